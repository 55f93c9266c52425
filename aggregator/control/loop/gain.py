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

USUAL_GAIN = 1.5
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
_CHURN_RATE, _MOST_CHURN_RATE = 0.01, 0.05
_LEAST_CHURN = 0.05
_MODEL_ERROR = 0.05
_DISPUTE = 10.0
"""A gain learnt at the wrong lag is far out, so little is learnt while the lag is in dispute."""


class Asks(NamedTuple):
    """Those that have landed, and that the observer's base has not taken in."""

    up_kw: float
    down_kw: float
    dispute_kw2: float
    """How far the guesses at the delay disagree about their effect."""


class Span(NamedTuple):
    """What lies between the observer's base and a reading, besides the asks."""

    steps: float
    fresh_steps: float
    """Since the reading before. With an exact meter, that is all of them."""
    noise_kw2: float
    base_kw2: float
    """What is left in the base of the noise of the reading that it began at."""


class Gain(NamedTuple):
    mean: Floats
    covariance: Floats
    churn_kw2: Floats
    """One entry: the variance of what the fleet does unasked in a step."""
    scratch: Floats


class Response(NamedTuple):
    """What a `Gain` says of a `Span`, counted in units of the mean size."""

    gain_up: float
    gain_down: float
    variance_up: float
    variance_down: float
    unasked_starts: float
    unasked_stops: float


def new_gain() -> Gain:
    mean, variances = [USUAL_GAIN, USUAL_GAIN, 0.0], [_FIRST_VARIANCE, _FIRST_VARIANCE, 0.0]
    return Gain(np.array(mean), np.diag(variances), np.array([math.nan]), np.zeros(3))


def assume_churn(gain: Gain, unit_kw: float, rated_kw: float) -> None:
    """Until it is learnt. With none, a large fleet's own switching would be taken for answers."""
    if math.isnan(gain.churn_kw2[0]):
        gain.churn_kw2[0] = _FIRST_CHURN * rated_kw * unit_kw


def distrust(gain: Gain, share: float) -> None:
    """Noise that was taken for the truth looked like an answer to the trims that chased it."""
    for way in (UP, DOWN):
        gain.mean[way] *= (USUAL_GAIN / gain.mean[way]) ** share
        gain.covariance[way, way] += share * _FIRST_VARIANCE
    gain.mean[DRIFT] *= 1 - share


def implied(gain: Gain, way: int) -> float:
    """What the other gain says of this one: rooms loath to go one way are eager to go the other."""
    return float(min(USUAL_GAIN**2 / gain.mean[UP + DOWN - way], _MOST_GAIN))


def response_of(gain: Gain, span: Span, unit_kw: float) -> Response:
    blur_kw2 = span.steps * gain.churn_kw2[0] + span.noise_kw2 + span.base_kw2
    churn = float(blur_kw2 / unit_kw**2) + _LEAST_CHURN
    drift = float(span.steps * gain.mean[DRIFT] / unit_kw)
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


def effect_kw(gain: Gain, asks: Asks, steps: float) -> float:
    mean = gain.mean
    return float(mean[UP] * asks.up_kw + mean[DOWN] * asks.down_kw + mean[DRIFT] * steps)


def answer_kw2(gain: Gain, asks: Asks, unit_kw: float) -> float:
    """The variance of the answer. The number of units is Poisson, so its variance is its mean."""
    switched_kw = gain.mean[UP] * asks.up_kw - gain.mean[DOWN] * asks.down_kw
    return float(unit_kw * switched_kw + (_MODEL_ERROR * switched_kw) ** 2)


def unsure_kw2(gain: Gain, asks: Asks) -> float:
    """What the doubt about the gains and the delay adds to that."""
    up_kw2, down_kw2 = gain.covariance[UP, UP], gain.covariance[DOWN, DOWN]
    return float(up_kw2 * asks.up_kw**2 + down_kw2 * asks.down_kw**2 + asks.dispute_kw2)


def learn(
    gain: Gain, change_kw: float, asks: Asks, span: Span, unit_kw: float, rated_kw: float
) -> float:
    """Returns the share of the change that is put down to the meter's noise."""
    mean, covariance, link = gain.mean, gain.covariance, gain.scratch
    up_kw, down_kw, steps = asks.up_kw, asks.down_kw, span.steps
    miss_kw = change_kw - effect_kw(gain, asks, steps)
    for row in range(3):
        link[row] = covariance[row, UP] * up_kw + covariance[row, DOWN] * down_kw
        link[row] += covariance[row, DRIFT] * steps
    churn = steps * gain.churn_kw2[0] + _LEAST_CHURN * unit_kw**2
    real_kw2 = answer_kw2(gain, asks, unit_kw) + churn + span.base_kw2
    left = span.noise_kw2 / (span.noise_kw2 + real_kw2 + asks.dispute_kw2)
    spread = link[UP] * up_kw + link[DOWN] * down_kw + link[DRIFT] * steps
    spread += real_kw2 + span.noise_kw2 + _DISPUTE * asks.dispute_kw2
    surprise = min(miss_kw**2 / spread, 25.0)
    rate = min(_CHURN_RATE * span.fresh_steps, _MOST_CHURN_RATE) / steps
    gain.churn_kw2[0] = max(
        gain.churn_kw2[0] + rate * churn * (churn / spread) * (surprise - 1.0), 0.0
    )
    for row in range(3):
        mean[row] += link[row] * miss_kw / spread
        for column in range(3):
            covariance[row, column] -= link[row] * link[column] / spread
    covariance[DRIFT, DRIFT] += (1 - left) * _DRIFT_WANDER * churn * span.fresh_steps / steps
    # Under a steady trim, gain and drift cannot be told apart, and both could grow for ever.
    most_kw, kept = _MOST_DRIFT * rated_kw, (1 - _DRIFT_DECAY) ** span.fresh_steps
    mean[DRIFT] = min(max(kept * mean[DRIFT], -most_kw), most_kw)
    for way in (UP, DOWN):
        mean[way] = min(max(mean[way], _LEAST_GAIN), _MOST_GAIN)
    used = (1 - left) ** 2 * abs(change_kw) / rated_kw
    _age(gain, UP, up_kw < 0.01 * unit_kw, used, span.fresh_steps)
    _age(gain, DOWN, -down_kw < 0.01 * unit_kw, used, span.fresh_steps)
    return float(left)


def _age(gain: Gain, way: int, idle: bool, used: float, steps: float) -> None:
    """A gain changes as units are used up, and what was learnt of an idle one goes stale."""
    mean = gain.mean[way]
    if idle:
        gain.mean[way] *= (implied(gain, way) / mean) ** (_RELAX * steps)
    if gain.covariance[way, way] < mean**2:
        gain.covariance[way, way] += (_WANDER * steps + _WANDER_BY_USE * used) * mean**2
