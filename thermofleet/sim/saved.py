"""A run's folder, as a `Result` again."""

import os
from pathlib import Path
from typing import Any

from thermofleet.common.series import Floats
from thermofleet.run_folder import claim_folder, set_aside
from thermofleet.run_reading import SavedRun, read_run
from thermofleet.sim.api import Result


class _Loaded(Result):
    def __init__(self, run: SavedRun) -> None:
        self.scenario, self.figures, self._run = run.scenario, run.figures, run
        steps: Floats = run.steps
        self.time_s, self.outdoor_c, self.baseline_kw, self.target_kw, self.power_kw = steps.T
        self.excursion_c, self.starts = run.excursion_c, run.starts
        self._homes, self._switches = run.homes, run.switches
        summary: dict[str, Any] = run.summary
        self.learning, self.twins = summary.get("learning"), summary.get("twins")
        self.settlement = summary.get("settlement")
        self.earnings, self._rates = summary.get("earnings"), run.rates
        self.own_steps = summary.get("own_steps")

    def save(self, folder: str | os.PathLike[str]) -> None:
        claim_folder(Path(folder))
        set_aside(Path(folder))
        for name, content in self._run.files.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_bytes(content)

    def _page(self) -> str | None:
        return self._run.files.get("report.html", b"").decode(errors="replace") or None


def load(folder: str | os.PathLike[str]) -> Result:
    """A run that `Result.save`, `simulate`, `demo` or `plant` wrote. Nothing is run again."""
    return _Loaded(read_run(Path(folder)))
