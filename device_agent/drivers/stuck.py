"""Tells a sensor that is stuck from one that is coarse or slow, or whose AC is weak.

An AC that only just holds its room gives the same readings as a stuck sensor does. So a reading
that stays put is given as long as a sound sensor could need. Then the AC is rested, and only a
sensor that does not see the room warm either is called stuck.
"""

import math
from collections import deque

from common.room import Room, approach, relax_c, settle_c
from common.timing import HOUR_S

LEAST_RUN_S, _LONGEST_RUN_S = 0.75 * HOUR_S, 24 * HOUR_S
_LEAST_REST_S = 300.0
_COOLING_C_PER_S, _WARMING_C_PER_S = 0.25 / HOUR_S, 1.0 / HOUR_S
"""The slowest that a room which is not learnt yet is expected to move."""
_MODEL_ERROR_C = 1.0
_SLOWING = 3.0
"""How much longer than the slowest so far a step may take, as the room settles."""
_MEMORY_S = 48 * HOUR_S
_COARSE_STEPS = ((1.0, 0.001), (1 / 1.8, 0.051), (0.5, 0.001))
"""Whole °C, whole °F and half °C, each with how far rounding can take a reading off them."""


class StuckWatch:
    def __init__(self, timeout_s: float) -> None:
        self.doubted = False
        """The AC should rest until the reading moves."""
        self.problem: str | None = None
        """Set once it has not moved in that rest either."""
        self._least_run_s = max(LEAST_RUN_S, 2 * timeout_s)
        self._still_c = self._expected_c = math.nan
        self._ran_s = self._rested_s = 0.0
        self._room: Room | None = None
        self._changes_c: deque[float] = deque(maxlen=8)
        self._earned_s = self._earned_for_s = 0.0

    def advance(self, dt_s: float, on: bool, room: Room | None, outdoor_c: float) -> None:
        """`room` is None unless it is learnt, and `outdoor_c` NaN unless it is known."""
        if self._ran_s == 0:  # Later, the learner may have been misled by this very reading.
            self._room, self._expected_c = room, self._still_c
        if math.isnan(outdoor_c):
            self._room = None
        if self._room:
            toward_c = settle_c(outdoor_c + self._room.gain_c, self._room.drop_c, float(on))
            self._expected_c = relax_c(self._expected_c, toward_c, approach(dt_s, self._room.tau_s))
        self._ran_s += dt_s * on
        self._rested_s += dt_s * (self.doubted and not on)
        self._earned_for_s -= dt_s
        if self._earned_for_s < 0:
            self._earned_s = 0.0

    def note(self, temp_c: float) -> None:
        """Judges only by what is reported: silence is the timeout's business."""
        if temp_c != self._still_c:
            self._moved(temp_c)
        elif not self.doubted:
            self.doubted = self._overdue()
        elif self._rested_s >= max(_LEAST_REST_S, self._step_c() / _WARMING_C_PER_S):
            self.problem = (
                f"the sensor has not moved in {self._ran_s / 60:.0f} minutes of cooling, nor "
                "since: it is stuck, or the AC does not cool"
            )

    def _moved(self, temp_c: float) -> None:
        if not math.isnan(self._still_c):
            self._changes_c.append(abs(temp_c - self._still_c))
        # A rise after long cooling shows an AC that is at its limit. A sensor that was found
        # stuck, and has come back, earns nothing.
        at_limit = temp_c > self._still_c and self._ran_s >= LEAST_RUN_S
        earned_s = _LONGEST_RUN_S if at_limit else _SLOWING * self._ran_s
        if earned_s >= self._earned_s and not self.problem:
            self._earned_s, self._earned_for_s = earned_s, _MEMORY_S
        self._still_c, self._ran_s, self._rested_s = temp_c, 0.0, 0.0
        self.doubted, self.problem = False, None

    def _overdue(self) -> bool:
        if self._ran_s >= _LONGEST_RUN_S:
            return True
        if self._ran_s < max(self._least_run_s, self._earned_s):
            return False
        if self._room:
            return self._still_c - self._expected_c >= 2 * self._step_c() + _MODEL_ERROR_C
        return self._ran_s * _COOLING_C_PER_S >= self._step_c()

    def _step_c(self) -> float:
        """The least recent change; before any, the coarsest step that could give this reading."""
        if self._changes_c:
            return min(*self._changes_c, 1.0)
        fitting = (s for s, off in _COARSE_STEPS if abs(math.remainder(self._still_c, s)) <= off)
        return next(fitting, 0.0)
