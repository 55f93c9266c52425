"""Learns how strongly the fleet answers, with a Kalman filter.

    change in power = gain up · ask up + gain down · ask down + drift + noise

An ask is a trim times the capacity that is off (up) or on (down), so a gain is the mean weight
that those agents give it. Drift is what the fleet does unasked.
"""

from typing import NamedTuple

import numpy as np

from common.series import Floats

UP, DOWN, DRIFT = range(3)

_USUAL_GAIN = 1.0
_LEAST_GAIN, _MOST_GAIN = 0.01, 8.0
_WANDER = 2e-4
_WANDER_BY_USE = 0.3
_DRIFT_WANDER = 1e-3
_RELAX = 1e-3
_CHURN_RATE = 0.01
_LEAST_CHURN = 0.05


class Gain(NamedTuple):
    mean: Floats
    covariance: Floats
    churn_kw2: Floats
    """One entry: the variance of what the fleet does unasked in a step."""
    scratch: Floats


def new_gain() -> Gain:
    mean = np.array([_USUAL_GAIN, _USUAL_GAIN, 0.0])
    return Gain(mean, np.diag([0.5, 0.5, 0.0]), np.zeros(1), np.zeros(3))


def expected_kw(gain: Gain, up_kw: float, down_kw: float) -> float:
    return float(gain.mean[UP] * up_kw + gain.mean[DOWN] * down_kw + gain.mean[DRIFT])


def spread_kw2(gain: Gain, up_kw: float, down_kw: float, unit_kw: float) -> float:
    """The variance of the change about `expected_kw`."""
    doubt = gain.covariance[UP, UP] * up_kw**2 + gain.covariance[DOWN, DOWN] * down_kw**2
    return float(doubt + _noise_kw2(gain, up_kw, down_kw, unit_kw))


def _noise_kw2(gain: Gain, up_kw: float, down_kw: float, unit_kw: float) -> float:
    # The number of units that answer is Poisson, so its variance is its mean.
    switched_kw = gain.mean[UP] * up_kw - gain.mean[DOWN] * down_kw
    return float(unit_kw * (switched_kw + _LEAST_CHURN * unit_kw) + gain.churn_kw2[0])


def learn(
    gain: Gain, change_kw: float, up_kw: float, down_kw: float, unit_kw: float, rated_kw: float
) -> None:
    mean, covariance, link = gain.mean, gain.covariance, gain.scratch
    miss_kw = change_kw - expected_kw(gain, up_kw, down_kw)
    for row in range(3):
        link[row] = (
            covariance[row, UP] * up_kw + covariance[row, DOWN] * down_kw + covariance[row, DRIFT]
        )
    noise = _noise_kw2(gain, up_kw, down_kw, unit_kw)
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
    used = abs(change_kw) / rated_kw
    for way in (UP, DOWN):
        mean[way] = min(max(mean[way], _LEAST_GAIN), _MOST_GAIN)
        mean[way] *= (_USUAL_GAIN / mean[way]) ** _RELAX
        if covariance[way, way] < mean[way] ** 2:
            covariance[way, way] += (_WANDER + _WANDER_BY_USE * used) * mean[way] ** 2
