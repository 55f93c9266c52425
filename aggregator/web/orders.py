"""Routes for the schedule, and for releasing the fleet."""

import asyncio
from datetime import date, datetime, time
from typing import Annotated, Literal, Self

import numpy as np
from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, ConfigDict, Field

from thermofleet.aggregator.control.snapshot import Snapshot
from thermofleet.aggregator.history import records
from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.aggregator.web.context import Context, DryRun, OurContext, Who
from thermofleet.aggregator.web.event_request import FURTHEST_S, check_scale
from thermofleet.aggregator.web.fields import Name
from thermofleet.aggregator.web.view import View
from thermofleet.common.errors import InputError
from thermofleet.common.series import Series

MAX_SCHEDULE_ROWS = 110_000

_FILE = {
    "text/csv": {"schema": {"type": "string"}, "example": "time,power_kw\n14:00,900\n15:00,700"}
}

router = APIRouter(tags=["Orders"])


class Schedule(View):
    name: str
    source: Literal["api", "flags"]
    """An uploaded one ranks above the one from the command line."""
    start: datetime
    end: datetime | None
    rows: int
    min_kw: float
    max_kw: float

    @classmethod
    def of(
        cls, name: str, source: Literal["api", "flags"], series: Series, context: Context
    ) -> Self:
        power_kw = series.values[~np.isnan(series.values)]
        return cls(
            name=name,
            source=source,
            start=context.time(series.time_s[0]),
            end=context.time(series.time_s[-1]) if np.isnan(series.values[-1]) else None,
            rows=len(power_kw),
            min_kw=power_kw.min(),
            max_kw=power_kw.max(),
        )


class Release(View):
    released: bool
    """How the fleet stands after the request, so a dry run shows no change."""
    stored: bool
    """False after a dry run, or if the release has taken effect but a restart would forget it."""


class Hints(BaseModel):
    """None is needed until an answer asks for it. They match the flags of the same names."""

    target_column: Name | None = None
    schedule_unit: Literal["W", "kW", "MW"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Name | None = None


class Upload(Hints):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    name: Name = "schedule"
    day: Annotated[date, Field(gt=date(1971, 1, 1), lt=date(9000, 1, 1))] | None = None
    """The day that plain clock times fall on. Leave it out for the fleet's today."""
    dry_run: bool = False
    """Read and check the file, and change nothing."""


def schedules(context: Context) -> list[Schedule]:
    standing = context.operations.standing
    found = []
    if standing.schedule:
        found.append(Schedule.of(standing.schedule.name, "api", standing.schedule.series, context))
    if standing.flag_schedule:
        found.append(Schedule.of("--schedule", "flags", standing.flag_schedule, context))
    return found


@router.put("/api/schedule", openapi_extra={"requestBody": {"required": True, "content": _FILE}})
async def set_schedule(
    request: Request, upload: Annotated[Upload, Query()], context: OurContext, who: Who
) -> Schedule:
    """Replace the uploaded schedule. The body is the file itself, as `--schedule` would take it."""
    now = context.operations.standing.now()
    day = datetime.combine(upload.day or context.time(now.utc_s).date(), time(), context.zone)
    hints = upload.model_dump(include=set(Hints.model_fields), exclude_none=True)
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise RefusalError("body", "send the file itself (curl --data-binary @FILE), not a form")
    file = await request.body()
    try:
        series = await asyncio.to_thread(context.read_schedule, file, upload.name, day, hints)
    except RefusalError:
        raise
    except InputError as error:
        raise RefusalError("body", str(error)) from None
    _check(series, now, context)
    schedule = records.Schedule(name=upload.name, series=series)
    await context.operations.standing.set_schedule(schedule, who, upload.dry_run)
    return Schedule.of(upload.name, "api", series, context)


@router.delete("/api/schedule", status_code=204)
async def remove_schedule(context: OurContext, who: Who, dry_run: DryRun = False) -> None:
    """Return to the command line's schedule, or to the baseline."""
    await context.operations.standing.set_schedule(None, who, dry_run)


@router.post("/api/release")
async def release_fleet(context: OurContext, who: Who, dry_run: DryRun = False) -> Release:
    """Leave every device to its thermostat. This takes effect even if the disk has failed."""
    stored = await context.operations.standing.release(who, dry_run)
    return Release(
        released=context.operations.standing.released if dry_run else True, stored=stored
    )


@router.delete("/api/release")
async def resume_control(context: OurContext, who: Who, dry_run: DryRun = False) -> Release:
    """Take up the schedule and any events again."""
    await context.operations.standing.resume(who, dry_run)
    return Release(released=context.operations.standing.released, stored=not dry_run)


def _check(series: Series, now: Snapshot, context: Context) -> None:
    if len(series.time_s) > MAX_SCHEDULE_ROWS:
        raise RefusalError("body", f"has more than {MAX_SCHEDULE_ROWS:,} rows")
    if series.time_s[0] < 0 or series.time_s[-1] > now.utc_s + 2 * FURTHEST_S:
        raise RefusalError("body", "has times before 1970, or more than two years ahead")
    if np.isnan(series.values[-1]) and series.time_s[-1] <= now.utc_s:
        ended, it_is = (f"{context.time(s):%Y-%m-%d %H:%M}" for s in (series.time_s[-1], now.utc_s))
        raise RefusalError("body", f"the schedule ends at {ended}, but the fleet is at {it_is}")
    check_scale("body", float(np.nanmax(series.values)), now)
