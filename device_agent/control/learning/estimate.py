"""Turns the leading filter into a possible room, and judges whether to trust it."""

import math

from thermofleet.common.room import Room
from thermofleet.common.timing import HOUR_S, PERIOD_S
from thermofleet.device_agent.control.learning import slots as at
from thermofleet.device_agent.control.learning.kalman import base_of, covariance_slot
from thermofleet.device_agent.control.learning.slots import State

_PERIOD_H = PERIOD_S / HOUR_S
_GAIN_SD = 0.2
"""Heat gains, as a share of what the AC removes."""
_LEAK_RANGE = (1 / 200, 4.0)
_COOL_RANGE = (0.05, 200.0)
_WIDEST_SWING_C = 10.0
_DOUBT = (0.1, 1.0, 3.0)
"""How large a drift, in °C/h, the tracker should expect under each filter."""

# Trust is earned below these, and kept up to `_KEEP` times them. The first two are relative
# standard deviations. What an offer rests on is how far one period of cooling moves the room.
_TRUST_PERIOD, _TRUST_COOL, _TRUST_SURPRISE = 0.15, 0.5, 2.0
_TRUST_PASSING = 0.3
"""Heat that the model cannot name, as a share of what the AC removes. A dead AC shows up here."""
_KEEP = 1.75
_SPAN_C = 4.0
"""The gain makes up for a wrong leak, which thus matters only as far as temperatures move."""


def publish(state: State) -> None:
    """Put the leader's estimate to use."""
    kind = int(state[at.LEADER])
    base = base_of(kind)
    # Where the readings cannot tell leak from gain, lean on gains being modest.
    # This is one more measurement, of zero gain, applied to a copy so that it counts only once.
    gain_row = covariance_slot(base, at.GAIN, 0)
    gain_sd = _GAIN_SD * max(state[base + at.COOL], _COOL_RANGE[0])
    total_var = state[gain_row + at.GAIN] + gain_sd**2
    pull = state[base + at.GAIN] / total_var
    for unknown in range(at.UNKNOWNS):
        state[at.WORK + unknown] = state[base + unknown] - state[gain_row + unknown] * pull
    _adopt(state)

    leak_sd = _spread(state, base, total_var, at.LEAK, (1.0,))
    cool_sd = _spread(state, base, total_var, at.COOL, (1.0,))
    period_sd = _spread(state, base, total_var, at.COOL, _period_weights(state))
    state[at.DOUBT] = min(_DOUBT[kind] + period_sd / _PERIOD_H, 10.0)
    slack = _KEEP if state[at.TRUSTED] else 1.0
    drop_c = _period_drop_c(state)
    sure = (
        period_sd < slack * _TRUST_PERIOD * drop_c
        and abs(state[at.WORK + at.PASSING]) * _PERIOD_H < slack * _TRUST_PASSING * drop_c
        and cool_sd < slack * _TRUST_COOL * state[at.WORK + at.COOL]
        and leak_sd * _SPAN_C * _PERIOD_H < slack * _TRUST_PERIOD * drop_c
        and state[base + at.SURPRISE] < slack * _TRUST_SURPRISE
    )
    state[at.TRUSTED] = 1.0 if sure else 0.0


def room(state: State) -> Room:
    """The first-order room that settles where this one does, and moves as far in one period."""
    leak, cool = state[at.LEAK], state[at.COOL]
    quicker = min(max(_period_drop_c(state) / (cool * _PERIOD_H), 0.5), 10.0)
    return Room(HOUR_S / (leak * quicker), cool / leak, state[at.GAIN] / leak)


def _adopt(state: State) -> None:
    """Take the coefficients at WORK, within what a room can be."""
    leak = min(max(state[at.WORK + at.LEAK], _LEAK_RANGE[0]), _LEAK_RANGE[1])
    gain = state[at.WORK + at.GAIN] + state[at.WORK + at.PASSING]
    # Whatever was clipped off the leak goes into the gain, so that the present slope stands.
    gain += (state[at.WORK + at.LEAK] - leak) * (state[at.OUTDOOR_C] - state[at.TEMP_C])
    state[at.LEAK] = leak
    state[at.GAIN] = min(max(gain, -_COOL_RANGE[1]), _COOL_RANGE[1])
    state[at.COOL] = min(max(state[at.WORK + at.COOL], _COOL_RANGE[0]), _COOL_RANGE[1])
    for term in (at.SWING, at.SHAPE):
        state[term] = min(max(state[at.WORK + term], -_WIDEST_SWING_C), _WIDEST_SWING_C)


def _period_weights(state: State) -> tuple[float, float, float]:
    """What COOL, SWING and SHAPE each add to the fall over one period of running."""
    lags = _PERIOD_H * state[at.LAG_PER_H]
    left = math.exp(-lags)
    return _PERIOD_H, 1.0 - left, -lags * left


def _period_drop_c(state: State) -> float:
    cool, swing, shape = _period_weights(state)
    return cool * state[at.COOL] + swing * state[at.SWING] + shape * state[at.SHAPE]


def _spread(
    state: State, base: int, total_var: float, first: int, weights: tuple[float, ...]
) -> float:
    """The standard deviation of a weighted sum of neighbouring terms, given the gain's prior."""
    var = with_gain = 0.0
    for one in range(len(weights)):
        row = covariance_slot(base, first + one, 0)
        with_gain += weights[one] * state[row + at.GAIN]
        for other in range(len(weights)):
            var += weights[one] * weights[other] * state[row + first + other]
    return math.sqrt(max(var - with_gain**2 / total_var, 0.0))
