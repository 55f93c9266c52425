"""Decides whether to believe a reading, whichever sensor made it. `check` asks here too."""

import math
from collections import deque
from typing import NamedTuple

from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.drivers.ports import Reading
from thermofleet.device_agent.load import AC, Load
from thermofleet.device_agent.units import to_celsius

_WILDEST_OUTDOOR_C = 60.0
_AGREEING, _AGREEING_C = 3, 1.0
_LONGEST_SLEEP_S = 3 * HOUR_S


class _Bounds(NamedTuple):
    coldest_c: float
    hottest_c: float
    jump_c: float
    rise_c_per_min: float
    fall_c_per_min: float


_BOUNDS = {
    "room": _Bounds(-20.0, 55.0, 3.0, 1.0, 1.0),
    # A draw brings mains water to the sensor within a minute or two.
    "tank": _Bounds(1.0, 95.0, 5.0, 3.0, 30.0),
    # A door lets the kitchen in. Above 32, a number is more likely in °F.
    "fridge": _Bounds(-40.0, 32.0, 8.0, 2.0, 2.0),
}


def _outdoor_objection(temp_c: float) -> str | None:
    if abs(temp_c) <= _WILDEST_OUTDOOR_C:
        return None
    return f"the outdoor sensor gives {temp_c:g} °C; if it means °F, add --outdoor-unit F"


def _span(duration_s: float) -> str:
    for unit, unit_s in (("days", 24 * HOUR_S), ("hours", HOUR_S), ("minutes", 60)):
        if duration_s >= 2 * unit_s:
            return f"{duration_s / unit_s:.0f} {unit}"
    return f"{duration_s:.0f} s"


class ReadingCheck:
    def __init__(
        self, timeout_s: float, load: Load = AC, outdoors: bool = False, may_sleep: bool = False
    ) -> None:
        """With `may_sleep`, the timeout grows to suit a sensor that keeps outlasting it."""
        self.timeout_s = timeout_s
        self.problem: str | None = None
        """Why the latest reading was not believed."""
        self._given_s, self._outdoors = timeout_s, outdoors
        self._place, self._bounds = load.place, _BOUNDS[load.place]
        self._sleeps_s: deque[float] = deque(maxlen=4 * may_sleep)
        self._believed_c, self._believed_s = 0.0, -math.inf
        self._odd_c, self._odd_count = math.nan, 0
        self._gap_s = math.inf

    @property
    def advice(self) -> str:
        """To follow the news of a silence, if the sensor has come back from one before."""
        if not self.timeout_s < self._gap_s < math.inf:
            return ""
        return f"; its last two were {_span(self._gap_s)} apart, so raise --sensor-timeout-s"

    def admits(self, reading: Reading, now_s: float) -> bool:
        temp_c, made_s = reading
        if now_s - made_s >= self.timeout_s:
            self.problem = (
                f"the sensor's latest reading was {_span(now_s - made_s)} old when it came: "
                "see to its battery and range, or to the clock that dates it"
            )
        elif self._outdoors:
            self.problem = _outdoor_objection(temp_c)
        else:
            self.problem = self._objection(temp_c) or self._jump(temp_c, made_s)
        if self.problem:
            return False
        self._gap_s = made_s - self._believed_s
        if self._given_s < self._gap_s <= _LONGEST_SLEEP_S:
            self._sleeps_s.append(self._gap_s)
            if len(self._sleeps_s) > 1:  # One long silence may have been an outage.
                self.timeout_s = 2 * sorted(self._sleeps_s)[-2]
        self._believed_c, self._believed_s, self._odd_count = temp_c, made_s, 0
        return True

    def _objection(self, temp_c: float) -> str | None:
        """Why the place cannot give this reading, if it cannot."""
        coldest_c, hottest_c = self._bounds[:2]
        # Dead sensors say 0. Only a fridge that was about there already is believed.
        near_zero = self._believed_s > -math.inf and abs(self._believed_c) <= _AGREEING_C
        if temp_c == 0.0 and not (self._place == "fridge" and near_zero):
            return "the sensor gives exactly 0 °C, as a dead one does"
        if coldest_c <= temp_c <= hottest_c:
            return None
        in_f = to_celsius(temp_c, "F") < hottest_c < temp_c
        hint = "; if it means °F, add --sensor-unit F" if in_f else ""
        return f"the sensor gives {temp_c:g} °C, which no {self._place} has{hint}"

    def _jump(self, temp_c: float, now_s: float) -> str | None:
        bounds, change_c = self._bounds, temp_c - self._believed_c
        c_per_min = bounds.rise_c_per_min if change_c > 0 else bounds.fall_c_per_min
        if abs(change_c) <= bounds.jump_c + c_per_min * (now_s - self._believed_s) / 60:
            return None
        # A new level that holds is real: the sensor was moved, or the glitch was the old value.
        self._odd_count = self._odd_count + 1 if abs(temp_c - self._odd_c) <= _AGREEING_C else 1
        self._odd_c = temp_c
        if self._odd_count >= _AGREEING:
            return None
        return f"the sensor jumped from {self._believed_c:.1f} to {temp_c:.1f} °C"
