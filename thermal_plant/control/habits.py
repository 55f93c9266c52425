"""What households do, minute by minute: draw hot water, and open the fridge.

The generated habits were not measured anywhere. Hot water has roughly the amounts and hours of
NREL's Building America schedules.
"""

from typing import NamedTuple

import numpy as np

from thermofleet.common.series import Floats

DAY_MIN = 1440

_HOUSEHOLDS, _DAYS = 100, 7
_BY_HOUR = np.array(
    [2, 1, 1, 1, 1, 4, 8, 9, 9, 8, 7, 6, 6, 5, 4, 4, 5, 6, 7, 8, 7, 6, 5, 3], float
)  # fmt: skip
# Showers, baths and taps; then machines. Times a day, minutes, and litres a minute.
_MIXED = ((1.5, 8, 8.0), (0.2, 6, 16.0), (20.0, 1, 4.0))
_HOT = ((1.6, 3, 7.0),)
_DOOR = ((20.0, 1, 0.018),)


class Draws(NamedTuple):
    """Litres, in a row a household and a column a minute, for whole days from midnight."""

    mixed_l: Floats
    """At the tap's temperature."""
    hot_l: Floats
    """Straight from the tank."""


def generated_draws(seed: int) -> Draws:
    rng = np.random.default_rng([seed, 70])
    size = rng.uniform(0.5, 1.5, _HOUSEHOLDS)
    return Draws(_events(rng, size, _MIXED), _events(rng, size, _HOT))


def generated_doors(seed: int) -> Floats:
    """The share of the way to the kitchen's temperature that each minute's opening takes it."""
    rng = np.random.default_rng([seed, 71])
    return _events(rng, rng.uniform(0.5, 1.5, _HOUSEHOLDS), _DOOR)


def _events(
    rng: np.random.Generator, size: Floats, uses: tuple[tuple[float, int, float], ...]
) -> Floats:
    chance = np.tile(np.repeat(_BY_HOUR / _BY_HOUR.sum() / 60, 60), _DAYS)
    amounts = np.zeros((len(size), len(chance)))
    for per_day, usual_min, usual_rate in uses:
        homes, begin = np.nonzero(rng.random(amounts.shape) < per_day * size[:, None] * chance)
        minutes = np.ceil(usual_min * rng.uniform(0.4, 1.5, len(homes)) - 0.5).clip(1)
        rate = usual_rate * rng.uniform(0.5, 1.5, len(homes))
        for minute in range(int(minutes.max(initial=0))):
            place = (homes, (begin + minute) % len(chance))
            np.add.at(amounts, place, rate * (minute < minutes))
    return amounts
