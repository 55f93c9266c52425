"""Learns how strongly the fleet answers, with a Kalman filter.

    change in power = gain up · ask up + gain down · ask down + drift + noise

An ask is a trim times the capacity that is off (up) or on (down), so a gain is the mean weight
that those agents give it. Drift is what the fleet does unasked.
"""

from typing import NamedTuple

import numpy as np

from common.series import Floats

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


def new_gain() -> Gain:
    gain = Gain(np.zeros(3), np.zeros((3, 3)), np.zeros(1), np.zeros(3))
    forget_gain(gain)
    return gain


def forget_gain(gain: Gain) -> None:
    gain.churn_kw2[0] = 0.0
    for row in range(3):
        gain.mean[row] = 0.0 if row == DRIFT else _USUAL_GAIN
        for column in range(3):
            gain.covariance[row, column] = _FIRST_VARIANCE if row == column != DRIFT else 0.0


def expected_kw(gain: Gain, up_kw: float, down_kw: float) -> float:
    return float(gain.mean[UP] * up_kw + gain.mean[DOWN] * down_kw + gain.mean[DRIFT])


def implied(gain: Gain, way: int) -> float:
    """What the other gain says of this one: rooms loath to go one way are eager to go the other."""
    return float(min(_USUAL_GAIN**2 / gain.mean[UP + DOWN - way], _MOST_GAIN))


def spread_kw2(gain: Gain, up_kw: float, down_kw: float, unit_kw: float) -> float:
    """The variance of the change about `expected_kw`."""
    doubt = gain.covariance[UP, UP] * up_kw**2 + gain.covariance[DOWN, DOWN] * down_kw**2
    return float(doubt + _noise_kw2(gain, up_kw, down_kw, unit_kw))


def _noise_kw2(gain: Gain, up_kw: float, down_kw: float, unit_kw: float) -> float:
    # The number of units that answer is Poisson, so its variance is its mean.
    switched_kw = gain.mean[UP] * up_kw - gain.mean[DOWN] * down_kw
    counting_kw2 = unit_kw * (switched_kw + _LEAST_CHURN * unit_kw)
    return float(counting_kw2 + gain.churn_kw2[0] + (_MODEL_ERROR * switched_kw) ** 2)


def learn(gain: Gain, change_kw: float, asks: Asks, unit_kw: float, rated_kw: float) -> None:
    mean, covariance, link = gain.mean, gain.covariance, gain.scratch
    up_kw, down_kw = asks.up_kw, asks.down_kw
    miss_kw = change_kw - expected_kw(gain, up_kw, down_kw)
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
