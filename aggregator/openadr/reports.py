"""Which usage reports an event asks for, and what goes in them (user guide, section 7.5)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from thermofleet.aggregator.openadr.signals import KW_PER_UNIT
from thermofleet.aggregator.openadr.timeline import Slot, Timeline
from thermofleet.aggregator.openadr.times import FOREVER_S, format_duration, format_time
from thermofleet.aggregator.openadr.wire import Json, ReportDescriptor, digest
from thermofleet.common.timing import DAY_S, HOUR_S

_SETTLE_S = 30.0
"""Time for an interval's last meter readings to reach the history."""

_BACKLOG_S = 7 * DAY_S
_MAX_BACKLOG = 1000
_MAX_INTERVALS = 3000
_OWN_INTERVAL_S = 300.0
_ONLY_INTERVAL_S = 60.0
_DEFAULT_UNITS = {"USAGE": "KWH", "DEMAND": "KW"}
_READING_TYPES = (None, "DIRECT_READ", "SUMMED", "MEAN", "AVERAGE")


@dataclass(frozen=True, kw_only=True)
class Report:
    event_id: str
    client_name: str
    payload_type: str
    units: str
    reading_type: str
    timeline: Timeline
    indices: range
    request: int
    """Which of the event's descriptors asks for it."""
    any_time: bool
    """Whether it is the one report asked for, of whichever interval is the latest."""

    @property
    def end_s(self) -> float:
        return self.timeline.slot(self.indices[-1]).end_s

    @property
    def due_s(self) -> float:
        return self.end_s + _SETTLE_S

    @property
    def name(self) -> str:
        """The same on every run, which is how we find it on the server after a restart."""
        start_s = self.timeline.slot(self.indices[0]).start_s
        mark = digest(self.event_id, self.client_name, self.units, self.reading_type)
        when = "ad hoc" if self.any_time else f"{format_time(start_s)}/{format_time(self.end_s)}"
        return f"{self.payload_type} {when} {mark}"

    def slots(self) -> list[Slot]:
        return [self.timeline.slot(index) for index in self.indices]

    def body(self, energies_kwh: Sequence[float | None]) -> Json:
        """The fleet's total only: no home's usage is known here."""
        descriptor = {
            "objectType": "REPORT_PAYLOAD_DESCRIPTOR",
            "payloadType": self.payload_type,
            "readingType": self.reading_type,
            "units": self.units,
        }
        intervals = [self._interval(*pair) for pair in zip(self.indices, energies_kwh, strict=True)]
        return {
            "eventID": self.event_id,
            "clientName": self.client_name,
            "reportName": self.name,
            "payloadDescriptors": [descriptor],
            "resources": [{"resourceName": "AGGREGATED_REPORT", "intervals": intervals}],
        }

    def _interval(self, index: int, energy_kwh: float | None) -> Json:
        start_s, end_s, interval = self.timeline.slot(index)
        payload: Json
        if energy_kwh is None:
            # A zero beside the flag could be taken for a perfect shed.
            payload = {"type": "DATA_QUALITY", "values": ["MISSING"]}
        else:
            hours = 1.0 if self.units.endswith("H") else (end_s - start_s) / HOUR_S
            value = energy_kwh / hours / KW_PER_UNIT[self.units.removesuffix("H")]
            payload = {"type": self.payload_type, "values": [round(value, 6)]}
        period = {"start": format_time(start_s), "duration": format_duration(end_s - start_s)}
        interval_id = index % 2**31 if interval.id is None else interval.id
        return {"id": interval_id, "intervalPeriod": period, "payloads": [payload]}


