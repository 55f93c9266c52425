"""Every few minutes: fit the filters to a batch of readings, pick one, and decide on trust.

A filter that takes the house to be still remembers for days, which is what tells the time constant
from the heat gains in steady weather. One that takes it to be restless follows sun and people.
Nobody says which kind a house is, so all run, and the one that has lately predicted best leads.
"""

import math

from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.control.learning import slots as at
from thermofleet.device_agent.control.learning.estimate import publish
from thermofleet.device_agent.control.learning.kalman import (
    anchor,
    base_of,
    correct,
    is_sound,
    predict,
    start_filter,
    variance_slot,
)
from thermofleet.device_agent.control.learning.noise import Sample
from thermofleet.device_agent.control.learning.slots import State

LAG_RANGE = (2.0, 30.0)
"""Per hour: lags from half an hour down to two minutes."""

_FIRST_LAG_PER_H = 8.0
_RETUNE_SHARE = 0.02
_BATCH_H = 115 / HOUR_S
_DUTY_H = 2.0

_LEAD_SCORE = 3.0
_LOST_SCORE = 30.0
_LOST_SURPRISE = 5.0


def reset_fit(state: State) -> None:
    for kind in range(at.FILTERS):
        start_filter(state, base_of(kind), kind)
    state[at.LEADER] = at.FILTERS - 1
    state[at.BATCH_BROKEN] = 1.0
    state[at.LAG_PER_H] = _FIRST_LAG_PER_H
    publish(state)


def gather(state: State, sample: Sample) -> None:
    """Add a reading to the batch, and fit the batch once it is long enough."""
    span_h = state[at.CAUSE + at.GAIN] - state[at.BATCH_BEGAN_H]
    if span_h > 2 * _BATCH_H:  # A mean across a gap would stand for neither side of it.
        _empty_batch(state)
    state[at.BATCH_WEIGHT] += 1 / sample.var
    state[at.BATCH_SUM_C] += sample.temp_c / sample.var
    for term in range(at.TERMS):
        state[at.BATCH_CAUSE + term] += state[at.CAUSE + term] / sample.var
    if span_h >= _BATCH_H:
        _fit_batch(state)
        _empty_batch(state)
        state[at.BATCH_BEGAN_H], state[at.BATCH_BROKEN] = state[at.CAUSE + at.GAIN], 0.0


def _empty_batch(state: State) -> None:
    state[at.BATCH_WEIGHT] = state[at.BATCH_SUM_C] = 0.0
    for term in range(at.TERMS):
        state[at.BATCH_CAUSE + term] = 0.0


def _fit_batch(state: State) -> None:
    weight = state[at.BATCH_WEIGHT]
    for term in range(at.TERMS):
        mean = state[at.BATCH_CAUSE + term] / weight
        state[at.MOVED + term] = mean - state[at.FITTED_CAUSE + term]
        state[at.FITTED_CAUSE + term] = mean
    hours = state[at.MOVED + at.GAIN]
    mean_c, mean_var = state[at.BATCH_SUM_C] / weight, 1 / weight
    ran_h = -state[at.MOVED + at.COOL]
    state[at.RECENT_DUTY] = (state[at.RECENT_DUTY] * _DUTY_H + ran_h) / (_DUTY_H + hours)

    for kind in range(at.FILTERS):
        if state[at.BATCH_BROKEN]:
            anchor(state, base_of(kind), kind, mean_c, mean_var)
        else:
            predict(state, base_of(kind), kind)
            correct(state, base_of(kind), kind, mean_c, mean_var)
    _elect(state, mean_c, mean_var)
    _retune_lag(state)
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
        if state[base + at.SURPRISE] > _LOST_SURPRISE or not is_sound(state, base):
            score = min(state[base + at.SCORE], leading - _LOST_SCORE)
            start_filter(state, base, kind)
            anchor(state, base, kind, mean_c, mean_var)
            state[base + at.SCORE] = score


def _retune_lag(state: State) -> None:
    """Move the lag a little toward the one that would leave the leader's SHAPE at zero."""
    base = base_of(int(state[at.LEADER]))
    swing, shape = state[base + at.SWING], state[base + at.SHAPE]
    if max(swing, -shape) <= 5 * math.sqrt(state[variance_slot(base, at.SWING)]):
        return
    longer = _RETUNE_SHARE * shape / max(swing, 2 * abs(shape))
    per_h = state[at.LAG_PER_H] * math.exp(-longer)
    if LAG_RANGE[0] <= per_h <= LAG_RANGE[1]:
        state[at.LAG_PER_H] = per_h
        for kind in range(at.FILTERS):
            state[base_of(kind) + at.SHAPE] -= longer * state[base_of(kind) + at.SWING]
