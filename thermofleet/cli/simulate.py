"""`thermofleet simulate`"""

import atexit
import gc
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from thermofleet.options import option
from thermofleet.results.console import print_figures
from thermofleet.results.earnings import AVERAGE_NOT_MARGINAL, earning_rows
from thermofleet.results.learnt import learning_rows
from thermofleet.results.settlement import settlement_rows
from thermofleet.results.twins import twin_rows
from thermofleet.run_folder import claim_folder
from thermofleet.scenario import Scenario
from thermofleet.sim.api import SWITCHES_KEPT_UP_TO, simulate


class Options(Scenario):
    out: Path | None = option(None, "Write the run's files and report here.", "DIR", "Output")
    keep_switches: bool = option(
        False, f"Write switches.csv even above {SWITCHES_KEPT_UP_TO:,} devices.", panel="Output"
    )

    def without_effect(self) -> Iterator[tuple[str, str]]:
        if not self.out:
            yield "keep_switches", "without --out"


def run(options: Options) -> None:
    # Sweeping Numba's many objects, now and at exit, would take a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    scenario = Scenario(**options.model_dump(include=set(Scenario.model_fields)))
    if options.out:
        claim_folder(options.out)
    keep_switches = (options.keep_switches or None) if options.out else False
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Preparing (the first run compiles)", total=None)
        result = simulate(
            scenario,
            keep_switches=keep_switches,
            on_progress=lambda done: progress.update(
                task, description="Simulating", total=1, completed=done
            ),
        )
        if options.out:
            progress.update(task, description="Writing")
            result.save(options.out)
    print_figures(
        result.figures,
        learning_rows(result.learning)
        + twin_rows(result.twins)
        + settlement_rows(result.settlement)
        + earning_rows(result.earnings),
    )
    if scenario.carbon:
        print(AVERAGE_NOT_MARGINAL)
    if options.out:
        print(f"Report: {options.out / 'report.html'}")
