"""The compiled run of many steps: the fleet, its meter, and whoever closes the loop."""

from typing import NamedTuple

from thermofleet.aggregator.control.loop.screen import is_stuck
from thermofleet.aggregator.control.plan import regulated_kw
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.sim import tally as at
from thermofleet.sim.block import SAMPLE_STEPS, Moment, step_block, step_blocks_at_once
from thermofleet.sim.compiling import callee, compiled
from thermofleet.sim.feedback import Course, Feedback, trim_for
from thermofleet.sim.fleet import BLOCK, UW_PER_KW, Column, Fleet
from thermofleet.sim.other_loads import Others
from thermofleet.sim.stack import Stack, command, deliver

POWER_UW, BREAKS, LOGGED = range(3)


class Setup(NamedTuple):
    seed: int
    loss: float
    start_gap_s: float
    closed_loop: bool
    trims: Floats
    """Those on their way: one for each step of delay."""
    tallies: Ints
    """A row a block."""
    totals: Ints
    """POWER_UW, BREAKS and LOGGED."""
    served: Floats
    """The fields of a `Served`."""
    log: Column
    """A row a switch: step, device, on. It has no rows if switches are not kept."""


class Trace(NamedTuple):
    """The arrays of a `Record`."""

    outdoor_c: Floats
    baseline_kw: Floats
    target_kw: Floats
    power_kw: Floats
    step_starts: Ints
    excursion_c: Floats
    outside_c: Floats
    outside_rooms: Ints
    state_counts: Ints
    soa_counts: Ints


@compiled
def run_steps(
    fleet: Fleet,
    setup: Setup,
    course: Course,
    trace: Trace,
    feedback: Feedback,
    stack: Stack | None,
    learners: Floats | None,
    houses: Floats | None,
    others: Others | None,
    threads: int | None,
    first: int,
    end: int,
) -> int:
    """Run from step `first` to `end`, and return the next step.

    It stops early if the log is full, or if the loop gives up on its meter or takes it back.
    """
    devices, delay_steps = len(fleet.on), len(setup.trims)
    was_stuck = is_stuck(feedback.loop.screen)
    for step in range(first, end):
        if 0 < len(setup.log) < setup.totals[LOGGED] + devices:
            return step
        trim = setup.trims[step % delay_steps]
        now = Moment(step, trace.outdoor_c[step], trim, setup.seed, setup.loss, setup.start_gap_s)
        if stack is not None:
            deliver(stack, fleet, now)
        if threads is None:
            for block in range(len(setup.tallies)):
                step_block(fleet, learners, houses, others, now, block, setup.tallies)
        else:
            step_blocks_at_once(fleet, learners, houses, others, now, setup.tallies)
        _record(fleet, setup, trace, step)
        trace.target_kw[step] = _target_kw(course, step, step)
        power_kw = trace.power_kw[step]
        if stack is not None:
            command(
                stack, fleet, others, now, _target_kw(course, step + delay_steps, step) - power_kw
            )
        if setup.closed_loop:
            baseline_kw = trace.baseline_kw[step]
            setup.trims[step % delay_steps] = trim_for(
                feedback, course, step, power_kw, baseline_kw
            )
            if is_stuck(feedback.loop.screen) != was_stuck:
                return step + 1
    return end


@callee
def _target_kw(course: Course, planned: int, step: int) -> float:
    signal, limit_kw = course.signal[step], course.limit_kw[planned]
    return regulated_kw(course.plan_kw[planned], course.swing_kw[planned], signal, limit_kw)


@callee
def _record(fleet: Fleet, setup: Setup, trace: Trace, step: int) -> None:
    totals, log, extra_uw = setup.totals, setup.log, 0
    for block in range(len(setup.tallies)):
        tally = setup.tallies[block]
        totals[POWER_UW] += tally[at.CHANGE_UW]
        extra_uw += tally[at.EXTRA_UW]
        setup.served[0] += tally[at.STRIP_UW] / UW_PER_KW * (STEP_S / HOUR_S)
        setup.served[1] += tally[at.WATER_UL] / at.UL_PER_L
        setup.served[2] += tally[at.COLD_UL] / at.UL_PER_L
        totals[BREAKS] += tally[at.BREAKS]
        trace.step_starts[step] += tally[at.STARTS]
        trace.outside_rooms[step] += tally[at.OUTSIDE_ROOMS]
        trace.outside_c[step] = max(trace.outside_c[step], tally[at.OUTSIDE_NC] / at.NC_PER_C)
        trace.excursion_c[step] = max(trace.excursion_c[step], tally[at.EXCURSION_NC] / at.NC_PER_C)
        if step % SAMPLE_STEPS == 0:
            for column in range(at.SOAS - at.STATES):
                trace.state_counts[step // SAMPLE_STEPS, column] += tally[at.STATES + column]
            for column in range(at.TALLY_COLUMNS - at.SOAS):
                trace.soa_counts[step // SAMPLE_STEPS, column] += tally[at.SOAS + column]
        for entry in range(tally[at.SWITCHES] if len(log) else 0):
            row, device = totals[LOGGED], fleet.switched[block * BLOCK + entry]
            log[row, 0], log[row, 1], log[row, 2] = step, device, fleet.on[device]
            totals[LOGGED] += 1
    trace.power_kw[step] = (totals[POWER_UW] + extra_uw) / UW_PER_KW
