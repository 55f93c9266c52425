"""Decisions on orders: each takes what stands and the time, and returns what is to change."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from http import HTTPStatus
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.orders import Event
from thermofleet.aggregator.history.records import EventRecord, Origin
from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.common.series import Series

MAX_PLANNED_EVENTS = 500
NEVER_S = datetime(9000, 1, 1, tzinfo=UTC).timestamp()
"""Stands for any later time, which a calendar could not show."""


class Edit(NamedTuple):
    action: str
    record: EventRecord


def new_id() -> str:
    # A letter first, or a spreadsheet would read an id such as 12e45678 as a number.
    return f"ev-{secrets.token_hex(5)}"


def plan(records: Iterable[EventRecord], event: Event, now_s: float, replaces: bool) -> list[Edit]:
    """The operator's own events may not overlap, so that each kWh is credited once."""
    standing = [r for r in records if r.origin == "api" and r.stands(now_s)]
    if len(standing) >= MAX_PLANNED_EVENTS:
        cause = f"{MAX_PLANNED_EVENTS} events are planned already; cancel one first"
        raise RefusalError("start", cause, HTTPStatus.CONFLICT)
    clashes = [
        r for r in standing if r.event.start_s < event.end_s and event.start_s < r.event.end_s
    ]
    if clashes and not replaces:
        other = clashes[0].event
        cause = f"overlaps {other.name!r} ({other.id}); cancel that one, or choose to replace it"
        raise RefusalError("start", cause, HTTPStatus.CONFLICT)
    return [
        *(cancel(record, now_s) for record in clashes),
        Edit("event planned", EventRecord(event=event, origin="api", known_s=now_s)),
    ]


def cancel(record: EventRecord, now_s: float) -> Edit:
    if record.event.kind == "unsupported":
        raise RefusalError("id", "the fleet does not act on this event", HTTPStatus.CONFLICT)
    if not record.stands(now_s):
        raise RefusalError("id", "the event has ended or is cancelled", HTTPStatus.CONFLICT)
    declined = record.origin != "api"
    return Edit("event cancelled", replace(record, cancelled_s=now_s, declined=declined))


def follow(
    records: Iterable[EventRecord], origin: Origin, asked: Sequence[Event], now_s: float
) -> Iterator[Edit]:
    """Bring our records into line with all that a utility, or the command line, asks for."""
    wanted = {event.id: event for event in map(_storable, asked)}
    for record in records:
        if record.origin != origin or (record.cancelled_s is not None and not record.declined):
            continue
        event = wanted.pop(record.reference or "", None)
        if record.declined:
            yield from _stay_out(record, event, now_s)
        elif event is None or _is_another(record, event, now_s):
            if record.stands(now_s):
                yield Edit("event cancelled", replace(record, cancelled_s=now_s))
            if event:
                wanted[event.id] = event
        elif (changed := _amended(record, event, now_s)) != record.event:
            yield Edit("event changed", replace(record, event=changed))
    for reference, event in wanted.items():
        if event.end_s > now_s:
            ours = replace(event, id=new_id())
            record = EventRecord(event=ours, origin=origin, reference=reference, known_s=now_s)
            yield Edit("event planned", record)


def layered(upper: Series | None, lower: Series | None) -> Series | None:
    """One schedule, with another beneath it wherever the first says nothing."""
    if upper is None or lower is None:
        return upper or lower
    time_s = np.union1d(upper.time_s, lower.time_s)
    upper_kw, lower_kw = (
        np.where(time_s >= series.time_s[0], series.held(time_s), np.nan)
        for series in (upper, lower)
    )
    return Series(time_s, np.where(np.isnan(upper_kw), lower_kw, upper_kw))


def describe(event: Event) -> str:
    """For the audit log."""
    asked = {
        "shed": f"shed {event.value:.0%} of baseline",
        "setpoint": f"hold {event.value:g} kW",
        "offset": f"baseline {event.value:+g} kW",
        "limit": f"at most {event.value:g} kW",
        "unsupported": "unsupported",
    }[event.kind]
    start, end = (datetime.fromtimestamp(s, UTC) for s in (event.start_s, event.end_s))
    return f"{event.name} ({event.id}): {asked}, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC"


def _stay_out(record: EventRecord, event: Event | None, now_s: float) -> Iterator[Edit]:
    """Remember that the operator declined an event, for as long as it is asked for."""
    if event is None and now_s < record.event.end_s:
        yield Edit("event withdrawn", replace(record, declined=False))
    elif event and event.end_s > record.event.end_s:
        yield Edit("event changed", replace(record, event=replace(record.event, end_s=event.end_s)))


def _is_another(record: EventRecord, event: Event, now_s: float) -> bool:
    """Whether to close what has been delivered so far, rather than rewrite it."""
    if now_s <= record.event.start_s:
        return False
    revived = record.event.end_s < now_s < event.end_s
    return revived or event.start_s > now_s or event.kind != record.event.kind


def _amended(record: EventRecord, event: Event, now_s: float) -> Event:
    """What has already happened cannot be changed."""
    old = record.event
    if old.end_s <= now_s:
        return old
    start_s = old.start_s if old.start_s <= now_s else event.start_s
    if start_s != old.start_s:
        start_s = max(start_s, now_s)
    return replace(event, id=old.id, start_s=start_s, end_s=max(event.end_s, now_s))


def _storable(event: Event) -> Event:
    def text(theirs: str) -> str:
        return theirs.encode(errors="backslashreplace").decode()

    return replace(
        event,
        id=text(event.id),
        name=text(event.name),
        detail=text(event.detail),
        start_s=min(max(event.start_s, 0.0), NEVER_S),
        end_s=min(max(event.end_s, 0.0), NEVER_S),
    )
