"""Foretells a regulation signal from its own past, by recursive least squares."""

import math
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.loop.delay import LAGS
from thermofleet.common.series import Floats

_ORDER = 7
"""The last six changes, and the level."""
_FAR_STEPS = 12
"""Further ahead than this, a signal is likely to be back nearer zero, so its level counts."""
_PRIOR_VARIANCE = 0.3
_WANDER = 1e-6
_MISS_RATE = 0.005
_LEAST_MISS2 = 1e-8
_PACE_RATE = 0.001
_MISS2, _PACE = range(2)


class Forecast(NamedTuple):
    past: Floats
    """The latest sample first."""
    weights: Floats
    covariance: Floats
    recent: Floats
    """The mean square of the recent misses, and the signal's mean move in a step."""
    scratch: Floats
    terms: Floats


def new_forecast() -> Forecast:
    past, covariance = np.full(2 * LAGS + _ORDER + 1, math.nan), _PRIOR_VARIANCE * np.eye(_ORDER)
    weights, scratch, terms = np.zeros((3, _ORDER))
    return Forecast(past, weights, covariance, np.array([1e-4, 0.0]), scratch, terms)


def foretell(forecast: Forecast, signal: float, steps: int) -> float:
    """Take in a sample, and return the one expected `steps` later."""
    past, weights, covariance, recent, link, terms = forecast
    for lag in range(len(past) - 1, 0, -1):
        past[lag] = signal if math.isnan(past[0]) else past[lag - 1]
    past[0] = signal
    miss = signal - _extend(forecast, steps, steps)
    recent[_MISS2] += _MISS_RATE * (miss**2 + _LEAST_MISS2 - recent[_MISS2])
    recent[_PACE] += _PACE_RATE * (abs(signal - past[1]) - recent[_PACE])
    spread = recent[_MISS2]
    if steps > _FAR_STEPS:  # Just after the delay has risen, the recent misses are far too small.
        spread = max(spread, (steps * recent[_PACE]) ** 2)
    for row in range(_ORDER):
        link[row] = 0.0
        for column in range(_ORDER):
            link[row] += covariance[row, column] * terms[column]
        spread += link[row] * terms[row]
    for row in range(_ORDER):
        weights[row] += link[row] * miss / spread
        for column in range(_ORDER):
            covariance[row, column] -= link[row] * link[column] / spread
        covariance[row, row] += _WANDER * max(_PRIOR_VARIANCE - covariance[row, row], 0.0)
    return _extend(forecast, 0, steps)


def pace(forecast: Forecast) -> float:
    """How far the signal has lately moved in a step."""
    return float(forecast.recent[_PACE])


def _extend(forecast: Forecast, ago: int, steps: int) -> float:
    """What was to be expected `steps` on from `ago`. It leaves its inputs in `forecast.terms`."""
    past, terms, signal = forecast.past, forecast.terms, float(forecast.past[ago])
    for lag in range(_ORDER - 1):
        terms[lag] = past[ago + lag] - past[ago + lag + 1]
    terms[_ORDER - 1] = signal if steps > _FAR_STEPS else 0.0
    for term in range(_ORDER):
        signal += forecast.weights[term] * terms[term]
    return min(max(signal, -1.0), 1.0)
