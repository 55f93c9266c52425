"""A learner's life, and what it tells the rest of the agent."""

from thermofleet.common.room import duty_to_settle
from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.control.learning import slots as at
from thermofleet.device_agent.control.learning.estimate import room
from thermofleet.device_agent.control.learning.fit import gather, reset_fit
from thermofleet.device_agent.control.learning.noise import FIRST_SCATTER_VAR, weigh
from thermofleet.device_agent.control.learning.slots import State
from thermofleet.device_agent.control.learning.tracker import follow

_STALE_S = HOUR_S


def reset(state: State) -> None:
    """Know nothing."""
    for slot in range(at.STATE_SIZE):
        state[slot] = 0.0
    state[at.TEMP_C] = state[at.OUTDOOR_C] = 25.0  # Stand-ins until the first of each arrives.
    state[at.RECENT_DUTY] = 0.5
    state[at.SCATTER_VAR] = FIRST_SCATTER_VAR
    reset_fit(state)


def observe(state: State, reading_c: float) -> None:
    """Take a reading made now, that is, after `advance` has been told of all the time so far."""
    if not -60.0 < reading_c < 100.0:
        return
    sample = weigh(state, reading_c)
    if state[at.READINGS] == 1:
        state[at.TEMP_C], state[at.AGE_S] = reading_c, 0.0
        state[at.TEMP_VAR] = 1.0
        state[at.DRIFT_VAR] = state[at.DOUBT] ** 2
    follow(state, sample)
    gather(state, sample)


def trusted(state: State) -> bool:
    """Whether the estimate is good enough to offer flexibility on."""
    informed = state[at.BLIND] == 0 and state[at.READINGS] > 0 and state[at.AGE_S] < _STALE_S
    return informed and state[at.TRUSTED] > 0


def baseline_duty(state: State, outdoor_c: float, middle_c: float) -> float:
    """The share of the time that the AC would run to hold `middle_c`."""
    if not -90.0 < outdoor_c < 70.0:
        return min(max(state[at.RECENT_DUTY], 0.0), 1.0)
    learnt = room(state)
    return duty_to_settle(outdoor_c + learnt.gain_c, learnt.drop_c, middle_c)
