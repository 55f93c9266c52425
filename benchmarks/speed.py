"""The simulator's speed and memory, beside a plain NumPy stepper of the same law."""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.inputs import write_signal
from benchmarks.numpy_stepper import NumpyFleet
from benchmarks.tables import Checks, print_table
from thermofleet.aggregator.control.loop import new_loop, next_trim
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.scenario import Scenario, prepare
from thermofleet.sim.runner import run

DEVICES, CAPACITY, OUTDOOR_C = 100_000, 0.25, 35.0
LEAST_RATIO, MOST_GROWTH = 10, 1.35


def compiled(signal: Path, devices: int, hours: float) -> tuple[float, float, float]:
    """Nanoseconds a device-step, cores used, and starts an hour."""
    scenario = Scenario(devices=devices, hours=hours, regulation=signal)
    experiment = prepare(scenario)
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    record = run(scenario, experiment).record
    took_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
    starts = record.step_starts.sum() / devices / hours
    return 1e9 * took_s / devices / experiment.steps, cpu_s / took_s, starts


def plain(signal: Path, devices: int, hours: float) -> tuple[float, float, float]:
    """The same figures. Only the devices' steps are timed, and not the aggregator's loop."""
    experiment = prepare(Scenario(devices=devices, hours=hours, regulation=signal))
    fleet, loop = NumpyFleet(experiment.homes, OUTDOOR_C), new_loop()
    rated_kw, plan_kw = float(experiment.homes.rated_kw.sum()), fleet.baseline_kw
    took_s = cpu_s = trim = 0.0
    for value in experiment.regulation.held(np.arange(experiment.steps) * STEP_S).tolist():
        began_s, began_cpu_s = time.perf_counter(), time.process_time()
        power_kw = fleet.step(trim)
        took_s += time.perf_counter() - began_s
        cpu_s += time.process_time() - began_cpu_s
        swing_kw = CAPACITY * plan_kw
        trim = next_trim(loop, power_kw, rated_kw, devices, plan_kw, swing_kw, value, math.inf)
    starts = fleet.starts / devices / (experiment.steps * STEP_S / HOUR_S)
    return 1e9 * took_s / devices / experiment.steps, cpu_s / took_s, starts


def process(*args: object) -> tuple[float, float]:
    """A whole process's seconds and peak megabytes."""
    began_s = time.perf_counter()
    child = subprocess.Popen([sys.executable, *map(str, args)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"{child.args} failed")
    return time.perf_counter() - began_s, usage.ru_maxrss * 1.024e-3


def stepping_rows(checks: Checks, signal: Path) -> list[list[str]]:
    compiled(signal, DEVICES, 0.01)
    compiled(signal, 10, 0.01)
    numpy_figures, ours = plain(signal, DEVICES, 1), compiled(signal, DEVICES, 1)
    large, small = compiled(signal, 10 * DEVICES, 1), compiled(signal, DEVICES // 10, 1)
    checks.at_least("The speed against NumPy", numpy_figures[0] / ours[0], LEAST_RATIO)
    checks.at_most("A device's cost in ten times the fleet", large[0] / ours[0], MOST_GROWTH)
    return [
        [name, f"{ns:.2f}", f"{numpy_figures[0] / ns:.1f}×", f"{cores:.1f}", f"{starts:.2f}"]
        for name, (ns, cores, starts) in (
            ("NumPy, 100,000", numpy_figures),
            ("Simulator, 10,000", small),
            ("Simulator, 100,000", ours),
            ("Simulator, 1,000,000", large),
        )
    ]


def process_rows(checks: Checks, signal: Path) -> list[list[str]]:
    day = ("-m", "thermofleet", "simulate", "--regulation", signal)
    process(*day, "--hours", 1)
    process(*day, "--hours", 0.01, "--devices", DEVICES)
    bare_s, bare_mb = min(process("-c", "import numba") for _ in range(3))
    rows = [["Importing Numba", f"{bare_s:.1f} s", "1.0×", f"{bare_mb:.0f} MB"]]
    # On a shared machine times vary by half, so they have that much room. Memory has a quarter.
    for name, flags, runs, most_s, most_mb in (
        ("1,000 ACs for a day", (), 3, 2.9, 205),
        ("The same, with `--out`", ("--out",), 3, 3, 260),
        ("100,000 ACs for a day", ("--devices", DEVICES), 1, 32, 240),
    ):
        outs = [[signal.with_name(f"run{n}")] * ("--out" in flags) for n in range(runs)]
        took_s, peak_mb = sorted(process(*day, *flags, *out) for out in outs)[runs // 2]
        rows.append([name, f"{took_s:.1f} s", f"{took_s / bare_s:.1f}×", f"{peak_mb:.0f} MB"])
        checks.at_most(f"{name}: seconds", took_s, most_s)
        checks.at_most(f"{name}: peak MB", peak_mb, most_mb)
    return rows


def main() -> int:
    checks = Checks()
    with tempfile.TemporaryDirectory() as folder:
        signal = write_signal(Path(folder, "signal.csv"))
        # First: a child's peak memory counts what its parent held when it was forked.
        processes, stepping = process_rows(checks, signal), stepping_rows(checks, signal)
    print_table(
        "ACs, for an hour | ns a device-step | Against NumPy | Cores used | Starts/h", stepping
    )
    print_table("A whole process | Time | Against the first | Peak memory", processes)
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
