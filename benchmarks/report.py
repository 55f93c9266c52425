"""How long a report takes to write, and `thermofleet paper` to run, each beside a plain run."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.tables import TIMING_SLACK, Checks, print_table
from thermofleet.results.scoring import score
from thermofleet.scenario import Scenario, prepare
from thermofleet.sim.runner import run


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
    from thermofleet.report.run_page import run_page

    path.write_text(run_page(scenario, experiment, record, figures, None), "utf-8")
    return time.perf_counter() - began_s


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cold_s, warm_s = (
            command_s(folder / "cache", "paper", "--out", str(folder / out)) for out in "ab"
        )
        plain_s = command_s(folder / "cache", "simulate")
        rows = [  # With each, its published time.
            ("`paper`, compiling from nothing", cold_s, 24.0),
            ("`paper`, already compiled", warm_s, 5.4),
            ("Writing a day's report.html", page_s(folder / "report.html"), 0.26),
        ]
    print_table(
        f"Task | Time | Against a plain `simulate` ({plain_s:.1f} s)",
        [[task, f"{took_s:.2f} s", f"{took_s / plain_s:.2f}×"] for task, took_s, _ in rows],
    )
    checks = Checks()
    for task, took_s, published_s in rows:
        checks.at_most(f"{task}: seconds", took_s, TIMING_SLACK * published_s)
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
