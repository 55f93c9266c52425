"""How long a report takes to write, and `thermofleet paper` to run, each beside a plain run."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from thermofleet.results.scoring import score
from thermofleet.scenario import Scenario, prepare
from thermofleet.sim.runner import run

PAGE_GOAL_S, PAPER_GOAL_S = 0.5, 60.0


def command_s(cache: Path, *args: str) -> float:
    began_s = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "thermofleet", *args],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    return time.perf_counter() - began_s


def page_s(path: Path) -> float:
    """The first page of a process, which also pays for the imports and the templates."""
    scenario = Scenario(random_targets="common")
    experiment = prepare(scenario)
    record = run(scenario, experiment).record
    figures = score(record, experiment)
    began_s = time.perf_counter()
    from thermofleet.report.run_page import write_page

    write_page(path, scenario, experiment, record, figures, None)
    return time.perf_counter() - began_s


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cold_s, warm_s = (
            command_s(folder / "cache", "paper", "--out", str(folder / out)) for out in "ab"
        )
        plain_s = command_s(folder / "cache", "simulate")
        rows = [
            ("`paper`, compiling from nothing", cold_s, PAPER_GOAL_S),
            ("`paper`, already compiled", warm_s, PAPER_GOAL_S),
            ("Writing a day's report.html", page_s(folder / "report.html"), PAGE_GOAL_S),
        ]
    print(
        f"| Task | Time | Against a plain `simulate` ({plain_s:.1f} s) | Goal |\n|---|---|---|---|"
    )
    for task, took_s, goal_s in rows:
        print(f"| {task} | {took_s:.2f} s | {took_s / plain_s:.2f}× | under {goal_s:g} s |")
    return int(any(took_s >= goal_s for _, took_s, goal_s in rows))


if __name__ == "__main__":
    sys.exit(main())
