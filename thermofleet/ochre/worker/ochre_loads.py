"""Each kind of load in an OCHRE dwelling, behind a relay or on its own thermostat."""

import datetime as dt
from typing import Any

from ochre_dwelling import Plans, daily_mean_c, hours_from

_COOLING, _HEATING, _WATER = "HVAC Cooling", "HVAC Heating", "Water Heating"
_IDLE = {_HEATING: {"Setpoint": 5.0}, _COOLING: {"Setpoint": 45.0}}
_SIZINGS, _NEAR, _FLAT_OUT = 6, 0.1, 1.2
# OCHRE's thermostat starts 0.8 °C past its setpoint, and stops 0.2 °C short of it. This centres it.
_OFFSET_C = 0.3
_CALL_C = 15.0
"""A setpoint raised by this much is a call for heat."""
_TAP_C = 40.6


class _Load:
    """`step` takes the share of the step that the relay was closed, or None for the thermostat.

    It gives the sensor's temperature, the kW while it ran, the strip's part of those, and the
    litres of hot water that were drawn, and that came cold.
    """

    end_use: str

    def __init__(self, plans: Plans, home: dict[str, Any]) -> None:
        self._dwelling = plans.dwelling()
        self._unit = self._dwelling.get_equipment_by_end_use(self.end_use)
        self._zone = self._dwelling.envelope.indoor_zone
        self._home, self._middle_c, self._share = home, _middle_c(home), 1.0

    def _share_gains(self) -> None:
        """A relay switches between OCHRE's steps, so the room gets its share of a step's heat."""
        unit, add_gains = self._unit, self._unit.add_gains_to_zone

        def add_share() -> None:
            unit.sensible_gain *= self._share
            unit.latent_gain *= self._share
            add_gains()

        unit.add_gains_to_zone = add_share

    def _run(self, share: float | None, signals: dict[str, Any]) -> float:
        self._share = 1.0 if share is None else share
        self._dwelling.update(signals)
        return float(self._unit.electric_kw) if self._unit.mode != "Off" else 0.0


class AirConditioner(_Load):
    end_use = _COOLING

    @staticmethod
    def prepare(plans: Plans, home: dict[str, Any]) -> dict[str, float]:
        """The samples' ACs suit other climates, so size one for the weather's hottest day.

        A smaller unit loses a larger share in its ducts, so this takes several rounds.
        """
        held, size = _IDLE | {_COOLING: {"Setpoint": _middle_c(home)}}, 1.0
        for _ in range(_SIZINGS):
            plans.scale("CoolingCapacity", size)
            facts, busiest = _design_day(plans.warmed_up(held), _COOLING, held, 1.0)
            size = (max(busiest, 0.02) if busiest < 1 else _FLAT_OUT) * home["oversize"]
            if abs(size - 1) < _NEAR:
                break
        return facts

    def __init__(self, plans: Plans, home: dict[str, Any]) -> None:
        super().__init__(plans, home)
        self._share_gains()
        self.temp_c = self._zone.temperature

    def step(self, share: float | None) -> list[float]:
        own = {"Setpoint": self._middle_c - _OFFSET_C}
        signal = own if share is None else {"Duty Cycle": int(share > 0)}
        power_kw = self._run(share, _IDLE | {_COOLING: signal})
        return [self._zone.temperature, power_kw, 0.0, 0.0, 0.0]


