"""The simulator's public face."""

import html
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from thermofleet.common.errors import InputError
from thermofleet.common.kinds import KIND_NAMES
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.experiment import Experiment
from thermofleet.extras import optional
from thermofleet.results.earnings import earnings, rates_of
from thermofleet.results.learnt import learning_figures
from thermofleet.results.scoring import Figures, score
from thermofleet.results.settlement import settlement_figures
from thermofleet.run_folder import claim_folder, write_run
from thermofleet.run_reading import STEP_COLUMNS
from thermofleet.scenario import Scenario, prepare
from thermofleet.thermal_plant.control.homes import COLUMNS
from thermofleet.thermal_plant.control.record import Record

if TYPE_CHECKING:
    from pandas import DataFrame

    from thermofleet.sim.runner import Outcome

SWITCHES_KEPT_UP_TO = 10_000
_FRAME = (
    '<iframe title="Thermofleet report" sandbox="allow-scripts" '
    'style="width:100%;height:900px;border:0" srcdoc="{}"></iframe>'
)


class Result:
    """What a run did. Arrays have an entry for every 2 s step, but `starts` has one a device."""

    def __init__(self, scenario: Scenario, experiment: Experiment, record: Record) -> None:
        self.scenario = scenario
        self.time_s: Floats = np.arange(len(record.power_kw), dtype=np.float64) * STEP_S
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
        self.own_steps: dict[str, int] | None = None
        """If the caller steered a `Simulation`: how many steps by `trim`, and how many by `on`."""
        self.settlement: dict[str, Any] | None = settlement_figures(scenario, experiment, record)
        """With `holdout`: what the shed delivered by each baseline, as in summary.json."""
        self.earnings: dict[str, Any] | None = earnings(scenario, experiment, record)
        """What a plan saved, or an automatic capacity sold, as in summary.json."""
        self._rates = {name: s.held(self.time_s) for name, s in rates_of(experiment).items()}
        self._experiment, self._record = experiment, record
        self._homes, self._switches = record.homes, record.switches

    @cached_property
    def figures(self) -> Figures:
        """The run's score."""
        return score(self._record, self._experiment, self.scenario.score_from_h * HOUR_S)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the run's folder, as `thermofleet simulate --out` does."""
        claim_folder(Path(folder))
        run, more = (self.scenario, self._experiment, self._record), self._more()
        self.figures = write_run(Path(folder), *run, **more)

    def to_frame(self, table: Literal["fleet", "devices", "switches"] = "fleet") -> "DataFrame":
        """One of the run's CSV files, as a pandas frame.

        `fleet` is by `time_s`, with `excursion_c` too. `devices` is by `id`, with `starts` too.
        """
        with optional("pandas"):
            from pandas import DataFrame
        homes, switches = self._homes, self._switches
        if table == "fleet":
            names = (*STEP_COLUMNS, "excursion_c")
            return DataFrame({name: getattr(self, name) for name in names} | self._rates).set_index(
                "time_s"
            )
        if table == "devices":
            columns = {name: getattr(homes, name) for name in COLUMNS}
            more = {"kind": np.array(KIND_NAMES)[homes.kind], "starts": self.starts}
            return DataFrame(columns | more).set_index("id")
        if table != "switches":
            raise InputError(f"a run has the tables fleet, devices and switches, not {table!r}")
        if switches is None:
            raise InputError("this run kept no switches; run it with keep_switches=True")
        ids = np.array(homes.id, object)[switches.device]
        return DataFrame({"time_s": switches.time_s, "id": ids, "on": switches.on})

    def _repr_html_(self) -> str | None:
        """The report, in a frame of its own so that its style does not reach the notebook."""
        page = self._page()
        return page and _FRAME.format(html.escape(page))

    def _page(self) -> str | None:
        from thermofleet.report.run_page import run_page  # Only now is Jinja needed.

        run = (self.scenario, self._experiment, self._record)
        return run_page(*run, self.figures, None, **self._more())

    def _more(self) -> dict[str, Any]:
        return {"learning": self.learning, "twins": self.twins, "own_steps": self.own_steps}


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
    keeps = keeps_switches(experiment, keep_switches)
    outcome = run(scenario, experiment, keep_switches=keeps, on_progress=on_progress)
    settles = scenario.holdout and scenario.shed
    if settles or experiment.forecasts.priced:  # The truth, to judge estimates and savings by.
        alone = scenario.model_copy(update={"controller": "thermostat", "holdout": 0.0})
        twin = run(alone, experiment).record
        record = replace(
            outcome.record, twin=twin, thermostats_kw=twin.power_kw if settles else None
        )
        outcome = outcome._replace(record=record)
    return result_of(scenario, experiment, outcome)


def keeps_switches(experiment: Experiment, asked: bool | None) -> bool:
    return len(experiment.homes) <= SWITCHES_KEPT_UP_TO if asked is None else asked


def result_of(scenario: Scenario, experiment: Experiment, outcome: "Outcome") -> Result:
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
