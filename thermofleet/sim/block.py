"""One step of one block of devices: screen them, and ask the law about those that are left."""

from typing import Any

import numpy as np

from thermofleet.common.kinds import around_c
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.control import kind_learning
from thermofleet.device_agent.control.law import Mode, decide
from thermofleet.device_agent.control.machine import Odds, state_of
from thermofleet.sim import draws
from thermofleet.sim import tally as at
from thermofleet.sim.compiling import boxed, callee, first_byte, inlined, prange, prefetch, threaded
from thermofleet.sim.fleet import (
    BLOCK,
    Column,
    Device,
    Fleet,
    Moment,
    compressor_of,
    limits_of,
    soa_of,
    span,
    thermostat_runs,
    told_outlook,
)
from thermofleet.sim.motion import HORIZON_STEPS, MINUTE_STEPS, bring, coasted_c
from thermofleet.sim.other_loads import (
    Others,
    felt_c,
    has_hygiene,
    mode_of,
    note_heat_pump,
    traits_at,
)
from thermofleet.sim.screen import WATCHED, flag, foresee
from thermofleet.thermal_plant.control.record import SOA_BINS, SOA_HIGH, SOA_LOW


@callee
def step_block(
    fleet: Fleet,
    weather: Column,
    learners: Floats | None,
    houses: Floats | None,
    others: Others | None,
    now: Moment,
    block: int,
    tallies: Ints,
) -> None:
    devices, own, pull, _, starts, flags, switched = fleet
    first, end, tally = block * BLOCK, min((block + 1) * BLOCK, len(devices)), tallies[block]
    for column in range(at.RUNNING_UW):
        tally[column] = 0
    if now.reviews or now.step % MINUTE_STEPS == 0:
        _review(fleet, weather, learners, houses, others, now, first, end, now.reviews, tally)
    flag(own, pull, flags, now, first, end)
    # Listed first, so that the records of several are on their way from memory at once.
    listed, words = first, flags.view(np.uint64)
    for word in span(first // 8, (end + 7) // 8):
        bits = words[word]
        while bits:
            switched[listed] = i = 8 * int(np.int64(word)) + first_byte(bits)
            prefetch(devices, i)
            if others is not None:
                prefetch(others.appliances.upper_c, i)
            listed, bits = listed + 1, bits & (bits - np.uint64(1))
    for entry in span(first, listed):
        i = int(np.int64(switched[entry]))
        device = devices[np.uint64(i)]
        bring(device, weather, learners, houses, others, i, now.step, now.seed, tally)
        switches = _decide(device, learners, others, now, i) != device.on
        if switches:
            switched[first + tally[at.SWITCHES]] = i
            _switch(device, now.step, tally)
            starts[i] += device.on
        if others is not None:
            note_heat_pump(device, others, i, now.outdoor_c, switches, tally)
        if not device.min_c <= felt_c(device, others, i) <= device.max_c:
            _note_outside(device, others, i, tally)
        if switches:
            _review(fleet, weather, learners, houses, others, now, i, i + 1, True, tally)
    if now.samples:
        _sample(devices, weather, others, now.step, first, end, tally)


@threaded
def step_blocks_at_once(
    fleet: Fleet,
    weather: Column,
    learners: Floats | None,
    houses: Floats | None,
    others: Others | None,
    now: Moment,
    tallies: Ints,
) -> None:
    box = boxed((fleet, weather, learners, houses, others, now, tallies))
    for block in prange(len(tallies)):
        _step_boxed(box, int(np.int64(block)))


@inlined
def _step_boxed(box: Any, block: int) -> None:
    fleet, weather, learners, houses, others, now, tallies = box[0]
    step_block(fleet, weather, learners, houses, others, now, block, tallies)


@callee
def _review(
    fleet: Fleet,
    weather: Column,
    learners: Floats | None,
    houses: Floats | None,
    others: Others | None,
    now: Moment,
    first: int,
    end: int,
    everyone: bool,
    tally: Ints,
) -> None:
    near = (now.step // MINUTE_STEPS + 1) * MINUTE_STEPS
    far = (now.step // HORIZON_STEPS + 1) * HORIZON_STEPS
    for at_i in span(first, end):
        if not (everyone or fleet.brief[at_i]):
            continue
        device, i, until = fleet.devices[at_i], int(np.int64(at_i)), far
        bring(device, weather, learners, houses, others, i, now.step, now.seed, tally)
        while True:
            chance, fleet.pull[at_i] = foresee(device, weather, others, i, now, until)
            if chance != WATCHED or until == near:
                break
            until = near
        fleet.own[at_i], device.watched, fleet.brief[at_i] = chance, chance == WATCHED, until < far


@inlined
def _decide(
    device: Device, learners: Floats | None, others: Others | None, now: Moment, i: int
) -> bool:
    compressor, traits = compressor_of(device, now.step), traits_at(others, i)
    if device.on_thermostat:
        return thermostat_runs(device, traits, compressor.held_s, device.temp_c)
    limits, mode = limits_of(device, now.start_gap_s, traits), mode_of(device, others, i)
    if learners is None:
        outlook = told_outlook(device, traits, device.temp_c, now.outdoor_c)
    else:
        leaks_to_c = around_c(traits, now.outdoor_c)
        outlook = kind_learning.outlook(learners[i], traits, compressor.on, leaks_to_c)
        if mode != Mode.HYGIENE.value and not kind_learning.trusted(learners[i], traits):
            mode = Mode.THERMOSTAT.value
    odds = Odds(np.float64(device.u0), np.float64(device.u1))
    heard = draws.uniform(draws.key_of(now.seed, now.step, draws.LOSS), i) >= now.loss
    heard &= draws.is_among(now.cohorts, i)
    draw = draws.uniform(draws.key_of(now.seed, now.step, draws.SWITCH), i)
    return decide(mode, compressor, limits, outlook, odds, now.trim if heard else 0.0, draw)


@inlined
def _switch(device: Device, step: int, tally: Ints) -> None:
    tally[at.SWITCHES] += 1
    tally[at.BREAKS] += (step - device.switched_step) * STEP_S < device.lock_s
    device.switched_step, device.on = step, not device.on
    if device.on:
        device.started_step = step
        tally[at.STARTS] += 1
    tally[at.RUNNING_UW] += device.rated_uw if device.on else -device.rated_uw


@inlined
def _note_outside(device: Device, others: Others | None, i: int, tally: Ints) -> None:
    temp_c, cools = felt_c(device, others, i), traits_at(others, i).sign > 0
    above_c, below_c = temp_c - device.max_c, device.min_c - temp_c
    tally[at.OUTSIDE_ROOMS] += 1
    tally[at.OUTSIDE_NC] = max(tally[at.OUTSIDE_NC], int(max(above_c, below_c) * at.NC_PER_C))
    avoidable_c = below_c if device.on == cools else above_c
    if device.on and has_hygiene(others, i):  # Its top stays hot for hours after a cycle.
        avoidable_c = 0.0
    tally[at.EXCURSION_NC] = max(tally[at.EXCURSION_NC], int(avoidable_c * at.NC_PER_C))


@callee
def _sample(
    devices: Column,
    weather: Column,
    others: Others | None,
    step: int,
    first: int,
    end: int,
    tally: Ints,
) -> None:
    for column in range(at.STATES, at.TALLY_COLUMNS):
        tally[column] = 0
    for i in span(first, end):
        device = devices[i]
        state = state_of(device.on, compressor_of(device, step).held_s, device.lock_s)
        tally[np.uint64(at.STATES + state.value - 1)] += 1
        temp_c = device.temp_c
        if device.at_step != step:
            temp_c = coasted_c(device, weather, others, int(np.int64(i)), step)[0]
        place = (soa_of(device, temp_c) - SOA_LOW) * (SOA_BINS / (SOA_HIGH - SOA_LOW))
        tally[np.uint64(at.SOAS + min(max(int(place), 0), SOA_BINS - 1))] += 1
