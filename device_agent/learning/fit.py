"""Every few minutes: fit the filters to a batch of readings, pick one, and decide on trust.

A filter that takes the house to be still remembers for days, which is what tells the time constant
from the heat gains in steady weather. One that takes it to be restless follows sun and people.
Nobody says which kind a house is, so all run, and the one that has lately predicted best leads.
"""

import math

from common.timing import HOUR_S
from device_agent.learning import slots as at
from device_agent.learning.kalman import anchor, correct, predict, start_filter, variance_slot
from device_agent.learning.noise import reading_var
from device_agent.learning.slots import State

_BATCH_H = 115 / HOUR_S
_DUTY_H = 2.0
_GAIN_SD_C = 4.0
_LEAK_RANGE = (1 / 200, 4.0)
_COOL_RANGE = (0.05, 200.0)
_WIDEST_GAIN_C = 100.0
_DOUBT = (0.1, 1.0, 3.0)
"""How large a drift, in °C/h, the tracker should expect under each filter."""

_LEAD_SCORE = 3.0
_LOST_SCORE = 30.0
_LOST_SURPRISE = 5.0

# Trust is earned below these, and kept up to `_KEEP` times them.
_TRUST_COOL, _TRUST_LEAK, _TRUST_SURPRISE = 0.15, 0.4, 2.0
_KEEP = 1.75


def base_of(kind: int) -> int:
    return at.FIRST_FILTER + kind * at.FILTER_SIZE


def reset_fit(state: State) -> None:
    for kind in range(at.FILTERS):
        start_filter(state, base_of(kind), kind)
    state[at.LEADER] = at.FILTERS - 1
    state[at.BATCH_BROKEN] = 1.0
    state[at.LEAK] = state[base_of(0) + at.LEAK]
    publish(state)


def gather(state: State, reading_c: float) -> None:
    """Add a reading to the batch, and fit the batch once it is long enough."""
    state[at.BATCH_COUNT] += 1
    state[at.BATCH_SUM_C] += reading_c
    for term in range(at.TERMS):
        state[at.BATCH_CAUSE + term] += state[at.CAUSE + term]
    if state[at.CAUSE + at.GAIN] - state[at.BATCH_BEGAN_H] >= _BATCH_H:
        _fit_batch(state)


def _fit_batch(state: State) -> None:
    count = state[at.BATCH_COUNT]
    for term in range(at.TERMS):
        mean = state[at.BATCH_CAUSE + term] / count
        state[at.MOVED + term] = mean - state[at.FITTED_CAUSE + term]
        state[at.FITTED_CAUSE + term], state[at.BATCH_CAUSE + term] = mean, 0.0
    hours = state[at.MOVED + at.GAIN]
    mean_c, mean_var = state[at.BATCH_SUM_C] / count, reading_var(state, count, hours * HOUR_S)
    ran_h = -state[at.MOVED + at.COOL]
    state[at.RECENT_DUTY] = (state[at.RECENT_DUTY] * _DUTY_H + ran_h) / (_DUTY_H + hours)

    for kind in range(at.FILTERS):
        if state[at.BATCH_BROKEN]:
            anchor(state, base_of(kind), mean_c, mean_var)
        else:
            predict(state, base_of(kind), kind)
            correct(state, base_of(kind), mean_c, mean_var)
    state[at.BATCH_COUNT] = state[at.BATCH_SUM_C] = state[at.BATCH_BROKEN] = 0.0
    state[at.BATCH_BEGAN_H] = state[at.CAUSE + at.GAIN]
    _elect(state, mean_c, mean_var)
    publish(state)


def _elect(state: State, mean_c: float, mean_var: float) -> None:
    """Let the best filter lead, and start afresh any whose house is evidently not this one."""
    for kind in range(at.FILTERS):
        leading = state[base_of(int(state[at.LEADER])) + at.SCORE]
        if state[base_of(kind) + at.SCORE] > leading + _LEAD_SCORE:
            state[at.LEADER] = kind
    leading = state[base_of(int(state[at.LEADER])) + at.SCORE]
    for kind in range(at.FILTERS):
        base = base_of(kind)
        if state[base + at.SURPRISE] > _LOST_SURPRISE:
            start_filter(state, base, kind)
            anchor(state, base, mean_c, mean_var)
            state[base + at.SCORE] = leading - _LOST_SCORE


def publish(state: State) -> None:
    """Put the leader's estimate to use, made physical, and judge whether to trust it."""
    kind = int(state[at.LEADER])
    base = base_of(kind)
    # Where the readings cannot tell leak from gain, lean on gains being a few degrees at most.
    # This is one more measurement, of zero gain, applied to a copy so that it counts only once.
    gain_row = base + at.COVARIANCE + at.GAIN * at.UNKNOWNS
    total_var = state[gain_row + at.GAIN] + (_GAIN_SD_C * state[at.LEAK]) ** 2
    pull = state[base + at.GAIN] / total_var
    for unknown in range(at.UNKNOWNS):
        state[at.WORK + unknown] = state[base + unknown] - state[gain_row + unknown] * pull
    leak_var = state[variance_slot(base, at.LEAK)] - state[gain_row + at.LEAK] ** 2 / total_var
    cool_var = state[variance_slot(base, at.COOL)] - state[gain_row + at.COOL] ** 2 / total_var

    leak = min(max(state[at.WORK + at.LEAK], _LEAK_RANGE[0]), _LEAK_RANGE[1])
    cool = min(max(state[at.WORK + at.COOL], _COOL_RANGE[0]), _COOL_RANGE[1])
    gain = state[at.WORK + at.GAIN] + state[at.WORK + at.PASSING]
    # Whatever was clipped off the leak goes into the gain, so that the present slope stands.
    gain += (state[at.WORK + at.LEAK] - leak) * (state[at.OUTDOOR_C] - state[at.TEMP_C])
    state[at.LEAK], state[at.COOL] = leak, cool
    state[at.GAIN] = min(max(gain, -_WIDEST_GAIN_C * leak), _WIDEST_GAIN_C * leak)
    for term in (at.FAST, at.SLOW):
        state[term] = min(max(state[at.WORK + term], -10.0), 10.0)

    leak_sd, cool_sd = math.sqrt(max(leak_var, 0.0)), math.sqrt(max(cool_var, 0.0))
    state[at.DOUBT] = min(_DOUBT[kind] + cool_sd, 10.0)
    slack = _KEEP if state[at.TRUSTED] else 1.0
    sure = (
        cool_sd < slack * _TRUST_COOL * state[at.WORK + at.COOL]
        and leak_sd < slack * _TRUST_LEAK * state[at.WORK + at.LEAK]
        and state[base + at.SURPRISE] < slack * _TRUST_SURPRISE
    )
    state[at.TRUSTED] = 1.0 if sure else 0.0
