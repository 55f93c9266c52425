"""A generated hot day, for runs that have no weather file. It was not measured anywhere."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thermofleet.common.series import Floats, Series
from thermofleet.common.timing import DAY_S, HOUR_S

GENERATED_LABEL = "a generated hot day"

_LOW_C, _HIGH_C = 28.0, 38.0
_COOLEST_S = 6 * HOUR_S
_WARMING_S = 9.5 * HOUR_S
_SAMPLE_S = 300.0


def hot_day_c(time_of_day_s: ArrayLike) -> Floats:
    """28 °C at 06:00 and 38 °C at 15:30, joined by half cosines. It repeats every day."""
    since_s = (np.asarray(time_of_day_s, float) - _COOLEST_S) % DAY_S
    phase = np.interp(since_s, (0, _WARMING_S, DAY_S), (0, math.pi, 2 * math.pi))
    return np.asarray(_LOW_C + (_HIGH_C - _LOW_C) * (1 - np.cos(phase)) / 2)


def hot_days(start_of_day_s: float, duration_s: float) -> Series:
    """The same curve for a run of known length, in seconds since its start."""
    time_s = np.arange(math.ceil(duration_s / _SAMPLE_S) + 1, dtype=np.float64) * _SAMPLE_S
    return Series(time_s, hot_day_c(start_of_day_s + time_s))
