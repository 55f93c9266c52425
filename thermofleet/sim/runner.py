"""Runs an experiment: compiled stretches of steps, with the dispatcher's turns between them."""

import math
import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thermofleet.common.sealed_reports import FEWEST
from thermofleet.common.series import Floats, Ints
from thermofleet.experiment import Experiment
from thermofleet.scenario import Scenario
from thermofleet.sim import first_run
from thermofleet.sim.compiling import entry_point, start_threads
from thermofleet.sim.dispatch import Dispatcher
from thermofleet.sim.engine import run_halves
from thermofleet.sim.feedback import Feedback, compiled_loop, loop_signature
from thermofleet.sim.fleet import BLOCK
from thermofleet.sim.world import World
from thermofleet.thermal_plant.control.record import Record

_THREADED_FROM = 50_000
"""Below this many devices, a step is over before a second thread would pay."""
_STRETCH = 300_000_000
"""The most device-steps between two looks at Ctrl-C and the progress bar."""
_UNSCREENED_COST = 40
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


class Runner:
    def __init__(
        self, scenario: Scenario, experiment: Experiment, keep_switches: bool, plain: bool = False
    ) -> None:
        if scenario.private and len(experiment.homes) < FEWEST:
            scenario = scenario.model_copy(update={"controller": "thermostat"})
        self.world = world = World(scenario, experiment, keep_switches, plain)
        self.half = 0
        """The next half-step to take."""
        self._halves, self._due = 2 * experiment.steps, 0
        devices = len(experiment.homes)
        work = devices * (1 if world.setup.screens else _UNSCREENED_COST)
        threads = start_threads() if work >= _THREADED_FROM and devices > BLOCK else None
        self._stretch, self._pool = (
            2 * max(_STRETCH // work, 1),
            _POOL if threads else nullcontext(),
        )
        self._parts = (
            *(world.fleet, world.books, world.weather, world.feedback),
            *(world.stack, world.learners, world.houses, world.others, threads),
        )
        with first_run.announced():
            with first_run.loop_compiled_meanwhile():
                self.dispatcher = Dispatcher(scenario, experiment, world)
                self.dispatch()
                self._run = entry_point(run_halves, loop_signature(), *self._parts, 0, 0, 0.0)
            self._loop = compiled_loop()

    def advance(self, end: int, their_trim: float = math.nan) -> None:
        """Go towards half-step `end`. It may stop short, so call it until `half` is there."""
        self.dispatch()
        end = min(end, self._due, self.half + self._stretch)
        with self._pool:
            self.half = self._run(self._loop, *self._parts, self.half, end, their_trim)
        if self.half < end or end == self._due or end % 2 == 0:
            self.world.empty_log()
            self.dispatcher.note_silence(bool(self.world.setup.stuck))

    def prepare_for_callers(self) -> None:
        """Compile what only a controller from outside needs."""
        with first_run.announced():
            self.world.peek_c(0)
            self.world.take_wishes(np.zeros(0, bool), 0)

    def dispatch(self) -> None:
        if self.half == self._due < self._halves:
            self._due = 2 * self.dispatcher.act(self.half // 2)

    def outcome(self) -> Outcome:
        """Of the steps so far."""
        world, steps = self.world, (self.half + 1) // 2
        if self.half == self._halves:
            world.bring_all(steps)
        temp_c = world.fleet.devices["temp_c"]
        record = world.record(steps, self.dispatcher.tallies(steps))
        if shed_kw := self.dispatcher.shed_kw:
            record = replace(record, shed_kw=np.array(shed_kw))
        return Outcome(record, temp_c, world.feedback, world.learners, world.acting)


def run(
    scenario: Scenario,
    experiment: Experiment,
    *,
    keep_switches: bool = False,
    on_progress: Callable[[float], None] | None = None,
    plain: bool = False,
) -> Outcome:
    """`on_progress` is told the share that is done."""
    runner, halves = Runner(scenario, experiment, keep_switches, plain), 2 * experiment.steps
    while runner.half < halves:
        runner.advance(halves)
        if on_progress:
            on_progress(runner.half / halves)
    return runner.outcome()
