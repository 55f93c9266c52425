"""Routes for events, and their results."""

import asyncio
import csv
import io
from collections.abc import Iterable
from dataclasses import asdict, replace
from datetime import date, datetime
from http import HTTPStatus
from typing import Annotated, Self

from fastapi import APIRouter, Query, Response

from thermofleet.aggregator.control.foresight.reach import preview
from thermofleet.aggregator.control.orders import Kind
from thermofleet.aggregator.history import order_tables
from thermofleet.aggregator.history.records import EventRecord, Origin, State
from thermofleet.aggregator.orders.rules import NEVER_S
from thermofleet.aggregator.web.context import Context, DryRun, Limit, Offset, OurContext, Who
from thermofleet.aggregator.web.event_request import EventRequest
from thermofleet.aggregator.web.view import View
from thermofleet.common.text import to_cell

router = APIRouter(tags=["Events"])

_WAITS = "the fleet is released, so this has no effect until control is resumed"


class EventResult(View):
    """Energies cover metered time only. A figure that cannot be known is null."""

    final: bool
    """False until the rebound has been watched to its end."""
    delivered_kwh: float | None
    """Baseline less use. Negative if the fleet used more than its baseline."""
    baseline_kwh: float | None
    used_kwh: float | None
    peak_kw: float | None
    """The highest five-minute mean during the event."""
    rebound_kw: float | None
    """The furthest that a five-minute mean rose above the baseline afterwards."""
    rebound_pct: float | None
    """The same, as a percentage of that baseline."""
    rebound_kwh: float | None
    """Use less baseline, afterwards."""
    precision: float | None
    pjm_style_score: float | None
    counted_s: float
    """From its start, or from when we learnt of it, to its end or cancellation."""
    unmetered_s: float
    """The part of that with no meter reading. It earns nothing."""
    overridden_s: float
    """The part in which a release or a higher-ranking event set the target instead."""
    control_delivered_kwh: float | None
    """By the control group of --holdout. Null without one, or if under five of it reported."""
    control_low_kwh: float | None
    """With control_high_kwh, its 90% confidence interval."""
    control_high_kwh: float | None
    control_homes: int | None
    control_counted_s: float | None
    """How much of the event the homes have reported on."""
    control_settled_s: float | None
    """How long the group had been on its thermostats. Under two hours, the figure may be off."""
    day_matched_delivered_kwh: float | None
    """By the ten-in-ten baseline. Null if the history has too few like days."""
    day_matched_adjustment: float | None
    """What those days' mean was multiplied by. Null if the hours before were not metered."""
    day_matched_days: tuple[date, ...] | None


class Event(View):
    id: str
    name: str
    source: Origin
    reference: str | None
    """Its id at the utility."""
    kind: Kind
    state: State
    start: datetime
    end: datetime | None
    """As planned. Null if it has no end."""
    cancelled_at: datetime | None
    share: float | None
    """For a shed."""
    precool_cap: float | None
    recover_cap: float | None
    power_kw: float | None
    """For a setpoint or a limit; for an offset, what is added to the baseline."""
    detail: str
    result: EventResult | None
    """Null until the fleet has acted on it."""

    @classmethod
    def of(cls, record: EventRecord, context: Context) -> Self:
        event, result, cancelled_s = record.event, record.result, record.cancelled_s
        sheds = event.kind == "shed"
        return cls(
            id=event.id,
            name=event.name,
            source=record.origin,
            reference=record.reference if record.origin == "openadr" else None,
            kind=event.kind,
            state=record.state(context.operations.now_s or 0.0),
            start=context.time(event.start_s),
            end=context.time(event.end_s) if event.end_s < NEVER_S else None,
            cancelled_at=None if cancelled_s is None else context.time(cancelled_s),
            share=event.value if sheds else None,
            precool_cap=event.precool_cap if sheds else None,
            recover_cap=event.recover_cap if sheds else None,
            power_kw=None if sheds or event.kind == "unsupported" else event.value,
            detail=event.detail,
            result=EventResult(**asdict(result)) if result else None,
        )


