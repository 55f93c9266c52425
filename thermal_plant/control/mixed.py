"""The live plant's heat pumps, tanks and fridges, stepped a kind at a time."""

import numpy as np

from thermofleet.common.kinds import Kind
from thermofleet.common.series import Bools, Floats, Ints
from thermofleet.common.timing import HOUR_S, PERIOD_S, STEP_S
from thermofleet.thermal_plant.control import appliances
from thermofleet.thermal_plant.control.homes import Homes
from thermofleet.thermal_plant.control.loads import Loads, Setting
from thermofleet.thermal_plant.control.record import Served
from thermofleet.thermal_plant.control.rooms import FirstOrderRooms
from thermofleet.thermal_plant.control.two_mass import TwoMass

_NOTICE_S = 90.0


class MixedLoads:
    """`rooms` has every home's row, but only those of ACs and heat pumps mean anything."""

    def __init__(self, homes: Homes, setting: Setting, rooms: FirstOrderRooms | TwoMass) -> None:
        self._loads, self._rooms = Loads(homes, setting), rooms
        self.hygiene = bool(setting.hygiene_days)
        self._all = self._loads.state
        self._kind = homes.kind
        self._tanks, self._fridges = self._acting(Kind.WATER_HEATER), self._acting(Kind.FRIDGE)
        self._heaters = self._acting(Kind.HEAT_PUMP)
        self.temp_c = homes.start_c.copy()
        """Where each sensor is."""
        self.served = Served()
        self._usual_duty = self._loads.usual_duty(0.0)

    @property
    def felt_c(self) -> Floats:
        """What each household meets: for a tank, that is the top."""
        return np.where(self._kind == Kind.WATER_HEATER, self._all.upper_c, self.temp_c)

    @property
    def cools(self) -> Bools:
        return np.isin(self._all.acting, (Kind.AC, Kind.FRIDGE))

    def heats(self, device: int) -> bool | None:
        """A heat pump's season."""
        if self._kind[device] != Kind.HEAT_PUMP:
            return None
        return bool(self._all.acting[device] == Kind.HEAT_PUMP)

    def usual_duty(self, device: int) -> float | None:
        is_used = self._kind[device] in (Kind.WATER_HEATER, Kind.FRIDGE)
        return float(self._usual_duty[device]) if is_used else None

    def power_kw(self, outdoor_c: float, on: Bools) -> float:
        extra_kw = self._run_heat_pumps(outdoor_c, on)[1]
        return float(self._all.rated_kw[on].sum() + extra_kw.sum())

    def step(self, time_s: float, outdoor_c: float, on: Bools) -> None:
        all_, tanks, fridges, before_c = self._all, self._tanks, self._fridges, self.temp_c
        heating_kw = np.zeros(len(on))
        heating_kw[self._heaters], _, strip_kw = self._run_heat_pumps(outdoor_c, on)
        self._rooms.step(time_s, outdoor_c, on & (all_.acting == Kind.AC), heating_kw)
        self.temp_c = self._rooms.temp_c.copy()
        self.temp_c[tanks], water_l, cold_l = appliances.step_tank(
            all_, tanks, time_s, before_c[tanks], on[tanks]
        )
        self.temp_c[fridges] = appliances.step_fridge(
            all_, fridges, time_s, before_c[fridges], on[fridges]
        )
        added = strip_kw.sum() * STEP_S / HOUR_S, water_l.sum(), cold_l.sum()
        self.served = Served(*np.add(self.served, added).tolist())
        # Ahead of the period, so that every sensor has told its agent before it makes an offer.
        if (soon_s := time_s + _NOTICE_S) % PERIOD_S == 0:
            self._usual_duty = self._loads.usual_duty(soon_s)
            self._loads.turn_over(soon_s, on)
            self._heaters = self._acting(Kind.HEAT_PUMP)

    def _acting(self, kind: Kind) -> Ints:
        return np.flatnonzero(self._all.acting == kind)

    def _run_heat_pumps(self, outdoor_c: float, on: Bools) -> tuple[Floats, Floats, Floats]:
        mine = self._heaters
        return appliances.run_heat_pump(self._all, mine, self.temp_c[mine], outdoor_c, on[mine])
