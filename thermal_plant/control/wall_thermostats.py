"""The thermostats of the homes that are reached only by their setpoints."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thermofleet.common.kinds import TRAITS, Kind
from thermofleet.common.series import Floats, Ints
from thermofleet.thermal_plant.control.homes import Homes

_DEADBAND_C = (0.5 / 1.8, 1 / 1.8)
_STEPS_C = (0.5, 1 / 1.8, 1 / 1.8, 1.0)
_LEAST_STAY_S = (180.0, 300.0)
_CLOUD_DELAY_S = (5.0, 180.0)


class WallThermostats(NamedTuple):
    """One entry for each such home."""

    home: Ints
    own_c: Floats
    """The household's setpoint. The unit cycles within half a deadband of it."""
    deadband_c: Floats
    step_c: Floats
    least_stay_s: Floats
    """Running or at rest."""
    delay_s: Floats
    """From a write to its effect."""
    turn: Floats


def draw_thermostats(homes: Homes, share: float, seed: int) -> WallThermostats | None:
    """A larger share keeps the homes, and the thermostats, of a smaller one."""
    if not round(share * len(homes)):
        return None
    pick, width, step, stay, delay, turn = np.random.default_rng([seed, 14]).random((6, len(homes)))
    home = np.sort(np.argsort(pick)[: round(share * len(homes))])
    in_a_room, band_c = homes.kind <= Kind.HEAT_PUMP, homes.max_c - homes.min_c
    usual_c = np.array([traits.deadband_c for traits in TRAITS])[homes.kind]
    deadband_c = np.where(in_a_room, np.interp(width, (0, 1), _DEADBAND_C), usual_c)
    deadband_c = np.minimum(deadband_c, band_c / 2)
    columns = (
        homes.min_c + np.where(homes.kind == Kind.WATER_HEATER, deadband_c, band_c) / 2,
        deadband_c,
        np.array(_STEPS_C)[(step * len(_STEPS_C)).astype(int)],
        np.maximum(homes.lock_s, in_a_room * np.interp(stay, (0, 1), _LEAST_STAY_S)),
        np.interp(delay, (0, 1), _CLOUD_DELAY_S),
        turn,
    )
    return WallThermostats(home, *(column[home] for column in columns))


def started_on(walls: WallThermostats, homes: Homes) -> Homes:
    """Such a home has been cycling about its setpoint, and not roaming its band."""
    start_c, at = homes.start_c.copy(), walls.home
    low_c, high_c = homes.min_c[at], homes.max_c[at]
    place = (start_c[at] - low_c) / (high_c - low_c)
    start_c[at] = (walls.own_c + (place - 0.5) * walls.deadband_c).round(4)
    return replace(homes, start_c=start_c)
