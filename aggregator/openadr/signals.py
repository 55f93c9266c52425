"""What each payload asks of the fleet, and when."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from thermofleet.aggregator.control.orders import Kind
from thermofleet.aggregator.openadr.rates import SUBJECT_OF, Rate, in_our_units
from thermofleet.aggregator.openadr.timeline import Slot, Timeline
from thermofleet.aggregator.openadr.times import FOREVER_S
from thermofleet.aggregator.openadr.wire import Payload, one_line
from thermofleet.common.timing import DAY_S, STEP_S

KINDS: dict[str, Kind] = {
    "DISPATCH_SETPOINT": "setpoint",
    "DISPATCH_SETPOINT_RELATIVE": "offset",
    "SIMPLE": "shed",
    "IMPORT_CAPACITY_LIMIT": "limit",
}
KW_PER_UNIT = {"W": 1e-3, "KW": 1.0, "MW": 1e3}

_MAX_PER_EVENT = 500
_AHEAD_S = 2 * DAY_S
_MAX_KW = 1e9
# An interval may say the same thing in several ways. We follow the most exact.
_TARGETS: tuple[Kind, ...] = ("setpoint", "offset", "shed")


class Signal(NamedTuple):
    start_s: float
    end_s: float
    kind: Kind
    value: float
    detail: str


class Scale(NamedTuple):
    """What gives a payload's numbers their meaning."""

    units: Mapping[str, str]
    """By payload type."""
    shed_shares: tuple[float, ...]


def signals(timeline: Timeline, scale: Scale, now_s: float) -> list[Signal]:
    """Those that have not ended, in order of start. Each reason for a refusal appears once."""
    once = _read(timeline.first_pass, scale)
    sheds = _joined(s for s in once if s.kind == "shed")
    others = [s for s in once if s.kind not in ("shed", "unsupported")]
    if timeline.loops:
        # Passes are all alike, so each is the first one moved on.
        others = _repeated(others, timeline, now_s)
        if len(sheds) == 1 and sheds[0].end_s - sheds[0].start_s >= timeline.pass_s:
            sheds = [sheds[0]._replace(end_s=timeline.end_s)]
        else:
            sheds = _joined(_repeated(sheds, timeline, now_s))
    acting = sorted(
        s._replace(end_s=min(s.end_s, timeline.end_s))
        for s in sheds + others
        if max(s.start_s, now_s) < min(s.end_s, timeline.end_s)
    )
    reasons = dict.fromkeys(s.detail for s in once if s.kind == "unsupported")
    return [refusal(timeline, reason) for reason in list(reasons)[:10]] + acting[:_MAX_PER_EVENT]


def rates(timeline: Timeline, scale: Scale, now_s: float, priority: int) -> list[Rate]:
    """Its prices and carbon intensities. `signals` refuses those that cannot be read."""
    found: list[Rate] = []
    for payload_type, subject in SUBJECT_OF.items():
        once: list[Signal] = []
        for slot in timeline.first_pass:
            for payload in slot.interval.payloads:
                if payload.type == payload_type:
                    with contextlib.suppress(ValueError):
                        once += _parts(slot, payload, scale)
        found += [
            Rate(s.start_s, min(s.end_s, timeline.end_s), subject, s.value, priority)
            for s in (_repeated(once, timeline, now_s) if timeline.loops else once)
            if max(s.start_s, now_s - DAY_S) < min(s.end_s, timeline.end_s)
        ][: 4 * _MAX_PER_EVENT]
    return found


def refusal(timeline: Timeline, reason: str) -> Signal:
    return Signal(timeline.start_s, timeline.end_s, "unsupported", 0.0, reason)


def _read(slots: Iterable[Slot], scale: Scale) -> list[Signal]:
    found: list[Signal] = []
    for slot in slots:
        here: list[Signal] = []
        for payload in slot.interval.payloads:
            try:
                parts = _parts(slot, payload, scale)
                here += [] if payload.type in SUBJECT_OF else parts
            except ValueError as error:
                here.append(Signal(slot.start_s, slot.end_s, "unsupported", 0.0, one_line(error)))
        kinds = {signal.kind for signal in here}
        outranked = [kind for kind in _TARGETS if kind in kinds][1:]
        found += [signal for signal in here if signal.kind not in outranked]
    # Level 0 is normal operation, which is the absence of an event.
    return sorted(s for s in found if s.kind != "shed" or s.value > 0)


def _parts(slot: Slot, payload: Payload, scale: Scale) -> list[Signal]:
    """Several values share their interval equally."""
    kind, count = KINDS.get(payload.type, "unsupported"), len(payload.values)
    if payload.type not in KINDS.keys() | SUBJECT_OF.keys():
        raise ValueError(f"{payload.type} is not a payload type that this fleet acts on")
    if not count:
        raise ValueError(f"{payload.type} has no value")
    length_s = slot.end_s - slot.start_s
    if count > 1 and (slot.end_s == FOREVER_S or length_s / count < STEP_S):
        raise ValueError(f"{payload.type} has more values than its interval can be divided into")
    edges_s = [slot.start_s + length_s * part / count for part in range(count)] + [slot.end_s]
    return [
        Signal(edges_s[part], edges_s[part + 1], kind, *_meaning(payload.type, value, scale))
        for part, value in enumerate(payload.values)
    ]


def _meaning(payload_type: str, value: object, scale: Scale) -> tuple[float, str]:
    """The value of our own event, and the words for it."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= _MAX_KW:
        raise ValueError(f"{payload_type} has a value that is not a usable number")
    if payload_type == "SIMPLE":
        if value not in (0, 1, 2, 3):
            raise ValueError(f"SIMPLE has levels 0 to 3, not {value:g}")
        return (0.0, *scale.shed_shares)[int(value)], f"SIMPLE level {value:g}"
    units = scale.units.get(payload_type)
    if payload_type in SUBJECT_OF:
        return in_our_units(payload_type, value, units), ""
    factor = KW_PER_UNIT.get((units or "KW").upper())
    if factor is None:
        raise ValueError(f"{payload_type} is in {units}, which cannot be turned into kW")
    if value < 0 and KINDS[payload_type] != "offset":
        raise ValueError(f"{payload_type} is negative, and this fleet cannot export")
    return value * factor, f"{payload_type} {value:.10g} {units or '(no units given; read as kW)'}"


def _repeated(once: list[Signal], timeline: Timeline, now_s: float) -> list[Signal]:
    """From the pass before this one, in which a shed that is still on may have begun."""
    if not once:
        return []
    first = max(int((now_s - timeline.start_s) // timeline.pass_s) - 1, 0)
    horizon_s = max(now_s, timeline.start_s) + _AHEAD_S
    last = int((horizon_s - timeline.start_s) // timeline.pass_s)
    last = min(last, first + 3 + _MAX_PER_EVENT // len(once))
    shifts_s = [passes * timeline.pass_s for passes in range(first, last + 1)]
    return [s._replace(start_s=s.start_s + by, end_s=s.end_s + by) for by in shifts_s for s in once]


def _joined(sheds: Iterable[Signal]) -> list[Signal]:
    """Pre-cooling and recovery are sized by a shed's length, so a run of one level is one shed."""
    runs: list[Signal] = []
    for shed in sheds:
        if runs and runs[-1].value == shed.value and shed.start_s <= runs[-1].end_s + 1e-3:
            runs[-1] = runs[-1]._replace(end_s=max(runs[-1].end_s, shed.end_s))
        else:
            runs.append(shed)
    return runs
