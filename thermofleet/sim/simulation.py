"""A run that steps under its caller's control."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thermofleet.common.errors import InputError
from thermofleet.common.series import Bools, Floats
from thermofleet.common.timing import STEP_S
from thermofleet.scenario import Scenario, prepare
from thermofleet.sim.api import Result, keeps_switches, result_of


class Simulation:
    """A scenario, 2 s at a time. What it shows at `time_s` is that row of the result.

    Whatever `step` is told reaches the devices after the scenario's delay, can be lost like any
    message, and passes each device's lockout and comfort guard.
    """

    def __init__(self, scenario: Scenario, *, keep_switches: bool | None = None) -> None:
        if scenario.house == "ochre":
            raise InputError("OCHRE's dwellings cannot be stepped from outside; use simulate")
        from thermofleet.sim.runner import Runner  # Only now is Numba needed.

        self.scenario = scenario
        self._experiment = experiment = prepare(scenario)
        self._runner = Runner(scenario, experiment, keeps_switches(experiment, keep_switches))
        self._world = world = self._runner.world
        homes, course = experiment.homes, world.books.course
        self.rated_kw: Floats = homes.rated_kw.copy()
        self.min_c: Floats = homes.min_c.copy()
        self.max_c: Floats = homes.max_c.copy()
        self._power_kw, self._target_kw = course["power_kw"], course["target_kw"]
        self._step = self._row = 0
        self._theirs = {"trim": 0, "on": 0}
        self._wishes: deque[Bools | None] = deque([None] * (len(world.books.trims) - 1))
        self._wished = False
        self._runner.advance(1)
        self._runner.prepare_for_callers()

    @property
    def done(self) -> bool:
        return self._step == self._experiment.steps

    @property
    def time_s(self) -> float:
        return self._step * STEP_S

    @property
    def power_kw(self) -> float:
        """The plant's truth: the scenario's meter blurs only what our controller sees."""
        return float(self._power_kw[self._row])

    @property
    def target_kw(self) -> float:
        return float(self._target_kw[self._row])

    @property
    def baseline_kw(self) -> float:
        return float(self._world.books.course[self._row].baseline_kw)

    @property
    def outdoor_c(self) -> float:
        return float(self._world.weather[self._row].outdoor_c)

    @property
    def temp_c(self) -> Floats:
        """At each device's sensor."""
        return self._world.peek_c(self._step)

    @property
    def on(self) -> Bools:
        return np.array(self._world.fleet.devices["on"])

    @property
    def locked(self) -> Bools:
        """Whether each device will still be in its lockout at the next step."""
        devices = self._world.fleet.devices
        return np.asarray((self._step + 1 - devices["switched_step"]) * STEP_S < devices["lock_s"])

    def step(self, *, trim: float | None = None, on: ArrayLike | None = None) -> None:
        """Go on by 2 s: with a `trim`, with a wish for each device, or else with our controller.

        A trim of 0.01 asks about 1% of the resting devices to start, and −0.01 asks the same of the
        running ones to stop. It counts as at most ±1.
        """
        if self.done:
            raise InputError("the run is over; see Simulation.done")
        their_trim, wishes = self._checked(trim, on)
        self._wishes.append(wishes)
        arriving, runner = self._wishes.popleft(), self._runner
        if arriving is None and self._wished:
            runner.dispatcher.restore_odds()
        self._wished = arriving is not None
        self._step += 1
        end = 2 * self._step + (not self.done)
        while runner.half < end:
            runner.dispatch()
            if arriving is not None:
                self._world.take_wishes(arriving, self._step)
            runner.advance(end, their_trim)
        if self.done:
            self._world.bring_all(self._step)
        else:
            self._row = self._step

    def result(self) -> Result:
        """The run so far, scored and reported as `simulate`'s is."""
        result = result_of(self.scenario, self._experiment, self._runner.outcome())
        result.own_steps = dict(self._theirs) if any(self._theirs.values()) else None
        return result

    def _checked(self, trim: Any, on: ArrayLike | None) -> tuple[float, Bools | None]:
        if trim is None and on is None:
            return math.nan, None
        if self.scenario.controller != "managed":
            raise InputError(f"{self.scenario.controller} devices take no trims or wishes")
        if on is None:
            value = _finite(trim)
            self._theirs["trim"] += 1
            return min(max(value, -1.0), 1.0), None
        if trim is not None:
            raise InputError("give trim or on, not both")
        wishes = np.array(on)
        if wishes.shape != self.rated_kw.shape:
            raise InputError(f"on has shape {wishes.shape}, for {len(self.rated_kw):,} devices")
        if wishes.dtype != bool:
            if wishes.dtype.kind not in "iuf" or not ((wishes == 0) | (wishes == 1)).all():
                raise InputError("on must hold True or False, or 1 or 0")
            wishes = wishes == 1
        self._theirs["on"] += 1
        return 0.0, wishes


def _finite(trim: Any) -> float:
    try:
        value = trim.item() if isinstance(trim, np.ndarray) else trim
        if math.isfinite(value):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"a trim is one finite number, not {trim!r}")
