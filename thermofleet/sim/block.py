"""One step of one block of devices: screen them, ask the law about a few, move the rooms on.

At almost every step, almost every room is far from its band's edges and its draw is far above any
chance of switching. A vectorised screen sets those aside; `decide` has the last word on the rest.

`learners`, `houses` and `others` are None unless agents learn, homes have two masses, or there are
more than ACs. Numba then drops those branches, so the plain case neither compiles nor runs them.
"""

from typing import Any, NamedTuple

import numpy as np

from thermofleet.common.kinds import Kind, Traits, around_c
from thermofleet.common.room import relax_c, settle_c
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.control import kind_learning
from thermofleet.device_agent.control.law import Mode, decide, most_trim_chance
from thermofleet.device_agent.control.machine import Odds, may_switch, state_of
from thermofleet.sim import draws
from thermofleet.sim import tally as at
from thermofleet.sim.compiling import callee, inlined, prange, threaded
from thermofleet.sim.fleet import BLOCK, Fleet, compressor_at, limits_at, soa_at, told_outlook
from thermofleet.sim.other_loads import (
    Others,
    felt_c,
    has_hygiene,
    is_due_hygiene,
    step_other,
    traits_at,
)
from thermofleet.thermal_plant.control.record import SAMPLE_S, SOA_BINS, SOA_HIGH, SOA_LOW
from thermofleet.thermal_plant.control.sensor import LEARNING_SENSOR_S, noisy_c
from thermofleet.thermal_plant.control.two_mass import step_house

SAMPLE_STEPS = round(SAMPLE_S / STEP_S)
_ROUNDING = 1e-6
_SENSOR_STEPS = round(LEARNING_SENSOR_S / STEP_S)


class Moment(NamedTuple):
    """What all devices share at one step."""

    step: int
    outdoor_c: float
    trim: float
    seed: int
    loss: float
    start_gap_s: float


@callee
def step_block(
    fleet: Fleet,
    learners: Floats | None,
    houses: Floats | None,
    others: Others | None,
    now: Moment,
    block: int,
    tallies: Ints,
) -> None:
    first, end = block * BLOCK, min((block + 1) * BLOCK, len(fleet.on))
    if learners is None:  # A learner's belief may be anywhere, so its flag stays up.
        _screen(fleet, now, first, end)
    _attend(fleet, learners, others, now, first, end, tallies[block])
    if now.step % SAMPLE_STEPS == 0:
        _sample(fleet, now.step, first, end, tallies[block])
    _move_on(fleet, learners, houses, others, now, first, end, tallies[block])


@threaded
def step_blocks_at_once(
    fleet: Fleet,
    learners: Floats | None,
    houses: Floats | None,
    others: Others | None,
    now: Moment,
    tallies: Ints,
) -> None:
    for block in prange(len(tallies)):
        step_block(fleet, learners, houses, others, now, int(np.int64(block)), tallies)


@inlined
def _devices(first: int, end: int) -> Any:
    # Unsigned, or Numba's test for a negative index stops the loop from being vectorised.
    return range(np.uint64(first), np.uint64(end))


@inlined
def _screen(fleet: Fleet, now: Moment, first: int, end: int) -> None:
    """Flag every device that might switch, or be outside its band.

    It keeps to 32 bits, for twice the devices an instruction, and rounds towards flagging.
    """
    key = draws.key_of(now.seed, now.step, draws.SWITCH)
    to_stop = np.float32(most_trim_chance(True, now.trim) + _ROUNDING)
    to_start = np.float32(most_trim_chance(False, now.trim) + _ROUNDING)
    for i in _devices(first, end):
        held_s = np.float32(np.int32(now.step - fleet.switched_step[i])) * np.float32(STEP_S)
        stop, start = fleet.u0[i] + to_stop, fleet.u1[i] + to_start
        lucky = draws.rough_uniform(key, i) < (stop if fleet.on[i] else start)
        temp_c = fleet.rough_c[i]
        calm = (fleet.calm_from_c[i] < temp_c) & (temp_c < fleet.calm_to_c[i])
        fleet.flags[i] = (lucky & may_switch(float(held_s), fleet.lock_s[i])) | (not calm)


