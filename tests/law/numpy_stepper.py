"""`managed` in closed loop as one would write it in NumPy, to hold beside the agent's `decide`."""

import numpy as np

from thermofleet.common.room import relax_c, settle_c
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.control import law
from thermofleet.thermal_plant.control.homes import Homes


class NumpyFleet:
    def __init__(self, homes: Homes, outdoor_c: float) -> None:
        self.homes, self.outdoor_c = homes, outdoor_c
        self.temp_c, self.on = homes.start_c.copy(), homes.start_on.copy()
        self.held_s = np.full(len(homes), np.inf)
        self.starts = 0
        self._drop_c, self._per_s = homes.drop_c, 1 / homes.tau_s
        self._share = -np.expm1(-STEP_S * self._per_s)
        self._cool_c_per_s = self._drop_c * self._per_s
        self._least_stay_s = homes.lock_s + law._LOOK_AHEAD_S
        self._band_c = homes.max_c - homes.min_c
        self.duty = ((outdoor_c - homes.min_c - self._band_c / 2) / self._drop_c).clip(0, 1)
        self.baseline_kw = float(self.duty @ homes.rated_kw)
        self._u0, self._u1 = law.idle_odds(self.duty, law._CLOSED_LOOP_SETTLING_S)
        self._rng = np.random.default_rng(0)

    def step(self, trim: float) -> float:
        """Returns the fleet's power."""
        switch = self.switches(trim, self._rng.random(len(self.on)))
        self.on ^= switch
        self.starts += np.count_nonzero(switch & self.on)
        self.held_s[switch] = 0.0
        self.held_s += STEP_S
        toward_c = settle_c(self.outdoor_c, self._drop_c, self.on)
        self.temp_c = relax_c(self.temp_c, toward_c, self._share)
        return float((self.homes.rated_kw * self.on).sum())

    def switches(self, trim: float, draw: np.ndarray) -> np.ndarray:
        # Masks multiply, because `np.where` is slow on a mask that has no pattern.
        homes, on, off, temp_c = self.homes, self.on, ~self.on, self.temp_c
        warming = (self.outdoor_c - temp_c) * self._per_s
        cooling = np.minimum(warming - self._cool_c_per_s, 0)
        warming = np.maximum(warming, 0)

        def stays_inside(running, for_s):
            above = temp_c + for_s * cooling > homes.min_c
            return running & above | ~running & (temp_c + for_s * warming < homes.max_c)

        lean = ((temp_c - homes.min_c) / self._band_c).clip(0, 1) - 0.5
        called = off if trim > 0 else on
        weight = np.exp(np.sign(trim) * law._SHARPNESS * lean)
        lucky = draw < self._u0 * on + self._u1 * off + abs(trim) * weight * called
        stay_s = np.maximum(self._least_stay_s, (on == (lean > 0)) * law._WORTHWHILE_STAY_S)
        wanted = ~stays_inside(on, law._LOOK_AHEAD_S) | (lucky & stays_inside(off, stay_s))
        return wanted & (self.held_s > homes.lock_s)