class Preview(View):
    """What to expect, in the weather of the event's own hours, and after any charging ahead."""

    baseline_kwh: float
    asked_kwh: float
    """Under the baseline, as the next is."""
    delivered_kwh: float
    holds_s: float
    """For how long the fleet stays within a tenth of its baseline of what is asked."""
    outdoor_c: float | None
    """The forecast's mean. Null if there is none, and the weather is taken to stay as it was."""


class PlannedEvent(Event):
    preview: Preview | None
    """Null over a week ahead, and until devices have told of their stores."""


@router.post(
    "/api/events",
    status_code=201,
    responses={200: {"model": PlannedEvent, "description": "A dry run."}},
)
async def plan_event(
    request: EventRequest,
    context: OurContext,
    who: Who,
    response: Response,
    dry_run: DryRun = False,
) -> PlannedEvent:
    """Plan a peak event, or set a target. It is on disk before the answer is sent."""
    standing = context.operations.standing
    record = await standing.plan(request.event(standing.now()), request.replace, who, dry_run)
    if dry_run:
        response.status_code = HTTPStatus.OK
    answer = PlannedEvent(
        **dict(Event.of(record, context)), preview=await _preview(record, context)
    )
    if standing.released:
        answer = answer.model_copy(update={"detail": _WAITS})
    return answer


@router.get("/api/events")
async def list_events(
    context: OurContext,
    with_result: Annotated[bool, Query(description="Only those that were acted on.")] = False,
    limit: Limit = 100,
    offset: Offset = 0,
) -> list[Event]:
    """Those not yet settled, soonest first; then the settled ones, latest first."""
    return [
        Event.of(record, context)
        for record in await context.operations.events(limit, offset, with_result)
    ]


@router.get(
    "/api/events.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
async def export_events(context: OurContext) -> Response:
    """Every event with its result, earliest first."""
    records = await context.operations.events(3 * order_tables.MAX_EVENTS, 0)
    table = await asyncio.to_thread(_as_csv, records, context)
    saved_as = {"content-disposition": 'attachment; filename="events.csv"'}
    return Response(table, media_type="text/csv", headers=saved_as)


@router.get("/api/events/{event_id}")
async def get_event(event_id: str, context: OurContext) -> Event:
    return Event.of(
        context.operations.so_far(await context.operations.standing.find(event_id)), context
    )


@router.delete("/api/events/{event_id}")
async def cancel_event(
    event_id: str, context: OurContext, who: Who, dry_run: DryRun = False
) -> Event:
    """What it has delivered so far is kept, and a shed still recovers under its cap."""
    return Event.of(
        context.operations.so_far(await context.operations.standing.cancel(event_id, who, dry_run)),
        context,
    )


async def _preview(record: EventRecord, context: Context) -> Preview | None:
    event, orders = record.event, context.operations.fleet.orders
    # Those of the operator's that it overlaps are what it replaces.
    others = [
        other
        for other in orders.events
        if other.source != "operator"
        or not (other.start_s < event.end_s and event.start_s < other.end_s)
    ]
    orders = replace(orders, events=(*others, event))
    foresight = context.forecasts.foresight.copied()
    found = await asyncio.to_thread(preview, foresight, orders, event, record.known_s)
    return found and Preview(**found._asdict())


def _as_csv(records: Iterable[EventRecord], context: Context) -> str:
    columns = [name for name in Event.model_fields if name != "result"]
    text = io.StringIO()
    writer = csv.DictWriter(text, [*columns, *EventResult.model_fields])
    writer.writeheader()
    for record in sorted(records, key=lambda r: r.event.start_s):
        row = Event.of(record, context).model_dump(mode="json")
        row |= row.pop("result") or {}
        writer.writerow({column: _cell(value) for column, value in row.items()})
    table = text.getvalue()
    # Without the mark, Excel reads UTF-8 as the system's code page.
    return table if table.isascii() else f"\N{BYTE ORDER MARK}{table}"


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, list):
        return " ".join(value)
    if isinstance(value, float):
        return round(value, 4)
    return to_cell(value) if isinstance(value, str) else value
