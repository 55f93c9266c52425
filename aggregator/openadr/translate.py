"""Turns the utility's events into the fleet's, and into the reports that are due. No I/O."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from thermofleet.aggregator.control.orders import PRECOOL_CAP, Event
from thermofleet.aggregator.openadr.rates import SUBJECT_OF, Rate
from thermofleet.aggregator.openadr.reports import Report, due_reports
from thermofleet.aggregator.openadr.settings import VenSettings
from thermofleet.aggregator.openadr.signals import KINDS, Scale, Signal, rates, refusal, signals
from thermofleet.aggregator.openadr.timeline import Timeline, lay_out
from thermofleet.aggregator.openadr.times import FOREVER_S, NOW, ZERO
from thermofleet.aggregator.openadr.wire import (
    Json,
    Program,
    ReportDescriptor,
    UtilityEvent,
    cause,
    digest,
    is_for,
    is_unedited,
    object_id,
    one_line,
)

_MAX_DESCRIPTORS = 20


class Translation(NamedTuple):
    events: list[Event]
    """Those that have not ended."""
    reports: list[Report]
    rates: Sequence[Rate] = ()


def translate(
    raw: Json, programs: Mapping[str, Json], settings: VenSettings, written_s: float, now_s: float
) -> Translation:
    """One event of the utility's. If it cannot be read, it comes back as unsupported."""
    try:
        return _translate(raw, programs, settings, written_s, now_s)
    except ValueError as error:
        reason = cause(error)
    except Exception as error:  # A fault of ours with one event must not hide the others.
        reason = one_line(repr(error))
    unread = Signal(
        min(written_s, now_s), FOREVER_S, "unsupported", 0.0, f"cannot be read: {reason}"
    )
    return Translation([_event(raw, unread)], [])


def _translate(
    raw: Json, programs: Mapping[str, Json], settings: VenSettings, written_s: float, now_s: float
) -> Translation:
    event = UtilityEvent.model_validate(raw)
    # Ours alone, yet the same at every poll and after a restart.
    draw = int(digest(settings.client_id, object_id(raw))[:8], 16) / 2**31 - 1
    timeline = lay_out(event, written_s, draw)
    if timeline is None:
        return Translation([], [])
    priced: list[Rate] = []
    if event.interval_period.start == NOW and event.duration == ZERO and not is_unedited(raw):
        # Or it is a call for now with the default filled in, so the operator is shown the doubt.
        reason = "taken as cancelled: it starts at 0001-01-01 and its own duration is zero"
        reports: list[Report] = []
        asked = [refusal(timeline, reason)]
    else:
        scale = Scale(_units(event, programs.get(event.program_id, {})), settings.shed_shares)
        reports, refusals = _reports(object_id(raw), event, timeline, settings, now_s)
        asked = signals(timeline, scale, now_s) + refusals
        priced = rates(timeline, scale, now_s, min(event.priority, 2**31 - 1))
    events: dict[str, Event] = {}
    for signal in asked:
        # Whoever calls for a shed at once does not want more load in the seconds before it.
        sudden = timeline.immediate and signal.start_s == timeline.start_s
        made = _event(raw, signal, min(event.priority, 2**31 - 1), 1.0 if sudden else PRECOOL_CAP)
        if made.end_s > now_s:
            events.setdefault(made.id, made)
    return Translation(list(events.values()), reports, priced)


def needs_program(raw: Json) -> bool:
    """Whether the event leaves the units of a power or a price to its program."""
    try:
        event = UtilityEvent.model_validate(raw)
    except ValueError:
        return False
    types = {payload.type for interval in event.intervals for payload in interval.payloads}
    return bool((types & {*KINDS, *SUBJECT_OF}) - {"SIMPLE"} - _units(event, {}).keys())


def _units(event: UtilityEvent, program: Json) -> dict[str, str]:
    # A program also describes the payloads of reports, which have other types.
    described = Program.model_validate(program).payload_descriptors + event.payload_descriptors
    return {each.payload_type: each.units for each in described if each.units}


def _reports(
    event_id: str, event: UtilityEvent, timeline: Timeline, settings: VenSettings, now_s: float
) -> tuple[list[Report], list[Signal]]:
    reports, refusals = [], []
    for number, raw in enumerate(event.report_descriptors[: _MAX_DESCRIPTORS + 1]):
        try:
            if number == _MAX_DESCRIPTORS:
                raise ValueError(f"the event asks for more than {_MAX_DESCRIPTORS}")
            asked = ReportDescriptor.model_validate(raw)
            if is_for(asked.targets, settings.targets):
                reports += due_reports(
                    asked, number, timeline, event_id, settings.client_name, now_s
                )
        except ValueError as error:
            refusals.append(refusal(timeline, f"a report will not be sent: {cause(error)}"))
    return reports, refusals


def _event(raw: Json, signal: Signal, priority: int = 0, precool_cap: float = 1.0) -> Event:
    """The id outlives a change of value or length, and the removal of earlier intervals."""
    given = object_id(raw)
    safe = given if re.fullmatch(r"[\w-]{1,128}", given, re.ASCII) else digest(given)
    which = digest(signal.detail) if signal.kind == "unsupported" else round(signal.start_s)
    return Event(
        id=f"openadr.{safe}.{signal.kind}.{which}",
        name=one_line(raw.get("eventName") or "", 100) or safe,
        source="openadr",
        kind=signal.kind,
        start_s=signal.start_s,
        end_s=signal.end_s,
        value=signal.value,
        priority=priority,
        precool_cap=precool_cap,
        detail=one_line(signal.detail),
    )
