"""Places an event's intervals in time, by sections 7.3, 7.4 and 7.9 of the 3.1 user guide."""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from thermofleet.aggregator.openadr.times import FOREVER_S, NOW, ZERO, Duration
from thermofleet.aggregator.openadr.wire import Interval, Period, UtilityEvent
from thermofleet.common.timing import STEP_S


class Slot(NamedTuple):
    start_s: float
    end_s: float
    interval: Interval


@dataclass(frozen=True)
class Timeline:
    """One pass through the intervals, repeated or cut short so as to stop at `end_s`."""

    first_pass: list[Slot]
    """In order of start; never empty."""
    pass_s: float
    end_s: float
    immediate: bool
    """Whether the utility said "now" in place of a start."""

    @property
    def start_s(self) -> float:
        return self.first_pass[0].start_s

    @property
    def loops(self) -> bool:
        return self.count > len(self.first_pass)

    @property
    def count(self) -> int:
        return self.begun(self.end_s)

    def begun(self, time_s: float) -> int:
        """How many slots start before `time_s`."""
        # A millisecond's grace keeps rounding from starting one more pass at the very end.
        elapsed_s = max(min(time_s, self.end_s) - self.start_s - 1e-3, 0.0)
        passes, rest_s = divmod(elapsed_s, self.pass_s)
        part = bisect.bisect_left(self.first_pass, self.start_s + rest_s, key=lambda s: s.start_s)
        return int(passes) * len(self.first_pass) + part

    def slot(self, index: int) -> Slot:
        passes, place = divmod(index, len(self.first_pass))
        start_s, end_s, interval = self.first_pass[place]
        shift_s = passes * self.pass_s
        return Slot(start_s + shift_s, min(end_s + shift_s, self.end_s), interval)


def lay_out(event: UtilityEvent, written_s: float, draw: float) -> Timeline | None:
    """None if the event is cancelled.

    "Now" is `written_s`. `draw`, from −1 to 1, is our place in any range of random starts.
    """
    default = event.interval_period
    periods = [interval.interval_period for interval in event.intervals]
    if _cancels(default) or (periods and all(map(_cancels, periods))):
        return None
    if not event.report_descriptors and not any(each.payloads for each in event.intervals):
        raise ValueError("it has no payload, and asks for no report")
    # An event that only asks for reports may leave its intervals to be inferred.
    intervals = event.intervals or [Interval()]
    start_s = intervals[0].interval_period.start
    if start_s in (None, NOW) and default.start is not None:
        start_s = default.start
    if start_s is None and event.intervals:
        raise ValueError("it has no start")
    immediate = start_s in (None, NOW)
    if start_s is None or immediate:
        start_s, draw = written_s, abs(draw)
    slots = sorted(_slots(event, intervals, start_s, draw), key=lambda slot: slot.start_s)
    if not slots:
        raise ValueError("its intervals have no length")
    start_s, end_s = slots[0].start_s, max(slot.end_s for slot in slots)
    pass_s = end_s - start_s
    if duration := _given(event.duration):
        end_s = duration.after(start_s)
    elif not event.intervals:
        end_s = FOREVER_S
    if pass_s < STEP_S:
        raise ValueError(f"its intervals last less than the fleet's step of {STEP_S:g} s")
    return Timeline(slots, pass_s, end_s, immediate)


def _cancels(period: Period) -> bool:
    return period.start == NOW and period.duration == ZERO


def _given(*durations: Duration | None) -> Duration | None:
    """The first that says something. Zero is the schema's default, which a server may fill in."""
    return next((each for each in durations if each not in (None, ZERO)), None)


def _slots(
    event: UtilityEvent, intervals: list[Interval], start_s: float, draw: float
) -> Iterator[Slot]:
    default = event.interval_period
    spread = default.randomize_start or ZERO
    for interval in intervals:
        own = interval.interval_period
        if own.start is not None and own.start != NOW:
            start_s = own.start
        if start_s < 0:
            raise ValueError("it starts before 1970")
        whole = event.duration if len(intervals) == 1 else None
        duration = _given(own.duration, default.duration, whole)
        if duration is None and not event.intervals:
            duration = Duration(seconds=FOREVER_S)
        if _cancels(own) or (duration is None and own.duration == ZERO):
            continue
        if duration is None:
            raise ValueError("an interval has no duration")
        spread = _given(own.randomize_start) or spread
        shift_s = round(draw * min(spread.after(start_s) - start_s, start_s))
        end_s = duration.after(start_s)
        moved_end_s = end_s if end_s == FOREVER_S else min(end_s + shift_s, FOREVER_S)
        if start_s < end_s and start_s + shift_s < moved_end_s:
            yield Slot(start_s + shift_s, moved_end_s, interval)
        start_s = end_s
