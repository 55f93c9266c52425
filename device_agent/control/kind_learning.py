"""Learning for every kind of load, in one buffer of STATE_SIZE floats.

A tank has a learner of its own. The others share the room's, which knows only cooling, so a load
that heats shows it every temperature negated.
"""

import math
from collections.abc import Mapping

from thermofleet.common import heat_pump
from thermofleet.common.kinds import Traits
from thermofleet.common.room import Room, duty_to_settle
from thermofleet.device_agent.control import baseline, learning, tank_learning
from thermofleet.device_agent.control.learning.slots import TEMP_C, State
from thermofleet.device_agent.control.store import Limits, Outlook, at_capacity, capacity_of

_STRIP = max(baseline.END, tank_learning.STATE_SIZE)
"""Whether the strip may be running."""
STATE_SIZE = _STRIP + 1
_STRIP_DOUBT_C = 0.1


def reset(state: State, traits: Traits) -> None:
    state[_STRIP] = 0.0
    if traits.tops_up:
        tank_learning.reset(state)
    else:
        learning.reset(state)
        baseline.reset(state)


def tell_time(state: State, traits: Traits, utc_s: float) -> None:
    if traits.tops_up:
        tank_learning.tell_time(state, utc_s)
    else:
        baseline.tell_time(state, utc_s)


def advance(state: State, limits: Limits, dt_s: float, on: bool, around_c: float) -> None:
    """`around_c` is NaN if it is unknown, or if `on` is a guess."""
    traits = limits.traits
    if traits.tops_up:
        tank_learning.advance(state, dt_s, on, not math.isnan(around_c))
        return
    run = capacity_of(traits, around_c) * on
    if traits.has_strip and _strip_may_run(state, limits, on, around_c):
        around_c = math.nan  # Its heat would be put down to the compressor.
    learning.advance(state, dt_s, run, traits.sign * around_c)
    baseline.advance(state, dt_s, run, not math.isnan(around_c))


def _strip_may_run(state: State, limits: Limits, on: bool, outdoor_c: float) -> bool:
    under_c = (limits.min_c + limits.max_c) / 2 + state[TEMP_C]
    edge_c = heat_pump.STRIP_STOPS_C if state[_STRIP] else heat_pump.STRIP_STARTS_C
    may = on and (under_c > edge_c - _STRIP_DOUBT_C or outdoor_c < heat_pump.STOPS_BELOW_C)
    state[_STRIP] = 1.0 if may else 0.0
    return may


def observe(state: State, traits: Traits, reading_c: float) -> None:
    if traits.tops_up:
        tank_learning.observe(state, reading_c)
    else:
        learning.observe(state, traits.sign * reading_c)
        baseline.observe(state)


def trusted(state: State, traits: Traits) -> bool:
    return tank_learning.trusted(state) if traits.tops_up else learning.trusted(state)


def room(state: State, traits: Traits) -> Room:
    """At rated capacity."""
    if traits.tops_up:
        return tank_learning.room(state)
    tau_s, drop_c, gain_c = learning.room(state)
    return Room(tau_s, traits.sign * drop_c, traits.sign * gain_c)


def outlook(state: State, traits: Traits, on: bool, around_c: float) -> Outlook:
    if traits.tops_up:
        return tank_learning.outlook(state)
    sign = traits.sign
    temp_c, off, running, margin_c = learning.outlook(state, on, sign * around_c)
    if traits.has_strip:
        running = off + capacity_of(traits, around_c) * (running - off)
    else:
        margin_c = max(margin_c, baseline.reserve_c(state))
    return Outlook(sign * temp_c, sign * off, sign * running, max(margin_c, traits.upset_c))


def holding_duty(state: State, traits: Traits, around_c: float, middle_c: float) -> float:
    """The share of the time that would hold `middle_c`; NaN where `room` says that as well."""
    if traits.tops_up or math.isnan(around_c) or not baseline.knows_better(state):
        return math.nan
    share = baseline.holding_share(state, traits.sign * around_c, traits.sign * middle_c)
    return min(share / capacity_of(traits, around_c), 1.0)


def baseline_duty(state: State, traits: Traits, around_c: float, middle_c: float) -> float:
    """The share of the time that it would run to hold `middle_c`, trusted or not."""
    if traits.tops_up:
        return tank_learning.usual_duty(state)
    duty = holding_duty(state, traits, around_c, middle_c)
    if not math.isnan(duty):
        return duty
    if traits.has_strip and not math.isnan(around_c):
        learnt = at_capacity(room(state, traits), traits, around_c)
        return duty_to_settle(around_c + learnt.gain_c, learnt.drop_c, middle_c)
    return learning.baseline_duty(state, traits.sign * around_c, traits.sign * middle_c)


def export(state: State, tank: bool) -> dict[str, float]:
    """What is worth keeping across a restart."""
    return tank_learning.export(state) if tank else learning.export(state) | baseline.export(state)


def restore(stored: Mapping[str, object], tank: bool) -> list[float]:
    """Raises ValueError if `stored` is not from `export`."""
    if tank:
        return tank_learning.restore(stored)
    return learning.restore(stored) + baseline.restore(stored)
