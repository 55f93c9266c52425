"""Tells a sensor that is stuck from one that is coarse or slow, or whose AC is weak.

An AC that only just holds its room gives the same readings as a stuck sensor does. So a reading
that stays put is given as long as a sound sensor could need. Then the AC is rested, and only a
sensor that does not see the room warm either is called stuck.

A load that heats is judged with its temperatures negated. One that must not be left off is also
doubted when its reading stays put through a long rest, and then runs by the clock.
"""

import math
from collections import deque

from thermofleet.common.kinds import Traits
from thermofleet.common.room import Room, approach, relax_c, settle_c
from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.control.store import at_capacity

_LEAST_RUN_S, _LONGEST_RUN_S = 0.75 * HOUR_S, 24 * HOUR_S
_LEAST_REST_S = 300.0
_COOLING_C_PER_S, _WARMING_C_PER_S = 0.25 / HOUR_S, 1.0 / HOUR_S
"""The slowest that a room which is not learnt yet is expected to move."""
_MODEL_ERROR_C, _SMALL_RISE_C = 1.0, 2.5
_SLOWING = 5.0
"""How much longer than the slowest so far a step may take: 4.8 times at the day's peak."""
_MEMORY_S = 48 * HOUR_S
_FINE_C, _BRISK_C_PER_S = 0.25, 1.5 / HOUR_S
_COARSE_STEPS = ((1.0, 0.001), (1 / 1.8, 0.051), (0.5, 0.001))
"""Whole °C, whole °F and half °C, each with how far rounding can take a reading off them."""
_LEAST_STILL_REST_S, _LEAST_LEAK_C = HOUR_S, 0.5
_LEAK_TAU_S, _GAINS_C, _UNKNOWN_GAP_C = 24 * HOUR_S, 8.0, 20.0
"""A load at rest leaks at least as one this slow would, which gains keep this far from outside."""
_TANK_LEAK_C_PER_S = 0.25 / HOUR_S
_SCALDING_C, _FASTEST_TANK_C_PER_S, _LEAST_TANK_RUN_S = 65.0, 30.0 / HOUR_S, 480.0


class StuckWatch:
    def __init__(self, traits: Traits, noun: str) -> None:
        self.traits, self._noun = traits, noun
        self.doubted = False
        """The load should do without the reading until it moves."""
        self.problem: str | None = None
        """Set once it has not moved in that time either."""
        self._least_run_s = _LEAST_RUN_S
        self._still_c = self._expected_c = math.nan
        self._ran_s = self._rested_s = self._leaked_s = self._leaked_c = 0.0
        self._weak = False
        """Whether the sensor has been seen to move, but not the AC to cool briskly."""
        self._fell = False
        self._room: Room | None = None
        self._changes_c: deque[float] = deque(maxlen=8)
        self._earned_s = self._earned_for_s = 0.0

    def advance(self, dt_s: float, on: bool, room: Room | None, around_c: float) -> None:
        """`room` is None unless it is learnt, and `around_c` NaN unless it is known."""
        sign = self.traits.sign
        if self._ran_s == 0:  # Later, the learner may have been misled by this very reading.
            self._room, self._expected_c = room, self._still_c
        if math.isnan(around_c):
            self._room = None
        if self._room:
            tau_s, drop_c, gain_c = at_capacity(self._room, self.traits, around_c)
            toward_c = sign * settle_c(around_c + gain_c, drop_c, float(on))
            self._expected_c = relax_c(self._expected_c, toward_c, approach(dt_s, tau_s))
        self._ran_s += dt_s * on
        self._rested_s += dt_s * (self.doubted and (self.traits.runs_blind or not on))
        gap_c = _UNKNOWN_GAP_C if math.isnan(around_c) else sign * around_c - self._still_c
        if self.traits.runs_blind and not on and gap_c > _GAINS_C:
            self._leaked_s += dt_s
            self._leaked_c += (gap_c - _GAINS_C) * dt_s / _LEAK_TAU_S
        self._earned_for_s -= dt_s
        if self._earned_for_s < 0:
            self._earned_s = 0.0

    def note(self, temp_c: float, timeout_s: float) -> None:
        """Judges only by what is reported: silence is the timeout's business."""
        self._least_run_s = max(_LEAST_RUN_S, 2 * timeout_s)
        if (need_c := self.traits.sign * temp_c) != self._still_c:
            self._moved(need_c)
        elif not self.doubted:
            self.doubted = self._overdue() or self._still_at_rest()
        elif self._rested_s >= self._telling_s() and self._ran_s:
            verb = "cool" if self.traits.sign > 0 else "heat"
            self.problem = (
                f"the sensor has not moved in {self._ran_s / 60:.0f} minutes of {verb}ing, nor "
                f"at rest: it is stuck, or the {self._noun} does not {verb}"
            )

    def _telling_s(self) -> float:
        """How long a sound sensor could still need once it is doubted."""
        c_per_s = _TANK_LEAK_C_PER_S if self.traits.tops_up else _WARMING_C_PER_S
        return max(_LEAST_REST_S, self._step_c() / c_per_s)

    def _still_at_rest(self) -> bool:
        enough_c = max(_LEAST_LEAK_C, self._step_c())
        return self._leaked_s >= _LEAST_STILL_REST_S and self._leaked_c >= enough_c

    def _moved(self, temp_c: float) -> None:
        if not math.isnan(change_c := temp_c - self._still_c):
            if -change_c < _BRISK_C_PER_S * self._ran_s and self._ran_s >= _LEAST_RUN_S / 2:
                self._weak = not self.problem
            elif change_c > 0 and not self._changes_c:
                self._weak = True
            elif change_c < 0 and self._fell:  # A first fall may be a step's last sliver.
                self._weak = False
            self._fell = change_c < 0
            self._changes_c.append(abs(change_c))
        # A sensor that sees the rest as a small rise was right, and the AC is at its limit.
        # One that was stuck comes back to a room that is far from where it left off.
        if not self.doubted:
            self._earn(_SLOWING * self._ran_s)
        elif 0 < change_c < _SMALL_RISE_C:
            self._earn(_LONGEST_RUN_S)
        self._still_c, self._ran_s, self._rested_s = temp_c, 0.0, 0.0
        self._leaked_s = self._leaked_c = 0.0
        self.doubted, self.problem = False, None

    def _earn(self, patience_s: float) -> None:
        if patience_s >= self._earned_s:
            self._earned_s, self._earned_for_s = patience_s, _MEMORY_S

    def _overdue(self) -> bool:
        if self.traits.tops_up:  # A tank's patience ends before the fastest one could scald.
            headroom_c = _SCALDING_C + self._still_c
            return self._ran_s >= max(headroom_c / _FASTEST_TANK_C_PER_S, _LEAST_TANK_RUN_S)
        if self._ran_s >= _LONGEST_RUN_S:
            return True
        if self._ran_s < max(self._least_run_s, self._earned_s):
            return False
        if self._room:
            return self._still_c - self._expected_c >= 2 * self._step_c() + _MODEL_ERROR_C
        # A rest costs the room a whole step, and a weak AC can stall for all of an afternoon.
        if self._weak and self._step_c() > _FINE_C:
            return self._ran_s >= _LONGEST_RUN_S / 2
        return self._ran_s * _COOLING_C_PER_S >= self._step_c()

    def _step_c(self) -> float:
        """The least recent change; before any, the coarsest step that could give this reading."""
        if self._changes_c:
            return min(*self._changes_c, 1.0)
        fitting = (s for s, off in _COARSE_STEPS if abs(math.remainder(self._still_c, s)) <= off)
        return next(fitting, 0.0)
