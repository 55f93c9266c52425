"""Learns how long a trim takes to show on the meter, with a hidden Markov model.

Each guess says that agents act evenly over a window of lags. Each stall says that the latest trims
are all held up on their way, which is how any rise in the delay begins. At a reading, the chance of
each is multiplied by how well it foretold the meter's change.

So silence is blamed on the delay before it is blamed on the gain. The other way round, an
unanswered trim would be sent again and again, ever larger, and all the copies would land.
"""

from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.loop.gain import (
    DOWN,
    UP,
    Asks,
    Gain,
    Span,
    likelihood,
    response_of,
)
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
"""What a guess loses at each reading, for each step of its lag.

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
    """The asks that have landed by each guess, and that the observer has not taken in; in kW."""
    asks_down: Floats
    stalled_up: Floats
    """The same by each stall: those that landed before it began."""
    stalled_down: Floats


def new_delay() -> Delay:
    windows = [(lag, lag) for lag in range(1, LAGS + 1)]  # Guess k - 1 is lag k.
    windows += [(lag, lag + 1) for lag in range(1, 11)]
    windows += [(lag, lag + 2) for lag in (1, 2, 3, 4, *range(16, 34, 3))]
    windows += [(lag, lag + 5) for lag in (1, 3, 6, 9, 12, *range(34, LAGS - 5, 6))]
    first, last = np.array(windows).T.copy()
    prior = 1.0 / last**2
    prior /= prior.sum()
    by_lag, by_guess = np.zeros((5, LAGS + 1)), np.zeros((2, len(prior)))
    return Delay(first, last, prior, prior.copy(), *by_lag[:3], *by_guess, *by_lag[3:])


def note_trim(delay: Delay, trim: float) -> None:
    """Move on by a step, in which `trim` was sent."""
    first, _, prior, weight, stalls, ups, downs, asks_up, asks_down, stalled_up, stalled_down = (
        delay
    )
    up, down = max(trim, 0.0), min(trim, 0.0)
    afresh = _DOUBT + stalls[LAGS]
    for lag in range(LAGS, 0, -1):
        ups[lag], downs[lag] = ups[lag - 1] + up, downs[lag - 1] + down
        stall = float(stalls[lag - 1])
        weight[lag - 1] += _RESUME * stall
        afresh += _LOST * stall
        stalls[lag] = (1 - _RESUME - _LOST) * stall
        stalled_up[lag], stalled_down[lag] = stalled_up[lag - 1], stalled_down[lag - 1]
    begins = _STALL if ups[LAGS] - downs[LAGS] > _QUIET_TRIMS else _QUIET_STALL
    for guess in range(len(weight)):
        chance, lag = float(weight[guess]), first[guess]
        stalls[lag] += begins * chance
        if chance > _NEGLIGIBLE:
            share = begins * chance / stalls[lag]
            stalled_up[lag] += share * (asks_up[guess] - stalled_up[lag])
            stalled_down[lag] += share * (asks_down[guess] - stalled_down[lag])
        weight[guess] = (1 - begins) * chance + afresh * prior[guess]


def land(delay: Delay, off_kw: float, on_kw: float) -> None:
    """Add the asks that land in this step, by each guess."""
    ups, downs = delay.ups, delay.downs
    for guess in range(len(delay.weight)):
        before, last = int(delay.first[guess]) - 1, int(delay.last[guess])
        delay.asks_up[guess] += off_kw * float(ups[last] - ups[before]) / (last - before)
        delay.asks_down[guess] += on_kw * float(downs[last] - downs[before]) / (last - before)


def take_in(delay: Delay, left: float) -> None:
    """A reading has accounted for the asks, but for the share that is `left`."""
    for asks in (delay.asks_up, delay.asks_down, delay.stalled_up, delay.stalled_down):
        for index in range(len(asks)):
            asks[index] *= left


def weigh(delay: Delay, gain: Gain, change_kw: float, span: Span, unit_kw: float) -> None:
    """Weigh the guesses and the stalls by a change in power."""
    weight, stalls, per_kw = delay.weight, delay.stalls, float(1 / unit_kw)
    _blame_gain(delay, gain, stalls[LAGS])
    response, net = response_of(gain, span, unit_kw), float(change_kw * per_kw)
    impatience = _IMPATIENCE / min(max(min(response.gain_up, response.gain_down), 0.1), 1.0)
    silence = likelihood(response, net, 0.0, 0.0)
    for guess in range(len(weight)):
        up, down = float(delay.asks_up[guess]), float(delay.asks_down[guess])
        weight[guess] *= 1 - impatience * int(delay.last[guess])
        if up or down:
            weight[guess] *= likelihood(response, net, up * per_kw, down * per_kw) / silence
    for lag in range(LAGS + 1 if span.steps > 1 else 0):
        up, down = float(delay.stalled_up[lag]), float(delay.stalled_down[lag])
        stalls[lag] *= likelihood(response, net, up * per_kw, down * per_kw) / silence
    total = float(weight.sum() + stalls.sum())
    for guess in range(len(weight)):
        weight[guess] /= total
    for lag in range(LAGS + 1):
        stalls[lag] /= total


def mean_asks(delay: Delay, gain: Gain) -> Asks:
    gain_up, gain_down = float(gain.mean[UP]), float(gain.mean[DOWN])
    up_kw = down_kw = effect_kw2 = 0.0
    for chances, ups, downs in (
        (delay.weight, delay.asks_up, delay.asks_down),
        (delay.stalls, delay.stalled_up, delay.stalled_down),
    ):
        for index in range(len(chances)):
            chance, up, down = float(chances[index]), float(ups[index]), float(downs[index])
            up_kw += chance * up
            down_kw += chance * down
            effect_kw2 += chance * (gain_up * up + gain_down * down) ** 2
    return Asks(up_kw, down_kw, max(effect_kw2 - (gain_up * up_kw + gain_down * down_kw) ** 2, 0.0))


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
