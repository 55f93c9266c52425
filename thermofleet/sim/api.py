"""The simulator's public face."""

import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.experiment import Experiment
from thermofleet.results.learnt import learning_figures
from thermofleet.results.scoring import Figures, score
from thermofleet.run_folder import claim_folder, write_run
from thermofleet.scenario import Scenario, prepare
from thermofleet.thermal_plant.control.record import Record

SWITCHES_KEPT_UP_TO = 10_000


class Result:
    """What a run did. Arrays have an entry for every 2 s step, but `starts` has one a device."""

    def __init__(self, scenario: Scenario, experiment: Experiment, record: Record) -> None:
        self.scenario = scenario
        self.time_s: Floats = np.arange(experiment.steps, dtype=np.float64) * STEP_S
        self.outdoor_c: Floats = record.outdoor_c
        self.baseline_kw: Floats = record.baseline_kw
        self.target_kw: Floats = record.target_kw
        self.power_kw: Floats = record.power_kw
        self.excursion_c: Floats = record.excursion_c
        """The worst avoidable excursion of any room."""
        self.starts: Ints = record.device_starts
        self.learning: dict[str, float | None] | None = None
        """If agents learn: how well they knew their rooms at the end, as in summary.json."""
        self.twins: dict[str, Any] | None = None
        """In OCHRE's dwellings: the run against their own thermostats, as in summary.json."""
        self._experiment, self._record = experiment, record

    @cached_property
    def figures(self) -> Figures:
        """The run's score."""
        return score(self._record, self._experiment, self.scenario.score_from_h * HOUR_S)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the run's folder, as `thermofleet simulate --out` does."""
        claim_folder(Path(folder))
        run = (self.scenario, self._experiment, self._record)
        self.figures = write_run(Path(folder), *run, learning=self.learning, twins=self.twins)


def simulate(
    scenario: Scenario,
    *,
    keep_switches: bool | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Result:
    """Run a scenario. The same scenario always gives the same result.

    `keep_switches` says whether `Result.save` can write switches.csv; by default it can for up to
    10,000 devices. `on_progress` is called now and then with the share that is done.

    Raises `InputError` if a file cannot be used, or if Numba is not installed.
    """
    if scenario.house == "ochre":
        return _in_ochre(scenario, on_progress)
    from thermofleet.sim.runner import run  # Only now is Numba needed.

    experiment = prepare(scenario)
    if keep_switches is None:
        keep_switches = len(experiment.homes) <= SWITCHES_KEPT_UP_TO
    outcome = run(scenario, experiment, keep_switches=keep_switches, on_progress=on_progress)
    result = Result(scenario, experiment, outcome.record)
    if outcome.learners is not None:
        first_order = scenario.house == "etp"
        result.learning = learning_figures(
            outcome.learners, experiment.homes, first_order, outcome.acting
        )
    return result


def _in_ochre(scenario: Scenario, on_progress: Callable[[float], None] | None) -> Result:
    from thermofleet.ochre.bridge import run  # Only now are the live roles needed.

    outcome = run(scenario, on_progress)
    result = Result(scenario, outcome.experiment, outcome.record)
    result.learning, result.twins = outcome.learning, outcome.twins
    return result