@inlined
def _attend(
    fleet: Fleet,
    learners: Floats | None,
    others: Others | None,
    now: Moment,
    first: int,
    end: int,
    tally: Ints,
) -> None:
    for column in range(at.STATES):
        tally[column] = 0
    for word in _devices(first // 8, (end + 7) // 8):
        if fleet.flag_words[word]:
            for i in _devices(8 * word, 8 * word + 8):
                if fleet.flags[i]:
                    if _decide(fleet, learners, others, now, i) != fleet.on[i]:
                        fleet.switched[first + tally[at.SWITCHES]] = i
                        _switch(fleet, i, now.step, tally)
                    if not fleet.min_c[i] <= felt_c(fleet, others, i) <= fleet.max_c[i]:
                        _note_outside(fleet, others, i, tally)


@inlined
def _decide(
    fleet: Fleet, learners: Floats | None, others: Others | None, now: Moment, i: int
) -> bool:
    compressor, traits = compressor_at(fleet, i, now.step), traits_at(others, i)
    limits, mode = limits_at(fleet, i, now.start_gap_s, traits), int(fleet.mode[i])
    if learners is None:
        outlook = told_outlook(fleet, i, traits, now.outdoor_c)
    else:
        leaks_to_c = around_c(traits, now.outdoor_c)
        outlook = kind_learning.outlook(learners[i], traits, compressor.on, leaks_to_c)
        mode = mode if kind_learning.trusted(learners[i], traits) else Mode.THERMOSTAT.value
    mode = Mode.HYGIENE.value if is_due_hygiene(others, i) else mode
    odds = Odds(np.float64(fleet.u0[i]), np.float64(fleet.u1[i]))
    heard = draws.uniform(draws.key_of(now.seed, now.step, draws.LOSS), i) >= now.loss
    draw = draws.uniform(draws.key_of(now.seed, now.step, draws.SWITCH), i)
    return decide(mode, compressor, limits, outlook, odds, now.trim if heard else 0.0, draw)


@inlined
def _switch(fleet: Fleet, i: int, step: int, tally: Ints) -> None:
    tally[at.SWITCHES] += 1
    tally[at.BREAKS] += (step - fleet.switched_step[i]) * STEP_S < fleet.lock_s[i]
    fleet.switched_step[i] = step
    fleet.on[i] ^= 1
    if fleet.on[i]:
        fleet.started_step[i] = step
        fleet.starts[i] += 1
        tally[at.STARTS] += 1
    tally[at.CHANGE_UW] += fleet.rated_uw[i] if fleet.on[i] else -fleet.rated_uw[i]


@inlined
def _note_outside(fleet: Fleet, others: Others | None, i: int, tally: Ints) -> None:
    temp_c, cools = felt_c(fleet, others, i), traits_at(others, i).sign > 0
    above_c, below_c = temp_c - fleet.max_c[i], fleet.min_c[i] - temp_c
    tally[at.OUTSIDE_ROOMS] += 1
    tally[at.OUTSIDE_NC] = max(tally[at.OUTSIDE_NC], int(max(above_c, below_c) * at.NC_PER_C))
    avoidable_c = below_c if (fleet.on[i] != 0) == cools else above_c
    if fleet.on[i] and has_hygiene(others, i):  # Its top stays hot for hours after a cycle.
        avoidable_c = 0.0
    tally[at.EXCURSION_NC] = max(tally[at.EXCURSION_NC], int(avoidable_c * at.NC_PER_C))


@callee
def _sample(fleet: Fleet, step: int, first: int, end: int, tally: Ints) -> None:
    for column in range(at.STATES, at.TALLY_COLUMNS):
        tally[column] = 0
    for i in _devices(first, end):
        compressor = compressor_at(fleet, i, step)
        tally[
            at.STATES + state_of(compressor.on, compressor.held_s, fleet.lock_s[i]).value - 1
        ] += 1
        place = (soa_at(fleet, i) - SOA_LOW) * (SOA_BINS / (SOA_HIGH - SOA_LOW))
        tally[at.SOAS + min(max(int(place), 0), SOA_BINS - 1)] += 1


@callee
def _move_on(
    fleet: Fleet,
    learners: Floats | None,
    houses: Floats | None,
    others: Others | None,
    now: Moment,
    first: int,
    end: int,
    tally: Ints,
) -> None:
    time_s = now.step * STEP_S
    for i in _devices(first, end):
        if others is None:  # noqa: SIM114 - Numba drops the rest only if this stands alone.
            _cool_room(fleet, houses, now, i)
        elif others.appliances.acting[i] == Kind.AC.value:
            _cool_room(fleet, houses, now, i)
        else:
            fleet.temp_c[i] = step_other(fleet, others, houses, i, time_s, now.outdoor_c, tally)
        fleet.rough_c[i] = fleet.temp_c[i]
        if learners is not None:
            traits = traits_at(others, i)
            limits, leaks_to_c = limits_at(fleet, i, 0.0, traits), around_c(traits, now.outdoor_c)
            kind_learning.advance(learners[i], limits, STEP_S, fleet.on[i] != 0, leaks_to_c)
            if (now.step + 1 - np.int64(i)) % _SENSOR_STEPS == 0:
                read_sensor(fleet, learners, traits, i, now.seed, now.step + 1)


@inlined
def _cool_room(fleet: Fleet, houses: Floats | None, now: Moment, i: int) -> None:
    on = fleet.on[i] != 0
    if houses is None:
        toward_c = settle_c(now.outdoor_c, fleet.drop_c[i], 1.0 if on else 0.0)
        fleet.temp_c[i] = relax_c(fleet.temp_c[i], toward_c, fleet.share[i])
    else:
        fleet.temp_c[i] = step_house(houses[i], now.step * STEP_S, now.outdoor_c, on, 0.0)


@inlined
def read_sensor(
    fleet: Fleet, learners: Floats, traits: Traits, i: int, seed: int, step: int
) -> None:
    reading_c = noisy_c(fleet.temp_c[i], draws.normal(seed, step, i))
    kind_learning.observe(learners[i], traits, reading_c)
