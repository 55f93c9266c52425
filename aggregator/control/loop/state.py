"""All that the loop has learnt, of the fleet and of its meter."""

from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.loop.beat import Beat, new_beat
from thermofleet.aggregator.control.loop.delay import Delay, new_delay
from thermofleet.aggregator.control.loop.feeder import Feeder, new_feeder, other_kw
from thermofleet.aggregator.control.loop.forecast import Forecast, new_forecast
from thermofleet.aggregator.control.loop.gain import Gain, new_gain
from thermofleet.aggregator.control.loop.noise import share
from thermofleet.aggregator.control.loop.observer import Observer, new_observer, power_kw
from thermofleet.aggregator.control.loop.screen import Screen, new_screen
from thermofleet.common.series import Floats

STEPS, MOST_STEPS, YOUNG = range(3)
_LEAST_POOL = 0.02


class Loop(NamedTuple):
    delay: Delay
    gain: Gain
    forecast: Forecast
    observer: Observer
    beat: Beat
    screen: Screen
    feeder: Feeder
    last: Floats
    """The delay in steps; its bound; for how many more readings that holds."""


def new_loop() -> Loop:
    meter = new_observer(), new_beat(), new_screen(), new_feeder()
    return Loop(new_delay(), new_gain(), new_forecast(), *meter, np.array([1.0, 0.0, 0.0]))


def noise_share(loop: Loop) -> float:
    """The learnt standard deviation of a reading, as a share of it."""
    return share(loop.observer.noise)


def fleet_kw(loop: Loop) -> float:
    """The estimate of the fleet's power, without the feeder's other load."""
    return power_kw(loop.observer) - other_kw(loop.feeder)


def pools_kw(drawn_kw: float, rated_kw: float) -> tuple[float, float]:
    """The capacity that is off, and that is on."""
    on = min(max(drawn_kw / rated_kw, _LEAST_POOL), 1 - _LEAST_POOL)
    return (1 - on) * rated_kw, on * rated_kw
