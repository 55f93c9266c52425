"""Which usage reports an event asks for, and what goes in them (user guide, section 7.5)."""

from collections.abc import Sequence
from dataclasses import dataclass

from aggregator.openadr.signals import KW_PER_UNIT
from aggregator.openadr.timeline import Slot, Timeline
from aggregator.openadr.times import FOREVER_S, format_duration, format_time
from aggregator.openadr.wire import Json, ReportDescriptor, digest
from common.timing import DAY_S, HOUR_S

_SETTLE_S = 30.0
"""Time for an interval's last meter readings to reach the history."""

_BACKLOG_S = 7 * DAY_S
_MAX_BACKLOG = 1000
_MAX_INTERVALS = 3000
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
        return f"{self.payload_type} {format_time(start_s)}/{format_time(self.end_s)} {mark}"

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
    asked: ReportDescriptor, timeline: Timeline, event_id: str, client_name: str, now_s: float
) -> list[Report]:
    """Those whose intervals have lately ended, sent or not. ValueError if we cannot make them."""
    units = _units(asked)
    usual_reading = "DIRECT_READ" if units.endswith("H") else "MEAN"
    reports = [
        Report(
            event_id=event_id,
            client_name=client_name,
            payload_type=asked.payload_type,
            units=units,
            reading_type=asked.reading_type or usual_reading,
            timeline=timeline,
            indices=indices,
        )
        for indices in _windows(asked, timeline, now_s)
    ]
    return [r for r in reports if now_s - _BACKLOG_S < r.due_s <= now_s]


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
        return []
    step = asked.frequency if asked.frequency > 0 else size
    # The last report is the first to reach the event's end.
    total = max(-((first + size - count) // step), 0) + 1
    if asked.repeat != -1:
        total = min(total, asked.repeat)
    begun = timeline.begun(now_s)
    latest = total if begun == count else min(total, (begun - first - size) // step + 1)
    starts = (first + number * step for number in range(max(latest - _MAX_BACKLOG, 0), latest))
    return [range(start, min(start + size, count)) for start in starts if start < count]
