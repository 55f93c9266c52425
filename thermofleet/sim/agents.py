"""What agents do between steps: wake, offer a range, take a target."""

import numpy as np

from thermofleet.common.kinds import TRAITS, Kind, around_c
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import PERIOD_S
from thermofleet.device_agent.control import kind_learning
from thermofleet.device_agent.control.law import Mode, calm_inset_c, odds_of
from thermofleet.device_agent.control.ranges import duties_of, fixed_duties
from thermofleet.device_agent.control.store import outlook_of, with_use
from thermofleet.sim.block import read_sensor
from thermofleet.sim.compiling import compiled
from thermofleet.sim.fleet import Fleet, limits_at, room_at
from thermofleet.sim.other_loads import Others, is_due_hygiene, traits_at

_ROUNDING_C = 1e-4
_AC = TRAITS[Kind.AC]


@compiled
def wake_ignorant(
    fleet: Fleet, learners: Floats, others: Others | None, devices: Ints, seed: int, clock_s: float
) -> None:
    for i in devices:
        traits = traits_at(others, i)
        kind_learning.reset(learners[i], traits)
        kind_learning.tell_time(learners[i], traits, clock_s)
        read_sensor(fleet, learners, traits, i, seed, 0)


@compiled
def offer(
    fleet: Fleet,
    learners: Floats | None,
    others: Others | None,
    usual_duty: Floats,
    mode: int,
    outdoor_c: float,
    out: Floats,
) -> None:
    """Fill the rows of `out` with each agent's `Duties`."""
    for i in range(len(fleet.on)):
        traits = traits_at(others, i)
        limits, leaks_to_c = limits_at(fleet, i, 0.0, traits), around_c(traits, outdoor_c)
        middle_c, holding = (limits.min_c + limits.max_c) / 2, np.nan
        if learners is None:
            room, temp_c = with_use(room_at(fleet, i, traits), usual_duty[i]), fleet.temp_c[i]
        else:
            room = kind_learning.room(learners[i], traits)
            temp_c = kind_learning.outlook(learners[i], traits, fleet.on[i] != 0, leaks_to_c).temp_c
            holding = kind_learning.holding_duty(learners[i], traits, leaks_to_c, middle_c)
        own_mode = Mode.HYGIENE.value if is_due_hygiene(others, i) else mode
        duties = duties_of(own_mode, room, limits, temp_c, leaks_to_c, PERIOD_S, holding)
        if learners is not None:  # noqa: SIM102 - Numba drops the branch only if it stands alone.
            if not kind_learning.trusted(learners[i], traits):
                duty = kind_learning.baseline_duty(learners[i], traits, leaks_to_c, middle_c)
                duties = fixed_duties(duty, traits, leaks_to_c)
        out[0, i], out[1, i], out[2, i], out[3, i] = duties


@compiled
def take_targets(fleet: Fleet, devices: Ints, duty: Floats, mode: int, closed_loop: bool) -> None:
    for i in devices:
        fleet.u0[i], fleet.u1[i] = odds_of(mode, duty[i], np.float64(fleet.lock_s[i]), closed_loop)


@compiled
def set_mode(fleet: Fleet, devices: Ints, mode: int, coldest_c: float, hottest_c: float) -> None:
    """`coldest_c` and `hottest_c` bound the run's weather, and so how fast a room can move."""
    for i in devices:
        room, limits = room_at(fleet, i, _AC), limits_at(fleet, i, 0.0, _AC)
        warming = outlook_of(room, limits.min_c, hottest_c, 0.0).off_c_per_s
        cooling = outlook_of(room, limits.max_c, coldest_c, 0.0).on_c_per_s
        inset_c = calm_inset_c(mode, limits, max(warming, -cooling, 0.0)) + _ROUNDING_C
        fleet.mode[i] = mode
        fleet.calm_from_c[i], fleet.calm_to_c[i] = limits.min_c + inset_c, limits.max_c - inset_c
