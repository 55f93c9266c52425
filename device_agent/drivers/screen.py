"""Decides whether to believe a room's readings, whichever sensor made them."""

import math

from common.timing import HOUR_S

_COLDEST_C, _HOTTEST_C = -20.0, 55.0
_WILDEST_OUTDOOR_C = 60.0
_JUMP_C, _JUMP_C_PER_S = 3.0, 1 / 60
_AGREEING = 3
STUCK_S = 0.75 * HOUR_S


def objection(temp_c: float) -> str | None:
    """Why no room gives this reading, if none does."""
    if temp_c == 0.0:  # Dead sensors say this; a room that cold needs no cooling anyway.
        return "the sensor gives exactly 0 °C, as a dead one does"
    if _COLDEST_C <= temp_c <= _HOTTEST_C:
        return None
    hint = "; if it means °F, add --sensor-unit F" if _HOTTEST_C < temp_c < 120 else ""
    return f"the sensor gives {temp_c:g} °C, which no room has{hint}"


def outdoor_objection(temp_c: float) -> str | None:
    if abs(temp_c) <= _WILDEST_OUTDOOR_C:
        return None
    return f"the outdoor sensor gives {temp_c:g} °C; if it means °F, add --outdoor-unit F"


class Screen:
    def __init__(self) -> None:
        self.problem: str | None = None
        """Why the latest reading was not believed."""
        self._believed_c, self._believed_s = 0.0, -math.inf
        self._odd_c, self._odd_count = math.nan, 0
        self._ran_unmoved_s = 0.0

    @property
    def stuck(self) -> bool:
        return self._ran_unmoved_s >= STUCK_S

    def count_running(self, dt_s: float) -> None:
        self._ran_unmoved_s += dt_s
        if self.stuck:
            self.problem = (
                f"the sensor has not moved in {STUCK_S / 60:.0f} minutes of cooling: "
                "it is stuck, or the AC does not cool"
            )

    def admits(self, temp_c: float, now_s: float) -> bool:
        if self.stuck and temp_c == self._believed_c:
            return False
        self.problem = objection(temp_c) or self._jump(temp_c, now_s)
        if self.problem:
            return False
        if temp_c != self._believed_c:
            self._ran_unmoved_s = 0.0
        self._believed_c, self._believed_s, self._odd_count = temp_c, now_s, 0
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
