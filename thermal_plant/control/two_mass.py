"""A house that is not first order: air and mass, sun and people, a tiring AC, and a door.

    C_air·dT/dt  = (1/R + door)·(T_out − T) + H·(M − T) + people + sun/2 − COP(T_out)·P
    C_mass·dM/dt = H·(T − M) + sun/2

The inputs are held over a step, and the step is then exact.

A house is a row of `two_mass_table`. `step_house` branches only on time, so the simulator compiles
it for one row, and the live plant runs it as it is on all the columns at once.
"""

from typing import Any

import numpy as np

from thermofleet.common.series import Bools, Floats
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S
from thermofleet.thermal_plant.control.homes import Homes

# What changes.
AIR_C, MASS_C, AIR_GAIN_KW, MASS_GAIN_KW, OPENS_S, CLOSES_S, LUCK = range(7)
# What the house is.
AIR_KWH_PER_C, MASS_KWH_PER_C, WALL_KW_PER_C, MASS_KW_PER_C, DOOR_KW_PER_C = range(7, 12)
COOLING_KW, SUN_KW, PEOPLE_KW, CLOCK_S, NOON_H = range(12, 17)
# The 2×2 matrix of one step with the door shut, then what an open door adds to each entry.
_SHUT, _OPEN, _COLUMNS = 17, 21, 25

_SLOT_S = 300
"""Gains are held this long, and the door opens at most once in that time."""
_DOORS_PER_H = 0.75
_SHORTEST_DOOR_S, _LONGEST_DOOR_S = 10.0, 240.0
_RATING_C, _COP_LOSS_PER_C = 35.0, 0.02
_LEHMER_FACTOR, _LEHMER_MODULUS = 48271.0, 2.0**31 - 1  # Exact in floats, so alike everywhere.


def two_mass_table(homes: Homes, seed: int, start_of_day_s: float) -> Floats:
    """A row a home. Each keeps its R, its total C, and its COP at 35 °C."""
    low, high = (
        (0.15, 6.0, 1.0, 2.0, 0.5, 11.0, 1.0),
        (0.25, 12.0, 2.0, 5.0, 1.5, 15.0, 2.0**31 - 1),
    )
    draws = np.random.default_rng([seed, 62]).uniform(low, high, (len(homes), len(low)))
    air_share, coupling, door, sun_c, people_c, noon_h, luck = draws.T
    wall = 1 / homes.r_c_per_kw
    table = np.zeros((len(homes), _COLUMNS))
    house = table.T
    house[AIR_C] = house[MASS_C] = homes.start_c
    house[AIR_KWH_PER_C] = air_share * homes.c_kwh_per_c
    house[MASS_KWH_PER_C] = (1 - air_share) * homes.c_kwh_per_c
    house[WALL_KW_PER_C], house[MASS_KW_PER_C] = wall, coupling * wall
    house[DOOR_KW_PER_C], house[COOLING_KW] = door * wall, homes.cop * homes.rated_kw
    house[SUN_KW], house[PEOPLE_KW] = sun_c * wall, people_c * wall
    house[CLOCK_S], house[NOON_H], house[LUCK] = start_of_day_s, noon_h, np.floor(luck)
    house[_SHUT:_OPEN] = _step_matrix(house, wall)
    house[_OPEN:] = _step_matrix(house, wall + house[DOOR_KW_PER_C]) - house[_SHUT:_OPEN]
    return table


def _step_matrix(house: Floats, outside_kw_per_c: Floats) -> Floats:
    """exp(A·STEP_S) by Sylvester's formula. A's two eigenvalues are real and distinct."""
    inner, air, mass = house[MASS_KW_PER_C], house[AIR_KWH_PER_C], house[MASS_KWH_PER_C]
    rates = np.array([-(outside_kw_per_c + inner) / air, inner / air, inner / mass, -inner / mass])
    a, b, c, d = rates * STEP_S / HOUR_S
    spread = np.sqrt((a - d) ** 2 / 4 + b * c)
    slow, fast = (a + d) / 2 + spread, (a + d) / 2 - spread
    slope = (np.exp(slow) - np.exp(fast)) / (slow - fast)
    offset = np.exp(slow) - slope * slow
    return np.array([offset + slope * a, slope * b, slope * c, offset + slope * d])