def due_reports(
    asked: ReportDescriptor,
    request: int,
    timeline: Timeline,
    event_id: str,
    client_name: str,
    now_s: float,
) -> list[Report]:
    """Those whose intervals have lately ended, sent or not. ValueError if we cannot make them."""
    units = _units(asked)
    usual_reading = "DIRECT_READ" if units.endswith("H") else "MEAN"
    our_choice = _is_our_choice(asked, timeline)
    any_time = our_choice and asked.repeat == 1
    if our_choice:
        timeline = _divided(timeline, _ONLY_INTERVAL_S if any_time else _OWN_INTERVAL_S)
        each = {"start_interval": -1, "num_intervals": 1, "frequency": 1}
        asked = asked.model_copy(update=each | ({"repeat": -1} if any_time else {}))
    reports = [
        Report(
            event_id=event_id,
            client_name=client_name,
            payload_type=asked.payload_type,
            units=units,
            reading_type=asked.reading_type or usual_reading,
            timeline=timeline,
            indices=indices,
            request=request,
            any_time=any_time,
        )
        for indices in _windows(asked, timeline, now_s)
    ]
    due = [r for r in reports if now_s - _BACKLOG_S < r.due_s <= now_s]
    return due[-1:] if any_time else due


def _is_our_choice(asked: ReportDescriptor, timeline: Timeline) -> bool:
    """Whether there is no end to report after, and the utility leaves the time to us."""
    if timeline.end_s < FOREVER_S:
        return False
    last = timeline.first_pass[-1]
    free = asked.report_intervals != "INTERVALS" or not last.interval.payloads
    return asked.frequency == 0 or (free and last.end_s == FOREVER_S)


def _divided(timeline: Timeline, length_s: float) -> Timeline:
    """Its endless interval, if it has one, in parts that keep to the clock."""
    last = timeline.first_pass[-1]
    if last.end_s < FOREVER_S:
        return timeline
    start_s = math.ceil(last.start_s / length_s) * length_s
    return Timeline([Slot(start_s, start_s + length_s, last.interval)], length_s, FOREVER_S, False)


def _units(asked: ReportDescriptor) -> str:
    if asked.payload_type not in _DEFAULT_UNITS:
        raise ValueError(f"{asked.payload_type} is not USAGE or DEMAND")
    if not asked.historical:
        raise ValueError(f"{asked.payload_type} is asked for as a forecast")
    if asked.reading_type not in _READING_TYPES:
        raise ValueError(f"{asked.payload_type} is asked for as {asked.reading_type}")
    units = (asked.units or _DEFAULT_UNITS[asked.payload_type]).upper()
    if units.removesuffix("H") not in KW_PER_UNIT:
        raise ValueError(f"{asked.payload_type} is asked for in {asked.units}")
    return units


def _windows(asked: ReportDescriptor, timeline: Timeline, now_s: float) -> list[range]:
    """The slots of each of the latest reports that have begun."""
    count, once = timeline.count, asked.repeat == 1
    whole = count if once and timeline.end_s < FOREVER_S else min(len(timeline.first_pass), count)
    if asked.num_intervals > 0:
        size = asked.num_intervals
    else:
        size = asked.frequency if asked.frequency > 0 and not once else whole
    if min(size, count) > _MAX_INTERVALS:
        raise ValueError(f"it would hold more than {_MAX_INTERVALS} intervals")
    if asked.start_interval == -1:
        first = max(whole - size, 0) if once else 0
    elif asked.start_interval + 1 >= size:
        first = asked.start_interval + 1 - size
    else:
        # Too few intervals come before it, and then the guide's examples count on from it.
        first = asked.start_interval
    if first >= count:
        raise ValueError(f"the event has no interval {first}")
    if timeline.slot(min(first + size, count) - 1).end_s >= FOREVER_S:
        raise ValueError("it is asked for after an interval that never ends")
    step = asked.frequency if asked.frequency > 0 else size
    # The last report is the first to reach the event's end.
    total = max(-((first + size - count) // step), 0) + 1
    if asked.repeat != -1:
        total = min(total, asked.repeat)
    begun = timeline.begun(now_s)
    latest = total if begun == count else min(total, (begun - first - size) // step + 1)
    starts = (first + number * step for number in range(max(latest - _MAX_BACKLOG, 0), latest))
    return [range(start, min(start + size, count)) for start in starts if start < count]
