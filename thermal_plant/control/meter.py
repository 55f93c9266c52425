"""The emulated meter: noisy, slow, or on a feeder that carries other load too."""

import math
from typing import NamedTuple

import numpy as np

from thermofleet.common.series import Floats
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S

# The other load is appliances that come and go at random, about a daily wave.
_APPLIANCE_KW, _APPLIANCE_S = 1.5, 600.0
_DAILY_SWING, _PEAK_S = 0.25, 18 * HOUR_S


class Meter(NamedTuple):
    noise: float
    """A standard deviation, as a share of the reading."""
    every_s: float
    other_kw: float
    """The daily mean of the feeder's other load."""
    start_of_day_s: float
    wander: Floats
    """One entry: how far that load is from its daily wave, in standard deviations."""


def new_meter(
    noise: float = 0.0, every_s: float = STEP_S, other_kw: float = 0.0, start_of_day_s: float = 0.0
) -> Meter:
    return Meter(float(noise), float(every_s), float(other_kw), float(start_of_day_s), np.zeros(1))


class Readings:
    """A meter with its own dice. Ask it once a step."""

    def __init__(self, meter: Meter, seed: int) -> None:
        self._meter, self._rng = meter, np.random.default_rng([seed, 11])

    def at(self, time_s: float, fleet_kw: float) -> float | None:
        reading_kw = read_kw(self._meter, time_s, fleet_kw, *self._rng.standard_normal(2).tolist())
        return None if math.isnan(reading_kw) else reading_kw


def read_kw(
    meter: Meter, time_s: float, fleet_kw: float, noise_draw: float, load_draw: float
) -> float:
    """The reading in the step that begins at `time_s`, or NaN. Both draws are standard normal."""
    total_kw = fleet_kw + _other_kw(meter, time_s, load_draw)
    if math.ceil(time_s / meter.every_s) == math.ceil((time_s + STEP_S) / meter.every_s):
        return math.nan
    return max(total_kw * (1 + meter.noise * noise_draw), 0.0)


def _other_kw(meter: Meter, time_s: float, draw: float) -> float:
    kept = math.exp(-STEP_S / _APPLIANCE_S)
    meter.wander[0] = kept * meter.wander[0] + math.sqrt(1 - kept**2) * draw
    phase = math.tau * (meter.start_of_day_s + time_s - _PEAK_S) / DAY_S
    usual_kw = meter.other_kw * (1 + _DAILY_SWING * math.cos(phase))
    return max(usual_kw + math.sqrt(_APPLIANCE_KW * usual_kw) * float(meter.wander[0]), 0.0)