def step_house(house: Any, time_s: float, outdoor_c: float, on: Any, heating_kw: Any = 0.0) -> Any:
    """Take the house from `time_s` to one step later, and return the air's temperature.

    `on` is whether it is being cooled.
    """
    if int(time_s) % _SLOT_S < STEP_S:
        _plan_slot(house, time_s)
    door = 1.0 * ((house[OPENS_S] <= time_s) & (time_s < house[CLOSES_S]))
    cop_share = min(max(1.0 - _COP_LOSS_PER_C * (outdoor_c - _RATING_C), 0.5), 1.3)
    heat_kw = house[AIR_GAIN_KW] + house[MASS_GAIN_KW] - house[COOLING_KW] * cop_share * on
    heat_kw = heat_kw + heating_kw
    air_settle_c = outdoor_c + heat_kw / (house[WALL_KW_PER_C] + door * house[DOOR_KW_PER_C])
    mass_settle_c = air_settle_c + house[MASS_GAIN_KW] / house[MASS_KW_PER_C]
    air_c, mass_c = house[AIR_C] - air_settle_c, house[MASS_C] - mass_settle_c
    house[AIR_C] = air_settle_c + _mix(house, 0, door, air_c, mass_c)
    house[MASS_C] = mass_settle_c + _mix(house, 2, door, air_c, mass_c)
    return house[AIR_C]


def _mix(house: Any, row: int, door: Any, air_c: Any, mass_c: Any) -> Any:
    from_air = house[_SHUT + row] + door * house[_OPEN + row]
    from_mass = house[_SHUT + row + 1] + door * house[_OPEN + row + 1]
    return from_air * air_c + from_mass * mass_c


def _plan_slot(house: Any, time_s: float) -> None:
    """Set the gains and the door's opening for the slot that begins now."""
    hour = (house[CLOCK_S] + time_s + _SLOT_S / 2) % DAY_S / HOUR_S
    sun_kw = house[SUN_KW] * np.maximum(np.cos((hour - house[NOON_H]) * np.pi / 12), 0.0)
    # 0.5 asleep, 1 by day, 2 at breakfast and in the evening.
    awake = 1.0 * ((hour >= 6) & (hour < 23))
    busy = 1.0 * (((hour >= 6) & (hour < 8)) | ((hour >= 17) & (hour < 21)))
    activity = 0.5 + 0.5 * awake + busy
    house[AIR_GAIN_KW] = house[PEOPLE_KW] * activity + sun_kw / 2
    house[MASS_GAIN_KW] = sun_kw / 2

    opens = _draw(house) < _DOORS_PER_H * _SLOT_S / HOUR_S * (0.05 + awake * 0.95 + busy)
    open_s = _SHORTEST_DOOR_S * (_LONGEST_DOOR_S / _SHORTEST_DOOR_S) ** _draw(house)
    house[OPENS_S] = time_s + _draw(house) * (_SLOT_S - open_s)
    house[CLOSES_S] = house[OPENS_S] + open_s * opens


def _draw(house: Any) -> Any:
    house[LUCK] = house[LUCK] * _LEHMER_FACTOR % _LEHMER_MODULUS
    return house[LUCK] / _LEHMER_MODULUS


class TwoMass:
    """Every home of the live plant."""

    def __init__(self, homes: Homes, seed: int, start_of_day_s: float) -> None:
        self._columns = two_mass_table(homes, seed, start_of_day_s).T.copy()

    @property
    def temp_c(self) -> Floats:
        """The air's temperature."""
        return np.array(self._columns[AIR_C])

    def step(
        self, time_s: float, outdoor_c: float, on: Bools, heating_kw: Floats | float = 0.0
    ) -> None:
        """Go from `time_s` to one STEP_S later. Call it for every step, in order."""
        step_house(self._columns, time_s, outdoor_c, on, heating_kw)
