"""Routes for the history."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query

from thermofleet.aggregator.history import order_tables, power
from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.aggregator.web.context import Limit, Offset, OurContext
from thermofleet.aggregator.web.fields import Moment
from thermofleet.aggregator.web.view import View
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S

router = APIRouter(tags=["History"])


class Power(View):
    """Each list holds the means over equal steps from start; null where nothing is recorded."""

    start: datetime
    step_s: int
    power_kw: list[float | None]
    target_kw: list[float | None]
    """Also null while the fleet was released."""
    baseline_kw: list[float | None]
    min_kw: list[float | None]
    max_kw: list[float | None]


class Period(View):
    """Power and target are means; the rest is as it stood when the period ended."""

    start: datetime
    end: datetime
    driver: str
    power_kw: float | None
    target_kw: float | None
    baseline_kw: float
    min_kw: float
    max_kw: float
    rated_kw: float
    devices_online: int


class AuditEntry(View):
    time: datetime | None
    """On the fleet's clock; null if that had not started."""
    wall_time: datetime
    """On the server's own."""
    who: str
    action: str
    detail: str


@router.get("/api/power")
async def get_power(
    context: OurContext,
    end: Annotated[Moment | None, Query(description="Leave it out for now.")] = None,
    duration_s: Annotated[float, Query(ge=STEP_S, le=366 * DAY_S)] = HOUR_S,
) -> Power:
    """The fleet's power over the time before `end`, in at most 1,000 steps."""
    end_s = end.timestamp() if end else context.operations.standing.now().utc_s + STEP_S
    if end_s < duration_s:
        raise RefusalError("duration_s", "reaches back before 1970")
    chart = await context.operations.database.read(power.chart, end_s - duration_s, end_s)
    return Power(start=context.time(chart.start_s), step_s=chart.step_s, **chart.curves)


@router.get("/api/periods")
async def list_periods(context: OurContext, limit: Limit = 100, offset: Offset = 0) -> list[Period]:
    """The latest first."""
    return [
        Period(
            start=context.time(period.time_s),
            end=context.time(period.end_s),
            power_kw=power_kw,
            target_kw=target_kw,
            **period._asdict(),
        )
        for period, power_kw, target_kw in await context.operations.database.read(
            power.periods, limit, offset
        )
    ]


@router.get("/api/audit")
async def list_changes(
    context: OurContext, limit: Limit = 100, offset: Offset = 0
) -> list[AuditEntry]:
    """Who changed what, the latest first."""
    return [
        AuditEntry(
            time=None if entry.fleet_s is None else context.time(entry.fleet_s),
            wall_time=context.time(entry.wall_s),
            **entry._asdict(),
        )
        for entry in await context.operations.database.read(order_tables.audit, limit, offset)
    ]
