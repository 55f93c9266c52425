"""Learns how long a trim takes to show on the meter.

Each guess says that agents act evenly over a window of lags. Its weight is multiplied, every step,
by how well it foretold the meter's change.
"""

import math
from typing import NamedTuple

import numpy as np

from aggregator.loop.gain import Asks, Gain, expected_kw, spread_kw2
from common.series import Floats, Ints

LAGS = 72
"""The longest delay that can be learnt, in steps."""

_DOUBT = 1e-10
"""No guess falls below this, so a change of delay is learnt within minutes."""
_UNANSWERED = 0.8
"""How little a guess loses by a trim that shows no effect: the fleet may have nothing to give."""
_IMPATIENCE = 1e-3
"""What a guess loses at each step, for each step of its lag.

A loop that believes in a long delay trims once a delay, and each prompt answer then looks like a
late one to the trim before. A guess that is too short soon shows itself by overshooting.
"""


class Delay(NamedTuple):
    first: Ints
    last: Ints
    prior: Floats
    weight: Floats
    ups: Floats
    """ups[k] is the sum of the positive trims among the last k."""
    downs: Floats


def new_delay() -> Delay:
    windows = [(lag, lag) for lag in range(1, 17)]
    windows += [(lag, lag + 1) for lag in range(1, 11)]
    windows += [(lag, lag + 2) for lag in (1, 2, 3, 4, *range(16, 34, 3))]
    windows += [(lag, lag + 5) for lag in (1, 3, 6, 9, 12, *range(34, LAGS - 5, 6))]
    first, last = np.array(windows).T.copy()
    prior = 1.0 / last**2
    prior /= prior.sum()
    return Delay(first, last, prior, prior.copy(), np.zeros(LAGS + 1), np.zeros(LAGS + 1))


def forget_delay(delay: Delay) -> None:
    for guess in range(len(delay.weight)):
        delay.weight[guess] = delay.prior[guess]


def note_trim(delay: Delay, trim: float) -> None:
    ups, downs = delay.ups, delay.downs
    up, down = max(trim, 0.0), min(trim, 0.0)
    for lag in range(LAGS, 0, -1):
        ups[lag], downs[lag] = ups[lag - 1] + up, downs[lag - 1] + down


def weigh(
    delay: Delay, gain: Gain, change_kw: float, off_kw: float, on_kw: float, unit_kw: float
) -> Asks:
    """Weigh the guesses by a change in power, and return the asks that caused it."""
    weight = delay.weight
    unanswered = _UNANSWERED * _likelihood(gain, change_kw, 0.0, 0.0, unit_kw)
    total = sum_up_kw = sum_down_kw = sum_kw2 = 0.0
    for guess in range(len(weight)):
        before, last = delay.first[guess] - 1, delay.last[guess]
        up_kw = off_kw * (delay.ups[last] - delay.ups[before]) / (last - before)
        down_kw = on_kw * (delay.downs[last] - delay.downs[before]) / (last - before)
        weight[guess] *= max(unanswered, _likelihood(gain, change_kw, up_kw, down_kw, unit_kw))
        weight[guess] *= 1 - _IMPATIENCE * last
        total += weight[guess]
        sum_up_kw += weight[guess] * up_kw
        sum_down_kw += weight[guess] * down_kw
        sum_kw2 += weight[guess] * expected_kw(gain, up_kw, down_kw) ** 2
    for guess in range(len(weight)):
        weight[guess] = weight[guess] / total + _DOUBT * delay.prior[guess]
    up_kw, down_kw = sum_up_kw / total, sum_down_kw / total
    return Asks(up_kw, down_kw, max(sum_kw2 / total - expected_kw(gain, up_kw, down_kw) ** 2, 0.0))


def _likelihood(
    gain: Gain, change_kw: float, up_kw: float, down_kw: float, unit_kw: float
) -> float:
    """Student's t, so that one burst of switching for another cause decides nothing."""
    miss_kw = change_kw - expected_kw(gain, up_kw, down_kw)
    spread = spread_kw2(gain, up_kw, down_kw, unit_kw)
    return 1.0 / (math.sqrt(spread) * (1.0 + miss_kw**2 / (5 * spread)) ** 3)


def mean_steps(delay: Delay) -> float:
    steps = 0.0
    for guess in range(len(delay.weight)):
        steps += delay.weight[guess] * (delay.first[guess] + delay.last[guess]) / 2
    return steps


def in_flight(delay: Delay) -> tuple[float, float]:
    """The sums of the trims, up and down, that the meter has yet to show."""
    up = down = 0.0
    for guess in range(len(delay.weight)):
        first, last = delay.first[guess], delay.last[guess]
        share = delay.weight[guess] / (last - first + 1)
        for lag in range(first - 1, last):
            up += share * delay.ups[lag]
            down += share * delay.downs[lag]
    return up, down
