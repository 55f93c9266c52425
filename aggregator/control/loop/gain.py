"""Learns how strongly the fleet answers, with a Kalman filter.

    change in power = gain up · ask up + gain down · ask down + drift + noise

An ask is a trim times the capacity that is off (up) or on (down), so a gain is the mean weight
that those agents give it. Drift is what the fleet does unasked.
"""

import math
from typing import NamedTuple

import numpy as np

from thermofleet.common.series import Floats

UP, DOWN, DRIFT = range(3)

_USUAL_GAIN = 1.5
_FIRST_VARIANCE = 0.3
_LEAST_GAIN, _MOST_GAIN = 0.01, 12.0
_WANDER = 2e-4
_WANDER_BY_USE = 0.3
_RELAX = 1e-3
_DRIFT_WANDER = 1e-3
_DRIFT_DECAY = 0.005
_MOST_DRIFT = 0.002
"""Of rated power, in a step: every unit switching unasked within 1,000 s."""
_FIRST_CHURN = 1e-3
"""The share of units that switch unasked in a step."""
_CHURN_RATE = 0.01
_LEAST_CHURN = 0.05
_MODEL_ERROR = 0.05
_DISPUTE = 10.0
"""A gain learnt at the wrong lag is far out, so little is learnt while the lag is in dispute."""


class Asks(NamedTuple):
    """Those that land in one step."""

    up_kw: float
    down_kw: float
    dispute_kw2: float
    """How far the guesses at the delay disagree about their effect."""


class Gain(NamedTuple):
    mean: Floats
    covariance: Floats
    churn_kw2: Floats
    """One entry: the variance of what the fleet does unasked in a step."""
    scratch: Floats


class Response(NamedTuple):
    """What a `Gain` says of one step, counted in units of the mean size."""

    gain_up: float
    gain_down: float
    variance_up: float
    variance_down: float
    unasked_starts: float
    unasked_stops: float


def new_gain() -> Gain:
    mean, variances = [_USUAL_GAIN, _USUAL_GAIN, 0.0], [_FIRST_VARIANCE, _FIRST_VARIANCE, 0.0]
    return Gain(np.array(mean), np.diag(variances), np.array([math.nan]), np.zeros(3))


def assume_churn(gain: Gain, unit_kw: float, rated_kw: float) -> None:
    """Until it is learnt. With none, a large fleet's own switching would be taken for answers."""
    if math.isnan(gain.churn_kw2[0]):
        gain.churn_kw2[0] = _FIRST_CHURN * rated_kw * unit_kw


def implied(gain: Gain, way: int) -> float:
    """What the other gain says of this one: rooms loath to go one way are eager to go the other."""
    return float(min(_USUAL_GAIN**2 / gain.mean[UP + DOWN - way], _MOST_GAIN))


def response_of(gain: Gain, unit_kw: float) -> Response:
    churn = float(gain.churn_kw2[0] / unit_kw**2) + _LEAST_CHURN
    drift = float(gain.mean[DRIFT] / unit_kw)
    return Response(
        float(gain.mean[UP]),
        float(gain.mean[DOWN]),
        float(gain.covariance[UP, UP]),
        float(gain.covariance[DOWN, DOWN]),
        churn / 2 + max(drift, 0.0),
        churn / 2 - min(drift, 0.0),
    )


def likelihood(response: Response, net: float, up: float, down: float) -> float:
    """How well asks of `up` and `down` units explain `net` starts, up to a constant.

    Starts and stops are Poisson counts, and this is the saddlepoint form of their difference. A
    bell curve would take a small fleet's every quiet step for proof that nobody is answering. The
    tails are Student's, so that one burst of switching for another cause decides nothing.
    """
    gain_up, gain_down, variance_up, variance_down, starts, stops = response
    starts, stops = starts + gain_up * up, stops - gain_down * down
    switches = math.sqrt(net**2 + 4 * starts * stops)
    surplus = (abs(net) + switches) / (2 * (starts if net > 0 else stops))
    deviance = 2 * (starts + stops - switches + abs(net) * math.log(surplus))
    doubt = variance_up * up**2 + variance_down * down**2
    spread = 1 + (doubt + (_MODEL_ERROR * (gain_up * up - gain_down * down)) ** 2) / (
        starts + stops
    )
    return 1 / (math.sqrt(spread * (1 + math.tau * switches)) * (1 + deviance / (5 * spread)) ** 3)


def _noise_kw2(gain: Gain, up_kw: float, down_kw: float, unit_kw: float) -> float:
    # The number of units that answer is Poisson, so its variance is its mean.
    switched_kw = gain.mean[UP] * up_kw - gain.mean[DOWN] * down_kw
    counting_kw2 = unit_kw * (switched_kw + _LEAST_CHURN * unit_kw)
    return float(counting_kw2 + gain.churn_kw2[0] + (_MODEL_ERROR * switched_kw) ** 2)


def learn(gain: Gain, change_kw: float, asks: Asks, unit_kw: float, rated_kw: float) -> None:
    mean, covariance, link = gain.mean, gain.covariance, gain.scratch
    up_kw, down_kw = asks.up_kw, asks.down_kw
    miss_kw = change_kw - (mean[UP] * up_kw + mean[DOWN] * down_kw + mean[DRIFT])
    for row in range(3):
        link[row] = (
            covariance[row, UP] * up_kw + covariance[row, DOWN] * down_kw + covariance[row, DRIFT]
        )
    noise = _noise_kw2(gain, up_kw, down_kw, unit_kw) + _DISPUTE * asks.dispute_kw2
    spread = link[UP] * up_kw + link[DOWN] * down_kw + link[DRIFT] + noise
    surprise = min(miss_kw**2 / spread, 25.0)
    churn = gain.churn_kw2[0] + _LEAST_CHURN * unit_kw**2
    gain.churn_kw2[0] = max(
        gain.churn_kw2[0] + _CHURN_RATE * churn * (churn / spread) * (surprise - 1.0), 0.0
    )
    for row in range(3):
        mean[row] += link[row] * miss_kw / spread
        for column in range(3):
            covariance[row, column] -= link[row] * link[column] / spread
    covariance[DRIFT, DRIFT] += _DRIFT_WANDER * churn
    # Under a steady trim, gain and drift cannot be told apart, and both could grow for ever.
    most_kw = _MOST_DRIFT * rated_kw
    mean[DRIFT] = min(max((1 - _DRIFT_DECAY) * mean[DRIFT], -most_kw), most_kw)
    for way in (UP, DOWN):
        mean[way] = min(max(mean[way], _LEAST_GAIN), _MOST_GAIN)
    used = abs(change_kw) / rated_kw
    _age(gain, UP, up_kw < 0.01 * unit_kw, used)
    _age(gain, DOWN, -down_kw < 0.01 * unit_kw, used)


def _age(gain: Gain, way: int, idle: bool, used: float) -> None:
    """A gain changes as units are used up, and what was learnt of an idle one goes stale."""
    mean = gain.mean[way]
    if idle:
        gain.mean[way] *= (implied(gain, way) / mean) ** _RELAX
    if gain.covariance[way, way] < mean**2:
        gain.covariance[way, way] += (_WANDER + _WANDER_BY_USE * used) * mean**2
