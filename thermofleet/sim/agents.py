"""What agents do between steps: wake, offer a range, take a target."""

import numpy as np

from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import PERIOD_S
from thermofleet.device_agent.control import learning
from thermofleet.device_agent.control.law import calm_inset_c, odds_of, outlook_of
from thermofleet.device_agent.control.ranges import Duties, duties_of
from thermofleet.sim.block import read_sensor
from thermofleet.sim.compiling import compiled
from thermofleet.sim.fleet import Fleet, limits_at, room_at

_ROUNDING_C = 1e-4


@compiled
def wake_ignorant(fleet: Fleet, learners: Floats, seed: int) -> None:
    for i in range(len(learners)):
        learning.reset(learners[i])
        read_sensor(fleet, learners, i, seed, 0)


@compiled
def offer(fleet: Fleet, learners: Floats | None, mode: int, outdoor_c: float, out: Floats) -> None:
    """Fill the three rows of `out` with each agent's `Duties`."""
    for i in range(len(fleet.on)):
        limits = limits_at(fleet, i, 0.0)
        if learners is None:
            room, temp_c = room_at(fleet, i), fleet.temp_c[i]
        else:
            room = learning.room(learners[i])
            temp_c = learning.outlook(learners[i], fleet.on[i] != 0, outdoor_c).temp_c
        duties = duties_of(mode, room, limits, temp_c, outdoor_c, PERIOD_S)
        if learners is not None:  # noqa: SIM102 - Numba drops the branch only if it stands alone.
            if not learning.trusted(learners[i]):
                middle_c = (limits.min_c + limits.max_c) / 2
                duty = learning.baseline_duty(learners[i], outdoor_c, middle_c)
                duties = Duties(duty, duty, duty)
        out[0, i], out[1, i], out[2, i] = duties


@compiled
def take_targets(fleet: Fleet, devices: Ints, duty: Floats, mode: int, closed_loop: bool) -> None:
    for i in devices:
        fleet.u0[i], fleet.u1[i] = odds_of(mode, duty[i], np.float64(fleet.lock_s[i]), closed_loop)


@compiled
def set_mode(fleet: Fleet, devices: Ints, mode: int, coldest_c: float, hottest_c: float) -> None:
    """`coldest_c` and `hottest_c` bound the run's weather, and so how fast a room can move."""
    for i in devices:
        room, limits = room_at(fleet, i), limits_at(fleet, i, 0.0)
        warming = outlook_of(room, limits.min_c, hottest_c).off_c_per_s
        cooling = outlook_of(room, limits.max_c, coldest_c).on_c_per_s
        inset_c = calm_inset_c(mode, limits, max(warming, -cooling, 0.0)) + _ROUNDING_C
        fleet.mode[i] = mode
        fleet.calm_from_c[i], fleet.calm_to_c[i] = limits.min_c + inset_c, limits.max_c - inset_c
