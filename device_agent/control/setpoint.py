"""The law of a home that is reached only through its thermostat: which setpoint should it show?

The room is to follow the path that its target's duty would give it, and the setpoint follows that
path in strides. Each home rounds at a place of its own, so a fleet's writes are spread out and its
power moves smoothly. The simulator compiles these functions. Their state is three floats.
"""

import math
from typing import NamedTuple

from thermofleet.common.kinds import Traits
from thermofleet.common.room import Room, approach, duty_to_reach, relax_c
from thermofleet.common.timing import HANDOVER_S, HOUR_S
from thermofleet.device_agent.control.learning.slots import State
from thermofleet.device_agent.control.ranges import Duties

WRITES_PER_DAY = 48

AIM_C, LEFT_S, RETURNS_S, STATE_SIZE = range(4)
"""Where the path stands; when it left the household's setpoint; when that is due back. Or NaN."""

_ROOM_STRIDE_C, _TANK_STRIDE_C = 0.5, 2.0
_STICKS = 0.1
"""Of a stride, so that a path which wavers costs no writes."""
_AT_EDGE = 0.005
_RESTING_C = 0.15
"""After a rest, the path starts this far on the needy side, so that starts spread over a cycle."""
_SETTLING_S = 3 * HOUR_S
"""A recovery leaves rooms half a degree short. Made up in ten minutes, that is 165% of baseline."""
_TINY = 1e-3


class Dial(NamedTuple):
    """What may be written to one thermostat."""

    own_c: float
    """The household's setpoint."""
    min_c: float
    """The furthest that it can be set within the band, either way."""
    max_c: float
    step_c: float
    traits: Traits


class Ask(NamedTuple):
    """Shares of the time to run. `duty` is NaN if the fleet asks nothing of this home."""

    duty: float
    low: float
    high: float
    baseline: float
    released: bool
    """Whether the fleet has let go, and does not just ask nothing."""


def usual_room(traits: Traits) -> Room:
    """For a home that is not learnt. A wrong guess costs tracking, but never comfort."""
    if traits.tops_up:
        return Room(120 * HOUR_S, -1900.0, 0.0)
    return Room(6 * HOUR_S, traits.sign * 22.0, 0.0)


def offered(
    dial: Dial, room: Room, baseline: float, temp_c: float, period_s: float, writes_left: int
) -> Duties:
    """Shares of the time. `baseline` is the one that holds the household's setpoint."""
    if writes_left < 2:
        return Duties(baseline, baseline, baseline, 1.0)
    still = Room(room.tau_s, room.drop_c, 0.0)
    idle_c, now_c = dial.own_c + room.drop_c * baseline, _within(dial, temp_c)
    one = duty_to_reach(still, now_c, idle_c, dial.min_c, period_s)
    other = duty_to_reach(still, now_c, idle_c, dial.max_c, period_s)
    return Duties(min(one, other), max(one, other), baseline, 1.0)


def asked_duty(target_duty: float, scale: float, baseline: float) -> float:
    """`scale` is the fleet's notice: 1 asks nothing, and NaN leaves it to the target."""
    if math.isnan(scale):
        return target_duty
    return math.nan if scale == 1.0 else scale * baseline


def reset(state: State) -> None:
    state[AIM_C] = state[LEFT_S] = state[RETURNS_S] = math.nan


def wanted_c(
    state: State,
    dial: Dial,
    room: Room,
    ask: Ask,
    temp_c: float,
    shown_c: float,
    turn: float,
    now_s: float,
    dt_s: float,
) -> float:
    """`turn` is the home's own number, uniform on [0, 1)."""
    if math.isnan(ask.duty):
        spread_s = HANDOVER_S if ask.released else _SETTLING_S
        return _returning_c(state, dial, shown_c, turn, spread_s, now_s)
    if math.isnan(state[LEFT_S]):
        state[LEFT_S], state[AIM_C] = now_s, shown_c
    state[RETURNS_S], cools = math.nan, dial.traits.sign > 0
    least = ask.duty < ask.baseline and ask.duty <= ask.low + _AT_EDGE
    if least or (ask.duty > ask.baseline and ask.duty >= ask.high - _AT_EDGE):
        state[AIM_C] = _within(dial, temp_c + dial.traits.sign * _RESTING_C * least)
        return dial.max_c if least == cools else dial.min_c
    toward_c = dial.own_c + room.drop_c * (ask.baseline - ask.duty)
    state[AIM_C] = _within(dial, relax_c(state[AIM_C], toward_c, approach(dt_s, room.tau_s)))
    least_c = _TANK_STRIDE_C if dial.traits.tops_up else _ROOM_STRIDE_C
    stride_c = dial.step_c * math.ceil(least_c / dial.step_c - _TINY)
    place_c = state[AIM_C] + (turn - 0.5) * stride_c
    if abs(place_c - shown_c) <= (0.5 + _STICKS) * stride_c:
        return shown_c
    return _within(
        dial, dial.own_c + stride_c * math.floor((place_c - dial.own_c) / stride_c + 0.5)
    )


def affordable_c(dial: Dial, wanted: float, shown_c: float, writes_left: int) -> float:
    """The last write is kept for the household's own setpoint, and used once that is the nearer."""
    if writes_left >= 2:
        return wanted
    return dial.own_c if abs(wanted - dial.own_c) < abs(wanted - shown_c) else shown_c


def may_write(
    dial: Dial, change_c: float, running: bool, since_write_s: float, held_s: float, lock_s: float
) -> bool:
    """Some thermostats forget their minimum times when the setpoint moves, so we keep the lock."""
    may_switch = running == (dial.traits.sign * change_c > 0)
    return abs(change_c) > _TINY and since_write_s > lock_s and (held_s > lock_s or not may_switch)


def _returning_c(
    state: State, dial: Dial, shown_c: float, turn: float, spread_s: float, now_s: float
) -> float:
    """Homes go back one by one; sooner after a short spell, which has moved no room."""
    due_s = now_s + turn * min(spread_s, (now_s - state[LEFT_S]) / 2)
    if not (math.isnan(state[LEFT_S]) or state[RETURNS_S] <= due_s):
        state[RETURNS_S] = due_s
    if now_s < state[RETURNS_S]:
        return shown_c
    reset(state)
    return dial.own_c


def _within(dial: Dial, temp_c: float) -> float:
    return min(max(temp_c, dial.min_c), dial.max_c)
