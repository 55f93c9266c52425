"""The live plant's rooms, and the simplest sort of them."""

from typing import Protocol

import numpy as np

from thermofleet.common.room import approach, relax_c, settle_c
from thermofleet.common.series import Bools, Floats
from thermofleet.common.timing import STEP_S
from thermofleet.thermal_plant.control.homes import Homes


class Rooms(Protocol):
    @property
    def temp_c(self) -> Floats: ...

    def step(self, time_s: float, outdoor_c: float, on: Bools) -> None: ...


class FirstOrderRooms:
    def __init__(self, homes: Homes) -> None:
        self.temp_c = homes.start_c.copy()
        self._drop_c, self._r_c_per_kw = homes.drop_c, homes.r_c_per_kw
        self._share = np.array([approach(STEP_S, tau_s) for tau_s in homes.tau_s])

    def step(
        self, time_s: float, outdoor_c: float, on: Bools, heating_kw: Floats | float = 0.0
    ) -> None:
        idle_c = outdoor_c + heating_kw * self._r_c_per_kw
        toward_c = settle_c(idle_c, self._drop_c, on.astype(float))
        self.temp_c = relax_c(self.temp_c, toward_c, self._share)
