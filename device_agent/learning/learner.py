"""A learner's life, and what it tells the rest of the agent."""

import math

from common.room import Room, duty_to_settle
from common.timing import HOUR_S, PERIOD_S
from device_agent.learning import slots as at
from device_agent.learning.fit import gather, reset_fit
from device_agent.learning.noise import note_reading, reading_var, reset_noise
from device_agent.learning.slots import State
from device_agent.learning.tracker import FAST_H, SLOW_H, follow

_STALE_S = HOUR_S
_PERIOD_H = PERIOD_S / HOUR_S
_FAST_PER_H = -math.expm1(-_PERIOD_H / FAST_H) / _PERIOD_H
_SLOW_PER_H = -math.expm1(-_PERIOD_H / SLOW_H) / _PERIOD_H


def reset(state: State) -> None:
    """Know nothing."""
    for slot in range(at.STATE_SIZE):
        state[slot] = 0.0
    state[at.TEMP_C] = state[at.OUTDOOR_C] = 25.0  # Stand-ins until the first of each arrives.
    state[at.RECENT_DUTY] = 0.5
    reset_noise(state)
    reset_fit(state)


def observe(state: State, reading_c: float) -> None:
    """Take a reading made now, that is, after `advance` has been told of all the time so far."""
    if not -60.0 < reading_c < 100.0:
        return
    note_reading(state, reading_c)
    if state[at.READINGS] == 1:
        state[at.TEMP_C], state[at.AGE_S] = reading_c, 0.0
        state[at.TEMP_VAR] = 100 * reading_var(state, 1.0, HOUR_S)
        state[at.DRIFT_VAR] = state[at.DOUBT] ** 2
    follow(state, reading_c)
    gather(state, reading_c)


def trusted(state: State) -> bool:
    """Whether the estimate is good enough to offer flexibility on."""
    informed = state[at.BLIND] == 0 and state[at.READINGS] > 0 and state[at.AGE_S] < _STALE_S
    return informed and state[at.TRUSTED] > 0


def room(state: State) -> Room:
    """The first-order room that settles where this one does, and moves as far in one period."""
    leak, cool = state[at.LEAK], state[at.COOL]
    lagged = state[at.FAST] * _FAST_PER_H + state[at.SLOW] * _SLOW_PER_H
    quicker = min(max(1.0 + lagged / cool, 0.5), 10.0)
    return Room(HOUR_S / (leak * quicker), cool / leak, state[at.GAIN] / leak)


def baseline_duty(state: State, outdoor_c: float, middle_c: float) -> float:
    """The share of the time that the AC would run to hold `middle_c`."""
    if not -90.0 < outdoor_c < 70.0:
        return min(max(state[at.RECENT_DUTY], 0.0), 1.0)
    learnt = room(state)
    return duty_to_settle(outdoor_c + learnt.gain_c, learnt.drop_c, middle_c)