class HeatPump(_Load):
    end_use = _HEATING

    @staticmethod
    def prepare(plans: Plans, home: dict[str, Any]) -> dict[str, float]:
        """It keeps its sample's size, which suits a cold climate."""
        held = _IDLE | {_HEATING: {"Setpoint": _middle_c(home)}}
        year = plans.warmed_up(held)
        unit = year.get_equipment_by_end_use(_HEATING)
        rated_w = unit.capacity_list[-1] * unit.eir_list[-1] + unit.fan_power_max
        return _design_day(year, _HEATING, held, -1.0)[0] | {"rated_kw": rated_w / 1000}

    def __init__(self, plans: Plans, home: dict[str, Any]) -> None:
        super().__init__(plans, home)
        self._share_gains()
        self.temp_c, self._strip_offset_c = self._zone.temperature, self._unit.er_setpoint_offset

    def step(self, share: float | None) -> list[float]:
        # A duty cycle would shut the strip out. This way it starts where it always does.
        raised_c = _CALL_C if share else 0.0
        self._unit.er_setpoint_offset = self._strip_offset_c + raised_c
        setpoint = {} if share == 0 else {_HEATING: {"Setpoint": self._own_c + raised_c}}
        power_kw = self._run(share, _IDLE | setpoint)
        strip_kw = self._unit.er_capacity * self._unit.er_eir_rated / 1000
        return [self._zone.temperature, power_kw, strip_kw, 0.0, 0.0]

    @property
    def _own_c(self) -> float:
        return self._middle_c + _OFFSET_C


class WaterHeater(_Load):
    end_use = _WATER

    @staticmethod
    def prepare(plans: Plans, home: dict[str, Any]) -> dict[str, float]:
        unit = plans.warmed_up({}).get_equipment_by_end_use(_WATER)
        tank = unit.model
        leak_per_s = -tank.A_c.sum(axis=1) @ tank.vol_fractions
        c_kwh_per_c = tank.capacitances.sum() / 3.6e6
        return {
            "rated_kw": unit.capacity_rated / unit.efficiency / 1000,
            "cop": unit.efficiency,
            "c_kwh_per_c": c_kwh_per_c,
            "r_c_per_kw": 1 / (3600 * leak_per_s * c_kwh_per_c),
        }

    def __init__(self, plans: Plans, home: dict[str, Any]) -> None:
        super().__init__(plans, home)
        self.temp_c = self._sensed_c()

    def _sensed_c(self) -> float:
        """Where its own lower thermostat is."""
        lower = self._unit.t_lower_idx
        return float(self._unit.model.states[lower - 1 : lower + 1].mean())

    def step(self, share: float | None) -> list[float]:
        unit, tank = self._unit, self._unit.model
        signal = {"Setpoint": self._home["min_c"] + unit.deadband_temp}
        full_kw = unit.capacity_rated / unit.efficiency / 1000
        if share is not None:
            signal |= {"Duty Cycle": int(share > 0), "Max Power": full_kw * share}
        ran = self._run(share, {_WATER: signal}) > 0
        hot_l = tank.draw_total * unit.time_res.total_seconds() / 60
        cold_l = hot_l * (tank.outlet_temp < _TAP_C)
        return [self._sensed_c(), full_kw * ran, 0.0, hot_l, cold_l]


def _middle_c(home: dict[str, Any]) -> float:
    return float(home["min_c"] + home["max_c"]) / 2


def _design_day(
    year: Any, end_use: str, held: dict[str, Any], sign: float
) -> tuple[dict[str, float], float]:
    """The home on the hottest or coldest day, and the most of its capacity that an hour needs."""
    unit, days_c = year.get_equipment_by_end_use(end_use), sign * daily_mean_c(year)

    def read() -> list[float]:
        full_w = unit.capacity_max * unit.eir_max + unit.fan_power_max
        return [unit.capacity / unit.capacity_max, full_w / 1000, unit.capacity / 1000]

    day = days_c.idxmax().to_pydatetime()
    hours_from(year, day - dt.timedelta(days=1), held, read)
    share, full_kw, heat_kw = hours_from(year, day, held, read).T
    apart_c = days_c.max() - sign * held[end_use]["Setpoint"]
    facts = {
        "rated_kw": full_kw.max(),
        "cop": 1 / unit.eir_list[-1],
        "c_kwh_per_c": year.envelope.indoor_zone.capacitance / 3600,
        "r_c_per_kw": max(apart_c, 1.0) / max(heat_kw.mean(), 0.1),
    }
    return facts, share.max()


LOADS: dict[str, Any] = {"ac": AirConditioner, "heat-pump": HeatPump, "water-heater": WaterHeater}
