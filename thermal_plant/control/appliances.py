"""One step of a heat pump's strip, a two-layer tank, and a fridge's door.

These branch only on what all devices share. So the simulator compiles them for one device `i`,
and the live plant runs them as they are, with `i` an array of devices.
"""

from typing import Any, NamedTuple

import numpy as np

from thermofleet.common import heat_pump
from thermofleet.common.kinds import INDOORS_C
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import HOUR_S, STEP_S

MAINS_C, TAP_C = 10.0, 40.6
WATER_KWH_PER_L_C = 4.186 / HOUR_S

UPPER = 1 / 3
"""The upper layer's share of a tank."""
_STEP_H, _STEP_MIN = STEP_S / HOUR_S, STEP_S / 60


class Appliances(NamedTuple):
    """One entry a home, but for the three tables at the end."""

    acting: Ints
    """Its kind, where a heat pump that cools is an AC."""
    strip_on: Floats
    upper_c: Floats
    """A tank's upper layer, which feeds the tap. Its sensor is in the lower one."""

    rated_kw: Floats
    heat_kw: Floats
    """What it moves when it runs at its rating."""
    leak_kw_per_c: Floats
    store_kwh_per_c: Floats
    min_c: Floats
    middle_c: Floats

    household: Ints
    """Its row in the tables."""
    first_min: Ints
    """Its column at time 0."""
    mixed_l: Floats
    hot_l: Floats
    door: Floats


def run_heat_pump(
    all_: Appliances, i: Any, temp_c: Any, outdoor_c: float, on: Any
) -> tuple[Any, Any, Any]:
    """Returns its heat, what it draws over its rating, and the strip's part in both.

    The strip is the house's own second stage, and runs only while heat is called for.
    """
    all_.strip_on[i] = strip_runs(all_, i, temp_c, outdoor_c, on)
    strip_kw = heat_pump.STRIP_SHARE * all_.rated_kw[i] * all_.strip_on[i]
    heat_kw = all_.heat_kw[i] * heat_pump.capacity_share(outdoor_c) * on
    extra_kw = all_.rated_kw[i] * (heat_pump.power_share(outdoor_c) - 1) * on
    return heat_kw + strip_kw, extra_kw + strip_kw, strip_kw


def strip_runs(all_: Appliances, i: Any, temp_c: Any, outdoor_c: float, on: Any) -> Any:
    gap_c = heat_pump.STRIP_STARTS_C - heat_pump.STRIP_STOPS_C
    strip_c = all_.middle_c[i] - heat_pump.STRIP_STARTS_C + gap_c * all_.strip_on[i]
    return 1.0 * on * ((temp_c < strip_c) | (outdoor_c < heat_pump.STOPS_BELOW_C))


def draws_l(all_: Appliances, i: Any, time_s: float) -> tuple[Any, Any]:
    """In a step: at the tap's temperature, and straight from the tank."""
    row, minute = all_.household[i], _minute(all_, i, time_s) % all_.mixed_l.shape[1]
    return _STEP_MIN * all_.mixed_l[row, minute], _STEP_MIN * all_.hot_l[row, minute]


def door_share(all_: Appliances, i: Any, time_s: float) -> Any:
    """Of the way to the kitchen's temperature, that the door takes a fridge in a step."""
    return _STEP_MIN * all_.door[all_.household[i], _minute(all_, i, time_s) % all_.door.shape[1]]


def in_a_step(all_: Appliances, i: Any) -> tuple[Any, Any]:
    """The share of the way to indoors that its leak takes it, and how far running moves it."""
    per_kw_c = _STEP_H / all_.store_kwh_per_c[i]
    return all_.leak_kw_per_c[i] * per_kw_c, all_.heat_kw[i] * per_kw_c


def step_tank(
    all_: Appliances, i: Any, time_s: float, lower_c: Any, on: Any
) -> tuple[Any, Any, Any]:
    """Returns the lower layer's new temperature, the litres delivered, and those that were cold."""
    mixed_l, hot_l = draws_l(all_, i, time_s)
    upper_c, store = all_.upper_c[i], all_.store_kwh_per_c[i]
    cold_l = (mixed_l + hot_l) * (upper_c < TAP_C)
    drawn_l = hot_l + mixed_l * (TAP_C - MAINS_C) / (np.maximum(upper_c, TAP_C) - MAINS_C)
    drawn = np.minimum(drawn_l * WATER_KWH_PER_L_C / store, UPPER)
    # As in a real tank, the upper element takes the power while the top is cold.
    leak, moved_c = in_a_step(all_, i)
    heat_c, to_top = moved_c * on, 1.0 * (upper_c < all_.min_c[i])
    top_c = upper_c + (drawn * (lower_c - upper_c) + heat_c * to_top) / UPPER
    low_c = lower_c + (drawn * (MAINS_C - lower_c) + heat_c * (1 - to_top)) / (1 - UPPER)
    top_c, low_c = top_c + leak * (INDOORS_C - upper_c), low_c + leak * (INDOORS_C - lower_c)
    rising_c = np.maximum(low_c - top_c, 0.0)
    all_.upper_c[i] = top_c + rising_c * (1 - UPPER)
    return low_c - rising_c * UPPER, mixed_l + hot_l, cold_l


def step_fridge(all_: Appliances, i: Any, time_s: float, temp_c: Any, on: Any) -> Any:
    leak, moved_c = in_a_step(all_, i)
    return temp_c + (leak + door_share(all_, i, time_s)) * (INDOORS_C - temp_c) - moved_c * on


def _minute(all_: Appliances, i: Any, time_s: float) -> Any:
    return all_.first_min[i] + int(time_s / 60)
