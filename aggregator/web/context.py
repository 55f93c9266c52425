"""What every route is given, and the parameters that routes share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Annotated
from urllib.parse import unquote

from fastapi import Depends, Header, Query, Request
from fastapi.security import HTTPBearer

from thermofleet.aggregator.forecast_store import ForecastStore
from thermofleet.aggregator.operations import Operations
from thermofleet.common.series import Series
from thermofleet.common.text import fits_a_line

ScheduleReader = Callable[[bytes, str, datetime, Mapping[str, str]], Series]
"""Given a file, its name, the day of its clock times, and hints; raises InputError."""
ForecastReader = Callable[[str, bytes, str, datetime, Mapping[str, str]], Series]
"""The same, after its subject."""


@dataclass(frozen=True, kw_only=True)
class Context:
    operations: Operations
    fleet_name: str
    zone: tzinfo
    read_schedule: ScheduleReader
    forecasts: ForecastStore
    read_forecast: ForecastReader

    def time(self, utc_s: float) -> datetime:
        return datetime.fromtimestamp(round(utc_s), self.zone)


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


# `auth` checks the token long before this runs; here it only tells the OpenAPI page of it.
TOKEN = Depends(HTTPBearer(auto_error=False, scheme_name="token"))

_OPERATOR = Header(
    max_length=600, description="Who is asking, for the audit log. Percent-encode beyond ASCII."
)


async def _who(request: Request, x_operator: Annotated[str, _OPERATOR] = "") -> str:
    name = "".join(filter(fits_a_line, unquote(x_operator))).strip()[:64]
    return f"{name or 'operator'} ({request.client.host if request.client else 'unknown'})"


OurContext = Annotated[Context, Depends(_context)]
Who = Annotated[str, Depends(_who)]
DryRun = Annotated[bool, Query(description="Check the request, and change nothing.")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most rows to return.")]
Offset = Annotated[int, Query(ge=0, le=10**9, description="How many rows to skip.")]
