"""Learns how long a trim takes to show on the meter, with a hidden Markov model.

Each guess says that agents act evenly over a window of lags. Each stall says that the latest trims
are all held up on their way, which is how any rise in the delay begins. Every step, the chance of
each is multiplied by how well it foretold the meter's change.

So silence is blamed on the delay before it is blamed on the gain. The other way round, an
unanswered trim would be sent again and again, ever larger, and all the copies would land.
"""

from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.loop.gain import DOWN, UP, Asks, Gain, likelihood, response_of
from thermofleet.common.series import Floats, Ints

LAGS = 72
"""The longest delay that can be learnt, in steps."""

# The chances, in a step, that:
_STALL = 3e-5  # trims begin to be held up;
_RESUME = 0.05  # those held up begin to land, so that the delay is longer by the stall;
_LOST = 0.04  # they turn out to be lost, or to have found nobody to answer;
_DOUBT = 1e-8  # the delay changes without a stall, as when it falls.
_QUIET_STALL, _QUIET_TRIMS = 1e-3, 0.03
"""While the recent trims add up to so little, a stall could have begun unseen long before."""
_IMPATIENCE = 3e-4
"""What a guess loses at each step, for each step of its lag.

A loop that believes in a long delay trims once a delay, and each prompt answer then looks like a
late one to the trim before. It loses more in a weak fleet, whose few answers cannot settle that.
"""
_SPENT = 0.7
"""The share of a gain that is lost by a silence longer than any delay."""
_NEGLIGIBLE = 1e-6


class Delay(NamedTuple):
    first: Ints
    last: Ints
    prior: Floats
    weight: Floats
    stalls: Floats
    """stalls[k] is the chance that the last k trims are held up. With `weight`, it sums to 1."""
    ups: Floats
    """ups[k] is the sum of the positive trims among the last k."""
    downs: Floats
    asks_up: Floats
    """Scratch: the ask that lands in this step, by each guess."""
    asks_down: Floats


def new_delay() -> Delay:
    windows = [(lag, lag) for lag in range(1, LAGS + 1)]  # Guess k - 1 is lag k.
    windows += [(lag, lag + 1) for lag in range(1, 11)]
    windows += [(lag, lag + 2) for lag in (1, 2, 3, 4, *range(16, 34, 3))]
    windows += [(lag, lag + 5) for lag in (1, 3, 6, 9, 12, *range(34, LAGS - 5, 6))]
    first, last = np.array(windows).T.copy()
    prior = 1.0 / last**2
    prior /= prior.sum()
    by_lag, by_guess = np.zeros((3, LAGS + 1)), np.zeros((2, len(prior)))
    return Delay(first, last, prior, prior.copy(), *by_lag, *by_guess)


def note_trim(delay: Delay, trim: float) -> None:
    """Move on by a step, in which `trim` was sent."""
    first, _, prior, weight, stalls, ups, downs, _, _ = delay
    up, down = max(trim, 0.0), min(trim, 0.0)
    afresh = _DOUBT + stalls[LAGS]
    for lag in range(LAGS, 0, -1):
        ups[lag], downs[lag] = ups[lag - 1] + up, downs[lag - 1] + down
        stall = float(stalls[lag - 1])
        weight[lag - 1] += _RESUME * stall
        afresh += _LOST * stall
        stalls[lag] = (1 - _RESUME - _LOST) * stall
    begins = _STALL if ups[LAGS] - downs[LAGS] > _QUIET_TRIMS else _QUIET_STALL
    for guess in range(len(weight)):
        chance = float(weight[guess])
        stalls[first[guess]] += begins * chance
        weight[guess] = (1 - begins) * chance + afresh * prior[guess]


def weigh(
    delay: Delay, gain: Gain, change_kw: float, off_kw: float, on_kw: float, unit_kw: float
) -> Asks:
    """Weigh the guesses and the stalls by a change in power, and return the asks that caused it."""
    weight, stalls, ups, downs = delay.weight, delay.stalls, delay.ups, delay.downs
    _blame_gain(delay, gain, stalls[LAGS])
    response, net = response_of(gain, unit_kw), float(change_kw / unit_kw)
    off, on = float(off_kw / unit_kw), float(on_kw / unit_kw)
    impatience = _IMPATIENCE / min(max(min(response.gain_up, response.gain_down), 0.1), 1.0)
    silence = likelihood(response, net, 0.0, 0.0)
    # Three passes, so that the compiler can weigh several guesses at once in the second.
    asks_up, asks_down = delay.asks_up, delay.asks_down
    for guess in range(len(weight)):
        before, last = int(delay.first[guess]) - 1, int(delay.last[guess])
        asks_up[guess] = off * float(ups[last] - ups[before]) / (last - before)
        asks_down[guess] = on * float(downs[last] - downs[before]) / (last - before)
        weight[guess] *= 1 - impatience * last
    for guess in range(len(weight)):
        up, down = float(asks_up[guess]), float(asks_down[guess])
        if up or down:
            weight[guess] *= likelihood(response, net, up, down) / silence
    total, sum_up, sum_down, sum_effect2 = float(stalls.sum()), 0.0, 0.0, 0.0
    for guess in range(len(weight)):
        chance, up, down = float(weight[guess]), float(asks_up[guess]), float(asks_down[guess])
        total += chance
        sum_up += chance * up
        sum_down += chance * down
        sum_effect2 += chance * (response.gain_up * up + response.gain_down * down) ** 2
    for guess in range(len(weight)):
        weight[guess] /= total
    for lag in range(LAGS + 1):
        stalls[lag] /= total
    up, down = sum_up / total, sum_down / total
    dispute = sum_effect2 / total - (response.gain_up * up + response.gain_down * down) ** 2
    return Asks(up * unit_kw, down * unit_kw, max(dispute, 0.0) * unit_kw**2)


def rule_out(delay: Delay, gain: Gain, steps: int) -> None:
    """The delay is known to be at most `steps`, so a longer silence is the gain's."""
    ruled_out = possible = 0.0
    for lag in range(steps + 1, LAGS + 1):
        ruled_out += delay.stalls[lag]
        delay.stalls[lag] = 0.0
    for guess in range(len(delay.weight)):
        if delay.last[guess] > steps:
            ruled_out += delay.weight[guess]
            delay.weight[guess] = 0.0
        else:
            possible += delay.prior[guess]
    for guess in range(len(delay.weight)):
        delay.weight[guess] += (
            ruled_out * delay.prior[guess] / possible * (delay.last[guess] <= steps)
        )
    _blame_gain(delay, gain, ruled_out)


def _blame_gain(delay: Delay, gain: Gain, chance: float) -> None:
    up, down = delay.ups[LAGS], delay.downs[LAGS]
    if up or down:
        gain.mean[UP if up > -down else DOWN] *= 1 - _SPENT * chance


def in_flight(delay: Delay) -> tuple[float, float, float]:
    """The delay in steps, and the sums of the trims, up and down, that have yet to land."""
    steps = up = down = 0.0
    for guess in range(len(delay.weight)):
        if delay.weight[guess] > _NEGLIGIBLE:
            first, last = int(delay.first[guess]), int(delay.last[guess])
            share = float(delay.weight[guess]) / (last - first + 1)
            for lag in range(first - 1, last):
                steps += share * (lag + 1)
                up += share * delay.ups[lag]
                down += share * delay.downs[lag]
    for lag in range(LAGS + 1):
        stall = float(delay.stalls[lag])
        if stall > _NEGLIGIBLE:
            steps += stall * lag
            up += stall * delay.ups[lag]
            down += stall * delay.downs[lag]
    return steps, up, down
