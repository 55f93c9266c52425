"""The compiled run of many steps: the fleet, its meter, and whoever closes the loop.

A step has two halves. In the first the fleet switches and is recorded, and in the second the loop
answers. Someone else's controller takes its turn between them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from thermofleet.aggregator.control.loop.cohorts import cohorts_for
from thermofleet.aggregator.control.loop.screen import is_stuck
from thermofleet.aggregator.control.plan import regulated_kw
from thermofleet.common import heat_pump
from thermofleet.common.sealed_reports import COHORTS
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.sim import tally as at
from thermofleet.sim.block import step_block, step_blocks_at_once
from thermofleet.sim.compiling import compiled, inlined
from thermofleet.sim.feedback import Feedback
from thermofleet.sim.fleet import BLOCK, UW_PER_KW, Column, Device, Fleet, Moment
from thermofleet.sim.motion import HORIZON_STEPS
from thermofleet.sim.other_loads import Others
from thermofleet.sim.stack import Stack, command, deliver

SETUP = [
    *((name, "f8") for name in ("loss", "start_gap_s", "strip_kwh")),
    *((name, "i8") for name in ("seed", "logged", "sample_steps", "cohort")),
    *((name, "?") for name in ("closed_loop", "private", "screens", "stale", "stuck")),
]
"""`stale` says that targets or modes have changed, and `stuck` that the meter seems so."""


class Books(NamedTuple):
    setup: Column
    """One record."""
    course: Column
    """A record of `COURSE` a step."""
    samples: Ints
    """A row every `sample_steps`: the states, then the histogram of SOA."""
    trims: Floats
    """Those on their way: one for each step of delay."""
    tallies: Ints
    """A row a block."""
    log: Column
    """A row a switch: step, device, on. It has no rows if switches are not kept."""


@compiled
def run_halves(
    trim_for: Callable[[Feedback, Column, int, bool], float],
    fleet: Fleet,
    books: Books,
    weather: Column,
    feedback: Feedback,
    stack: Stack | None,
    learners: Floats | None,
    houses: Floats | None,
    others: Others | None,
    threads: int | None,
    first: int,
    end: int,
    their_trim: float,
) -> int:
    """Run from half-step `first` to `end`, and return the next. `their_trim` replaces the loop's.

    It stops early if the log is full, or if the loop gives up on its meter or takes it back.
    """
    setup, course, trims, tallies = books.setup[0], books.course, books.trims, books.tallies
    for half in range(first, end):
        if half % 2 == 0 and 0 < len(books.log) < setup.logged + len(fleet.devices):
            return half
        step = half // 2
        row, slot, outdoor_c = course[step], step % len(trims), weather[step].outdoor_c
        reviews, samples = setup.stale or step % HORIZON_STEPS == 0, step % setup.sample_steps == 0
        dice = (setup.seed, setup.loss, setup.start_gap_s)
        now = Moment(
            step,
            outdoor_c,
            *_addressed(setup, trims[slot], len(fleet.devices), half),
            *dice,
            setup.screens,
            reviews,
            samples,
        )
        if half % 2 == 0:
            if stack is not None:
                deliver(stack, fleet, now)
            if threads is None:
                for block in range(len(tallies)):
                    step_block(fleet, weather, learners, houses, others, now, block, tallies)
            else:
                step_blocks_at_once(fleet, weather, learners, houses, others, now, tallies)
            setup.stale, row.target_kw = False, _target_kw(row, row.signal)
            _record(setup, row, tallies, outdoor_c)
            if samples:
                _add_samples(books.samples[step // setup.sample_steps], tallies)
            if len(books.log):
                _log(setup, books.log, fleet.devices, fleet.switched, tallies, step)
            continue
        if stack is not None:
            gap_kw = _target_kw(course[step + len(trims)], row.signal) - row.power_kw
            command(stack, fleet, weather, others, now, gap_kw)
        ours = math.isnan(their_trim)
        trim = trim_for(feedback, course, step, ours) if setup.closed_loop else 0.0
        trims[slot], stuck = trim if ours else their_trim, ours and is_stuck(feedback.loop.screen)
        if stuck != setup.stuck:
            setup.stuck = stuck
            return half + 1
    return end


@inlined
def _addressed(setup: Device, trim: float, devices: int, half: int) -> tuple[float, int]:
    """The trim as it is sent, and a bit for each cohort whose turn it is."""
    if not (setup.private and trim) or half % 2:
        return trim, 2**COHORTS - 1
    count, chance = cohorts_for(trim, devices)
    bits = (1 << count) - 1 << setup.cohort
    setup.cohort = (setup.cohort + count) % COHORTS
    return chance, bits | bits >> COHORTS


@inlined
def _target_kw(planned: Device, signal: float) -> float:
    return regulated_kw(planned.plan_kw, planned.swing_kw, signal, planned.limit_kw)


@inlined
def _record(setup: Device, row: Device, tallies: Ints, outdoor_c: float) -> None:
    running_uw = heating_uw = strip_uw = outside_nc = excursion_nc = 0
    for block in range(len(tallies)):
        running_uw += tallies[block, at.RUNNING_UW]
        heating_uw += tallies[block, at.HEATING_UW]
        strip_uw += tallies[block, at.STRIP_UW]
        row.step_starts += tallies[block, at.STARTS]
        row.outside_rooms += tallies[block, at.OUTSIDE_ROOMS]
        outside_nc = max(outside_nc, tallies[block, at.OUTSIDE_NC])
        excursion_nc = max(excursion_nc, tallies[block, at.EXCURSION_NC])
    row.outside_c, row.excursion_c = outside_nc / at.NC_PER_C, excursion_nc / at.NC_PER_C
    row.power_kw = running_uw / UW_PER_KW
    if heating_uw:
        strip_kw = heat_pump.STRIP_SHARE * strip_uw / UW_PER_KW
        row.power_kw += (heat_pump.power_share(outdoor_c) - 1) * heating_uw / UW_PER_KW + strip_kw
        setup.strip_kwh += strip_kw * (STEP_S / HOUR_S)


@inlined
def _add_samples(sample: Ints, tallies: Ints) -> None:
    for block in range(len(tallies)):
        for column in range(len(sample)):
            sample[column] += tallies[block, at.STATES + column]


@inlined
def _log(
    setup: Device, log: Column, devices: Column, switched: Column, tallies: Ints, step: int
) -> None:
    for block in range(len(tallies)):
        for entry in range(tallies[block, at.SWITCHES]):
            row, i = setup.logged, switched[block * BLOCK + entry]
            log[row, 0], log[row, 1], log[row, 2] = step, i, devices[i].on
            setup.logged += 1
