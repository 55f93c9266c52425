"""Sets up a fleet's heat pumps, tanks and fridges, and does their half-hourly business."""

from dataclasses import dataclass

import numpy as np

from thermofleet.common import heat_pump
from thermofleet.common.kinds import INDOORS_C, Kind
from thermofleet.common.series import Bools, Floats, Ints, Series
from thermofleet.common.timing import PERIOD_S
from thermofleet.thermal_plant.control.appliances import (
    MAINS_C,
    TAP_C,
    WATER_KWH_PER_L_C,
    Appliances,
)
from thermofleet.thermal_plant.control.habits import (
    DAY_MIN,
    Draws,
    generated_doors,
    generated_draws,
)
from thermofleet.thermal_plant.control.homes import Homes, acting_kinds

_SHIFT_MIN = 20
"""Homes that share a household's day are shifted by up to this, or they would draw as one."""
_LAG_MIN = 20
"""A thermostat heats about this long after its tank is drawn on."""
_PERIOD_MIN = round(PERIOD_S / 60)


def seasons(season: heat_pump.Season, outdoor_c: Series, duration_s: float) -> Bools:
    """Whether heat pumps heat, for each period. The days before are taken to be like the first."""
    temps_c = outdoor_c.linear(np.arange(0.0, duration_s, PERIOD_S))
    if season != "auto":
        return np.full(len(temps_c), season == "heat")
    share = PERIOD_S / heat_pump.SEASON_MEAN_S
    mean_c, heated, heating = float(temps_c[: round(1 / share)].mean()), None, []
    for temp_c in temps_c.tolist():
        heating.append(heated := heat_pump.heats(heated, mean_c))
        mean_c += share * (temp_c - mean_c)
    return np.array(heating)


@dataclass(frozen=True, eq=False)
class Setting:
    """What the loads need of a scenario."""

    seed: int
    start_of_day_s: float
    heating: Bools
    """By period. It repeats."""
    draws: Draws | None = None
    hygiene_days: float | None = None


class Loads:
    def __init__(self, homes: Homes, setting: Setting) -> None:
        self._homes, self._heating = homes, setting.heating
        none = np.zeros((1, DAY_MIN))
        draws, door = Draws(none, none), none
        if homes.has(Kind.WATER_HEATER):
            draws = setting.draws or generated_draws(setting.seed)
        if homes.has(Kind.FRIDGE):
            door = generated_doors(setting.seed)
        household, first_min = np.zeros((2, len(homes)), np.int64)
        rng = np.random.default_rng([setting.seed, 72])
        for kind, table in ((Kind.WATER_HEATER, draws.mixed_l), (Kind.FRIDGE, door)):
            mine = homes.kind == kind
            household[mine], first_min[mine] = _share_out(int(mine.sum()), table, rng)
        self.state = Appliances(
            acting=acting_kinds(homes.kind, bool(setting.heating[0])),
            strip_on=np.zeros(len(homes)),
            upper_c=homes.start_c.copy(),
            rated_kw=homes.rated_kw,
            heat_kw=homes.cop * homes.rated_kw,
            leak_kw_per_c=1 / homes.r_c_per_kw,
            store_kwh_per_c=homes.c_kwh_per_c,
            min_c=homes.min_c,
            middle_c=(homes.min_c + homes.max_c) / 2,
            household=household,
            first_min=first_min + int(setting.start_of_day_s // 60),
            mixed_l=draws.mixed_l,
            hot_l=draws.hot_l,
            door=door,
        )
        self._usual = [_usual_an_hour(table) for table in (*draws, door)]

    def turn_over(self, time_s: float, on: Bools) -> Ints:
        """Give the season to the heat pumps that are at rest. Returns those that it changed."""
        heating = bool(self._heating[int(time_s // PERIOD_S) % len(self._heating)])
        wanted = acting_kinds(self._homes.kind, heating)
        turned = np.flatnonzero((wanted != self.state.acting) & ~on)
        self.state.acting[turned] = wanted[turned]
        return turned

    def usual_duty(self, time_s: float) -> Floats:
        """The share of the period from `time_s` that each home's draws or doors cost on average."""
        state, (mixed_l, hot_l, door) = self.state, self._usual
        duty = np.zeros(len(self._homes))
        minute = (state.first_min + int(time_s // 60) - _LAG_MIN) % DAY_MIN
        tanks = self._homes.kind == Kind.WATER_HEATER
        at, rise_c = (state.household[tanks], minute[tanks]), state.middle_c[tanks] - MAINS_C
        duty[tanks] = WATER_KWH_PER_L_C * (mixed_l[at] * (TAP_C - MAINS_C) + hot_l[at] * rise_c)
        fridges = self._homes.kind == Kind.FRIDGE
        lost_kwh = state.store_kwh_per_c[fridges] * (INDOORS_C - state.middle_c[fridges])
        duty[fridges] = door[state.household[fridges], minute[fridges]] * lost_kwh
        return (duty / state.heat_kw).clip(0, 1)


def _share_out(count: int, table: Floats, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Each home's row and first minute. Every day of the table is used before any is again."""
    households, days = len(table), table.shape[1] // DAY_MIN
    turn = rng.permutation(households * days)[np.arange(count) % (households * days)]
    shift_min = rng.integers(-_SHIFT_MIN, _SHIFT_MIN + 1, count)
    return turn % households, (turn // households + days) * DAY_MIN + shift_min


def _usual_an_hour(table: Floats) -> Floats:
    """Each household's mean rate over the period that opens at each minute of the day."""
    day = table.reshape(len(table), -1, DAY_MIN).mean(axis=1)
    upto = np.cumsum(np.pad(np.hstack([day, day[:, :_PERIOD_MIN]]), ((0, 0), (1, 0))), axis=1)
    return np.asarray((upto[:, _PERIOD_MIN:-1] - upto[:, :DAY_MIN]) * 60 / _PERIOD_MIN)
