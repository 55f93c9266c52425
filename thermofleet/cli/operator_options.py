"""The options of the operator's page and API, and how `thermofleet aggregator` opens them."""

import contextlib
import logging
from collections.abc import AsyncIterator, Mapping
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Self
from urllib.parse import quote
from zoneinfo import ZoneInfo

from pydantic import SecretStr, ValidationError, field_validator, model_validator

from thermofleet.aggregator import data_folder
from thermofleet.aggregator.alerts.webhook import check_url
from thermofleet.aggregator.control.foresight.course import Foresight
from thermofleet.aggregator.control.foresight.forecasts import Aims
from thermofleet.aggregator.forecast_store import ForecastStore
from thermofleet.aggregator.operations import Operations, calling_webhook, running_desk
from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.aggregator.ports import Fleet
from thermofleet.aggregator.web import planning, server
from thermofleet.aggregator.web.context import Context
from thermofleet.common.errors import InputError
from thermofleet.common.series import Series
from thermofleet.inputs.forecasts import read_forecast
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.schedule import read_schedule
from thermofleet.options import default_data_dir, flag, option

_log = logging.getLogger(__name__)


_option = partial(option, panel="The operator's page and API")


class OperatorOptions(Hints):
    port: int = _option(8080, "The page's port; 0 takes any free one.", ge=0, le=65535)
    bind: str = _option("127.0.0.1", "Beyond loopback, reading needs the token too.", "ADDRESS")
    token: SecretStr | None = _option(
        None, "The operator's token. If none is given, one is made and kept in --data-dir."
    )
    token_file: Path | None = _option(None, "A file that holds the token.")
    data_dir: Path | None = _option(
        None, "Where the history is kept. Default: ~/.local/state/thermofleet/FLEET_NAME."
    )
    retention_days: int = _option(90, "How many days of fleet power are kept.", ge=2, le=3660)
    webhook: SecretStr | None = _option(None, "Post each alert here, as JSON.", "URL")
    time_zone: str | None = _option(
        None, "For clock times in files and on the page, as America/Chicago. Default: UTC.", "ZONE"
    )

    @field_validator("token")
    @classmethod
    def _usable_token(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None:
            data_folder.check_token(token.get_secret_value())
        return token

    @field_validator("webhook")
    @classmethod
    def _usable_webhook(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            check_url(url.get_secret_value())
        return url

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        if self.token and self.token_file:
            raise ValueError("give --token or --token-file, not both")
        return self


@contextlib.asynccontextmanager
async def open_operations(
    options: OperatorOptions,
    fleet: Fleet,
    fleet_name: str = "default",
    forecasts: ForecastStore | None = None,
) -> AsyncIterator[Operations]:
    """Restore the stored orders over those in `fleet.orders`, and serve the page and the API."""
    data_dir = options.data_dir or default_data_dir(fleet_name)
    with server.listen(options.bind, options.port) as listener, data_folder.claimed(data_dir):
        token = _token(options, data_dir)
        forecasts = forecasts or ForecastStore(Foresight(Aims()))
        forecasts.restore(data_dir / "forecasts.json")
        async with (
            running_desk(fleet, data_dir / "history.sqlite", options.retention_days) as operations,
            calling_webhook(operations, options.webhook.get_secret_value(), fleet_name)
            if options.webhook
            else contextlib.nullcontext(),
        ):
            operations.zone = ZoneInfo(options.time_zone) if options.time_zone else UTC
            context = Context(
                operations=operations,
                fleet_name=fleet_name,
                zone=operations.zone,
                read_schedule=partial(_read_upload, "schedule"),
                forecasts=forecasts,
                read_forecast=partial(_read_upload, zone=options.time_zone),
            )
            async with server.serving(context, listener, token):
                url = server.url_of(listener)
                operations.address = server.address_of(listener)
                operations.sign_in_url = f"{url}#token={quote(token, safe='')}"
                _log.info("the operator's page is at %s", url)
                yield operations


def _token(options: OperatorOptions, data_dir: Path) -> str:
    if options.token:
        return options.token.get_secret_value()
    if options.token_file:
        return data_folder.read_token(options.token_file)
    _log.info("the operator's token is in %s", data_dir / "token")
    return data_folder.kept_token(data_dir / "token")


def _read_upload(
    subject: str,
    file: bytes,
    name: str,
    day: datetime,
    asked: Mapping[str, str],
    zone: str | None = None,
) -> Series:
    try:
        hints = Hints.model_validate({**asked, "time_zone": zone})
        if subject == "schedule":
            return read_schedule(file, day, hints, name=name)
        return read_forecast(subject, file, day, hints, name)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise RefusalError(str(first["loc"][0]), cause) from None
    except InputError as error:
        # The reader names the flag that settles a doubt; here that is a parameter.
        for hint in filter(Hints.model_fields.__contains__, planning.Upload.model_fields):
            if flag(hint) in str(error):
                raise RefusalError(hint, str(error).replace(flag(hint), hint)) from None
        raise
