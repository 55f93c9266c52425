"""Decides whether to believe a reading, whichever sensor made it. `check` asks here too."""

import math
from collections import deque

from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.drivers.ports import Reading

_COLDEST_C, _HOTTEST_C = -20.0, 55.0
_WILDEST_OUTDOOR_C = 60.0
_JUMP_C, _JUMP_C_PER_S = 3.0, 1 / 60
_AGREEING = 3
_LONGEST_SLEEP_S = 3 * HOUR_S


def _room_objection(temp_c: float) -> str | None:
    """Why no room gives this reading, if none does."""
    if temp_c == 0.0:  # Dead sensors say this; a room that cold needs no cooling anyway.
        return "the sensor gives exactly 0 °C, as a dead one does"
    if _COLDEST_C <= temp_c <= _HOTTEST_C:
        return None
    hint = "; if it means °F, add --sensor-unit F" if _HOTTEST_C < temp_c < 120 else ""
    return f"the sensor gives {temp_c:g} °C, which no room has{hint}"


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
    def __init__(self, timeout_s: float, outdoors: bool = False, may_sleep: bool = False) -> None:
        """With `may_sleep`, the timeout grows to suit a sensor that keeps outlasting it."""
        self.timeout_s = timeout_s
        self.problem: str | None = None
        """Why the latest reading was not believed."""
        self._given_s, self._outdoors = timeout_s, outdoors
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
            self.problem = _room_objection(temp_c) or self._jump(temp_c, made_s)
        if self.problem:
            return False
        self._gap_s = made_s - self._believed_s
        if self._given_s < self._gap_s <= _LONGEST_SLEEP_S:
            self._sleeps_s.append(self._gap_s)
            if len(self._sleeps_s) > 1:  # One long silence may have been an outage.
                self.timeout_s = 2 * sorted(self._sleeps_s)[-2]
        self._believed_c, self._believed_s, self._odd_count = temp_c, made_s, 0
        return True

    def _jump(self, temp_c: float, now_s: float) -> str | None:
        if abs(temp_c - self._believed_c) <= _JUMP_C + _JUMP_C_PER_S * (now_s - self._believed_s):
            return None
        # A new level that holds is real: the sensor was moved, or the glitch was the old value.
        self._odd_count = self._odd_count + 1 if abs(temp_c - self._odd_c) <= _JUMP_C / 3 else 1
        self._odd_c = temp_c
        if self._odd_count >= _AGREEING:
            return None
        return f"the sensor jumped from {self._believed_c:.1f} to {temp_c:.1f} °C"
