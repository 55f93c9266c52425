"""How times and names are written in requests, and how a bad request is explained."""

from datetime import datetime
from typing import Annotated

from fastapi.exceptions import RequestValidationError
from pydantic import AfterValidator, BeforeValidator, Field

from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.common.text import fits_a_line, is_blank


def _moment(text: object) -> datetime:
    try:
        moment = datetime.fromisoformat(text) if isinstance(text, str) else None
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise ValueError("must be ISO 8601 with an offset, such as 2026-08-01T14:00:00-05:00")
    if not 1970 < moment.year < 9000:
        raise ValueError(f"the year {moment.year} is out of range")
    return moment


def _printable(text: str) -> str:
    if is_blank(text) or not all(map(fits_a_line, text)):
        raise ValueError("must be printable text, and not blank")
    return text.strip()


Moment = Annotated[datetime, BeforeValidator(_moment)]
Name = Annotated[str, Field(max_length=120), AfterValidator(_printable)]


def explain(error: RequestValidationError) -> RefusalError:
    """The first problem. The value itself is left out: it may be NaN, huge, or not text."""
    first = error.errors()[0]
    field = ".".join(part for part in first["loc"][1:] if isinstance(part, str))
    if first["type"] == "json_invalid":
        return RefusalError("body", f"is not JSON ({first['ctx']['error']})")
    if not field:
        return RefusalError("body", "must be a JSON object, with 'Content-Type: application/json'")
    if first["type"] == "extra_forbidden":
        return RefusalError(field, "there is no such field")
    cause = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return RefusalError(field, cause[0].lower() + cause[1:])
