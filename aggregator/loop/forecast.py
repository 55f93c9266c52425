"""Foretells a regulation signal from its own past, by recursive least squares."""

from typing import NamedTuple

import numpy as np

from aggregator.loop.delay import LAGS
from common.series import Floats

_ORDER = 6
_PRIOR_VARIANCE = 100.0
_FORGET = 0.9995


class Forecast(NamedTuple):
    past: Floats
    """The latest sample first."""
    weights: Floats
    covariance: Floats
    scratch: Floats


def new_forecast() -> Forecast:
    past = np.zeros(LAGS + _ORDER + 1)
    return Forecast(past, np.zeros(_ORDER), _PRIOR_VARIANCE * np.eye(_ORDER), np.zeros(_ORDER))


def foretell(forecast: Forecast, signal: float, steps: int) -> float:
    """Take in a sample, and return the one expected `steps` later."""
    past, weights, covariance, link = forecast
    for lag in range(len(past) - 1, 0, -1):
        past[lag] = past[lag - 1]
    past[0] = signal
    miss, spread = signal - _extend(forecast, steps), 1.0
    for row in range(_ORDER):
        link[row] = 0.0
        for column in range(_ORDER):
            link[row] += covariance[row, column] * (past[steps + column] - past[steps + column + 1])
        spread += link[row] * (past[steps + row] - past[steps + row + 1])
    for row in range(_ORDER):
        weights[row] += link[row] * miss / spread
        for column in range(_ORDER):
            covariance[row, column] -= link[row] * link[column] / spread
        covariance[row, row] += (1 - _FORGET) * max(
            1.0 - covariance[row, row] / _PRIOR_VARIANCE, 0.0
        )
    return _extend(forecast, 0)


def _extend(forecast: Forecast, ago: int) -> float:
    past, signal = forecast.past, float(forecast.past[ago])
    for lag in range(_ORDER):
        signal += forecast.weights[lag] * (past[ago + lag] - past[ago + lag + 1])
    return min(max(signal, -1.0), 1.0)
