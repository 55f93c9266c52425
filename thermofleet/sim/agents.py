"""What agents do between steps: wake, offer a range, take a target."""

import numpy as np

from thermofleet.common.kinds import around_c
from thermofleet.common.series import Bools, Floats, Ints
from thermofleet.common.timing import PERIOD_S
from thermofleet.device_agent.control import kind_learning
from thermofleet.device_agent.control.law import Mode, odds_of
from thermofleet.device_agent.control.ranges import duties_of, fixed_duties
from thermofleet.device_agent.control.stock import stock_of
from thermofleet.device_agent.control.store import with_use
from thermofleet.sim import draws
from thermofleet.sim.compiling import compiled
from thermofleet.sim.fleet import BLOCK, Column, limits_of, room_of
from thermofleet.sim.motion import bring, coasted_c, read_sensor
from thermofleet.sim.other_loads import Others, is_due_hygiene, traits_at


@compiled
def wake_ignorant(
    devices: Column, learners: Floats, others: Others | None, which: Ints, seed: int, clock_s: float
) -> None:
    for i in which:
        traits = traits_at(others, i)
        kind_learning.reset(learners[i], traits)
        kind_learning.tell_time(learners[i], traits, clock_s)
        read_sensor(devices[i], learners, traits, i, seed, 0)


@compiled
def bring_all(
    devices: Column,
    weather: Column,
    learners: Floats | None,
    houses: Floats | None,
    others: Others | None,
    step: int,
    seed: int,
    tallies: Ints,
) -> None:
    for i in range(len(devices)):
        bring(devices[i], weather, learners, houses, others, i, step, seed, tallies[i // BLOCK])


@compiled
def peek_c(devices: Column, weather: Column, others: Others | None, step: int, out: Floats) -> None:
    """Each sensor's temperature at the step just taken. Looking changes nothing."""
    for i in range(len(devices)):
        out[i] = coasted_c(devices[i], weather, others, i, step)[0]


@compiled
def offer(
    devices: Column,
    learners: Floats | None,
    others: Others | None,
    usual_duty: Floats,
    mode: int,
    outdoor_c: float,
    out: Floats,
) -> None:
    """Fill the rows of `out` with each agent's `Duties`."""
    for i in range(len(devices)):
        device, traits = devices[i], traits_at(others, i)
        limits, leaks_to_c = limits_of(device, 0.0, traits), around_c(traits, outdoor_c)
        middle_c, holding = (limits.min_c + limits.max_c) / 2, np.nan
        if learners is None:
            room, temp_c = with_use(room_of(device, traits), usual_duty[i]), device.temp_c
        else:
            room = kind_learning.room(learners[i], traits)
            temp_c = kind_learning.outlook(learners[i], traits, device.on, leaks_to_c).temp_c
            holding = kind_learning.holding_duty(learners[i], traits, leaks_to_c, middle_c)
        own_mode = Mode.HYGIENE.value if is_due_hygiene(others, i) else mode
        duties = duties_of(own_mode, room, limits, temp_c, leaks_to_c, PERIOD_S, holding)
        if learners is not None:  # noqa: SIM102 - Numba drops the branch only if it stands alone.
            if not kind_learning.trusted(learners[i], traits):
                duty = kind_learning.baseline_duty(learners[i], traits, leaks_to_c, middle_c)
                duties = fixed_duties(duty, traits, leaks_to_c)
        out[0, i], out[1, i], out[2, i], out[3, i] = duties


@compiled
def take_stock(
    devices: Column,
    learners: Floats | None,
    others: Others | None,
    usual_duty: Floats,
    outdoor_c: float,
    warmer_c: float,
    baseline: Floats,
    blur: Floats,
    out: Floats,
) -> None:
    """Fill a row of the zeros in `out` with each agent's `Stock`, beside its `baseline`."""
    for i in range(len(devices)):
        device, traits = devices[i], traits_at(others, i)
        limits, leaks_to_c = limits_of(device, 0.0, traits), around_c(traits, outdoor_c)
        out[i, 3], margin_c = baseline[i], traits.upset_c
        if learners is None:
            room, temp_c = with_use(room_of(device, traits), usual_duty[i]), device.temp_c
        else:
            if not kind_learning.trusted(learners[i], traits):
                continue
            room = kind_learning.room(learners[i], traits)
            temp_c, _, _, margin_c = kind_learning.outlook(
                learners[i], traits, device.on, leaks_to_c
            )
        if not is_due_hygiene(others, i):
            out[i, 0], out[i, 1], out[i, 2], out[i, 3] = stock_of(
                room, limits, temp_c, margin_c, leaks_to_c, warmer_c, baseline[i], blur[i]
            )


@compiled
def take_wishes(
    devices: Column, own: Column, wanted: Bools, step: int, seed: int, loss: float
) -> None:
    """A wish is a certain switch, if the law allows it."""
    key = draws.key_of(seed, step, draws.LOSS)
    for i in range(len(wanted)):
        device, heard = devices[i], draws.uniform(key, i) >= loss
        if device.on_thermostat:
            continue
        device.u0, device.u1 = heard & (not wanted[i]), heard & wanted[i]
        if not device.watched:
            own[i] = heard & (wanted[i] != device.on)


@compiled
def take_targets(devices: Column, which: Ints, duty: Floats, mode: int, closed_loop: bool) -> None:
    for i in which:
        device = devices[i]
        if not device.on_thermostat:
            device.u0, device.u1 = odds_of(mode, duty[i], np.float64(device.lock_s), closed_loop)
