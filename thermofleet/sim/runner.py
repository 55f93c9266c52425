"""Runs an experiment from its first step to its last."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.loop.screen import is_stuck
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.device_agent.control import kind_learning
from thermofleet.experiment import Experiment
from thermofleet.scenario import Scenario
from thermofleet.sim.block import SAMPLE_STEPS
from thermofleet.sim.compiling import start_threads
from thermofleet.sim.dispatch import Dispatcher
from thermofleet.sim.engine import BREAKS, LOGGED, Setup, Trace, run_steps
from thermofleet.sim.feedback import Feedback, new_feedback
from thermofleet.sim.fleet import BLOCK, Fleet, new_fleet
from thermofleet.sim.stack import new_stack
from thermofleet.sim.tally import TALLY_COLUMNS
from thermofleet.thermal_plant.control.record import SOA_BINS, Record, Served, Switches
from thermofleet.thermal_plant.control.two_mass import two_mass_table

_THREADED_FROM = 20_000
"""Below this many devices, a step is over before a second thread would pay."""
_STRETCH = 50_000_000
"""The most device-steps between two looks at Ctrl-C and the progress bar."""
_UNSCREENED_COST = 10
# Numba's simplest pool of threads aborts the process if two callers use it at once.
_POOL = threading.Lock()


class Outcome(NamedTuple):
    record: Record
    temp_c: Floats
    """Each room's, one step after the record's last."""
    feedback: Feedback
    learners: Floats | None
    """A row an agent, if they learn."""
    acting: Ints
    """The kind that each device ended as."""


def run(
    scenario: Scenario,
    experiment: Experiment,
    *,
    keep_switches: bool = False,
    on_progress: Callable[[float], None] | None = None,
) -> Outcome:
    """`on_progress` is told the share that is done."""
    homes, steps = experiment.homes, experiment.steps
    fleet = new_fleet(homes)
    learners = houses = stack = None
    if scenario.learn:
        learners = np.zeros((len(homes), kind_learning.STATE_SIZE))
    if scenario.house == "two-mass":
        houses = two_mass_table(homes, scenario.seed, experiment.start_of_day_s)
    dispatcher = Dispatcher(scenario, experiment, fleet, learners)
    if scenario.controller == "priority-stack":
        stack = new_stack(len(homes), dispatcher.delay_steps)
    setup = _new_setup(scenario, fleet, dispatcher, keep_switches)
    trace, feedback = _new_trace(dispatcher, steps), new_feedback(scenario, experiment)
    work = len(homes) * (_UNSCREENED_COST if scenario.learn or not homes.only_acs else 1)
    threads = start_threads() if work >= _THREADED_FROM and len(homes) > BLOCK else None

    step, logs = 0, []
    while step < steps:
        end = min(dispatcher.act(step), step + max(_STRETCH // work, 1))
        with _POOL if threads else nullcontext():
            parts = (fleet, setup, dispatcher.course, trace, feedback, stack, learners, houses)
            step = run_steps(*parts, dispatcher.others, threads, step, end)
        dispatcher.note_silence(is_stuck(feedback.loop.screen))
        logs.append(setup.log[: setup.totals[LOGGED]].copy())
        setup.totals[LOGGED] = 0
        if on_progress:
            on_progress(step / steps)

    at_step, device, on = np.concatenate(logs).T
    switches = Switches(at_step * STEP_S, device.astype(np.int64), on.astype(bool))
    record = Record(
        homes=homes,
        **trace._asdict(),
        device_starts=fleet.starts,
        lockout_breaks=int(setup.totals[BREAKS]),
        served=Served(*setup.served.tolist()),
        switches=switches if keep_switches else None,
    )
    acting = dispatcher.others.appliances.acting if dispatcher.others else homes.kind
    return Outcome(record, fleet.temp_c, feedback, learners, acting)


def _new_setup(
    scenario: Scenario, fleet: Fleet, dispatcher: Dispatcher, keep_switches: bool
) -> Setup:
    limit = scenario.max_starts_per_hour
    return Setup(
        seed=scenario.seed,
        loss=float(scenario.loss),
        start_gap_s=HOUR_S / limit if limit else 0.0,
        closed_loop=dispatcher.closed_loop,
        trims=np.zeros(dispatcher.delay_steps),
        tallies=np.zeros((len(fleet.flags) // BLOCK, TALLY_COLUMNS), np.int64),
        totals=np.array([fleet.rated_uw @ fleet.on, 0, 0], np.int64),
        served=np.zeros(len(Served._fields)),
        log=np.zeros((4 * len(fleet.flags) * keep_switches, 3), np.int32),
    )


def _new_trace(dispatcher: Dispatcher, steps: int) -> Trace:
    samples = -(-steps // SAMPLE_STEPS)
    return Trace(
        outdoor_c=dispatcher.outdoor_c,
        baseline_kw=dispatcher.baseline_kw,
        target_kw=np.zeros(steps),
        power_kw=dispatcher.power_kw,
        step_starts=np.zeros(steps, np.int64),
        excursion_c=np.zeros(steps),
        outside_c=np.zeros(steps),
        outside_rooms=np.zeros(steps, np.int64),
        state_counts=np.zeros((samples, 4), np.int64),
        soa_counts=np.zeros((samples, SOA_BINS), np.int64),
    )
