"""The simulator's speed and memory, beside the released version's in the same run."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.inputs import NO_DATA, data_dir, write_signal
from benchmarks.tables import Checks, print_table
from tests.released.programs import COMMIT, ROOT, unpack_release
from thermofleet import Scenario, Simulation, simulate

MIX = "ac=3,heat-pump=3,water-heater=2,fridge=2"
LEAST_SPEEDUP, MOST_MIX, MOST_TENFOLD, MOST_MB = 2.5, 2, 12, 1000
MOST_FIRST_RUN = 0.5
"""Of the released version's. docs/results.md says why it is missed."""
MOST_STEP_RATIO, MOST_STEP_US = 5, 50


def process(source: Path, cache: Path, flags: dict, runs: int = 1, **more) -> tuple[float, float]:
    """The seconds and peak megabytes of `thermofleet simulate`: the median of its `runs`."""
    words = [f"--{name}={value}" for name, value in (flags | more).items()]
    command = [sys.executable, "-P", "-m", "thermofleet", "simulate", *words]
    env = {name: it for name, it in os.environ.items() if not name.startswith("THERMOFLEET_")}
    env |= {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    taken = []
    for _ in range(runs):
        began_s = time.perf_counter()
        child = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            sys.exit(f"{child.args} failed")
        taken.append((time.perf_counter() - began_s, usage.ru_maxrss * 1.024e-3))
    return sorted(taken)[runs // 2]


def process_rows(checks: Checks, folder: Path, flags: dict) -> list[list[str]]:
    theirs = partial(process, unpack_release(folder / "released"), folder / "their_cache", flags)
    ours, rows = partial(process, ROOT, folder / "our_cache", flags), []

    def row(name: str, figures: tuple[float, float], against: str, other_s: float) -> float:
        took_s, peak_mb = figures
        ratio = took_s / other_s
        cells = [f"{took_s:.1f} s", f"{peak_mb:.0f} MB", f"{against}, {other_s:.1f} s"]
        rows.append([name, *cells, f"{ratio:.2f}×"])
        checks.at_most(f"{name}: peak MB", peak_mb, MOST_MB)
        return ratio

    first = row("The first run, which compiles", ours(hours=1), COMMIT, theirs(hours=1)[0])
    checks.at_most("The first run, against the released one", first, MOST_FIRST_RUN)
    row("1,000 ACs, 24 h", ours(3, hours=24), COMMIT, theirs(3, hours=24)[0])
    for warm_up in (theirs, ours, partial(ours, mix=MIX)):
        warm_up(devices=100_000, hours=0.01)
    large = {"runs": 3, "devices": 500_000, "hours": 6}
    acs = ours(**large)
    speedup = 1 / row("500,000 ACs, 6 h", acs, COMMIT, theirs(**large)[0])
    checks.at_least("The speed against the released version", speedup, LEAST_SPEEDUP)
    mixed = row("500,000 of four kinds, 6 h", ours(**large, mix=MIX), "ACs", acs[0])
    checks.at_most("A mix against ACs", mixed, MOST_MIX)
    day = ours(devices=1_000_000, hours=24)
    for name, less in (("devices", {"devices": 100_000}), ("hours", {"hours": 2.4})):
        tenth_s = ours(**{"devices": 1_000_000, "hours": 24} | less)[0]
        tenfold = row("1,000,000 ACs, 24 h", day, f"a tenth of the {name}", tenth_s)
        checks.at_most(f"Ten times the {name}", tenfold, MOST_TENFOLD)
    return rows


def step_rows(checks: Checks, flags: dict) -> list[list[str]]:
    scenario = Scenario(**flags, hours=24)

    def whole(_):
        return lambda: simulate(scenario)

    def stepped(order):
        sim = Simulation(scenario)

        def to_the_end():
            while not sim.done:
                sim.step(**order)

        return to_the_end

    def step_us(prepare, order):
        taken_s = []
        for _ in range(3):
            work, began_s = prepare(order), time.perf_counter()
            work()
            taken_s.append(time.perf_counter() - began_s)
        return 1e6 * sorted(taken_s)[1] / (24 * 1800)

    whole_us = step_us(whole, {})
    rows = [["`simulate`", f"{whole_us:.1f} µs", "1.0×"]]
    for order in ({}, {"trim": 0.001}, {"on": np.arange(1000) % 3 == 0}):
        name, us = f"`step({''.join(f'{way}=…' for way in order)})`", step_us(stepped, order)
        rows.append([name, f"{us:.1f} µs", f"{us / whole_us:.1f}×"])
        checks.at_most(f"{name}: µs", us, max(MOST_STEP_RATIO * whole_us, MOST_STEP_US))
    return rows


def main() -> int:
    checks, data = Checks(), data_dir()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        flags = {"regulation": write_signal(folder / "signal.csv"), "weather": "generated"}
        if data:
            flags = {
                "regulation": data / "pjm/regd_day.csv",
                "weather": data / "weather/houston.epw",
            }
        else:
            print(f"On a generated signal and weather: {NO_DATA}.")
        flags["start"] = "08-01T10:00"
        # First: a child's peak memory counts what its parent held when it was forked.
        processes, steps = process_rows(checks, folder, flags), step_rows(checks, flags)
    print_table("A whole process | Time | Peak memory | Against | Ratio", processes)
    print_table("1,000 ACs | A step | Against `simulate`", steps)
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
