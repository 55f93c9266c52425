"""Why an order was not taken."""

from http import HTTPStatus

from thermofleet.common.errors import InputError


class RefusalError(InputError):
    """Nothing has changed. `field` is the part of the request that is to blame, if one is."""

    def __init__(
        self, field: str | None, cause: str, status: HTTPStatus = HTTPStatus.UNPROCESSABLE_ENTITY
    ) -> None:
        super().__init__(f"{field}: {cause}" if field else cause)
        self.field, self.status = field, status
