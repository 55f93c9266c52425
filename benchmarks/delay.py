"""Whether any delay, or any jump in it, leaves the fleet further off than plain thermostats."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.inputs import NO_DATA, data_dir
from benchmarks.tables import Checks, print_table
from thermofleet import Scenario
from thermofleet.common.series import Floats
from thermofleet.common.timing import HOUR_S
from thermofleet.scenario import prepare
from thermofleet.sim.runner import Runner
from thermofleet.sim.world import steps_in

# For each size and target, the mean of the published row's worst ten minutes.
PUBLISHED_PCT = {
    100: {"Flat": 3.82, "Schedule": 5.06, "RegD": 7.34},
    1000: {"Flat": 0.88, "Schedule": 3.15, "RegD": 6.02},
    10_000: {"Flat": 0.26, "Schedule": 2.65, "RegD": 5.76},
}
SLACK = 1.25
SEEDS = range(1, 5)
DELAYS_S = [(delay_s, delay_s) for delay_s in (30, 45, 60, 90, 120)]
DELAYS_S += [(2, 18), (2, 60), (2, 120), (18, 60), (18, 2), (60, 2), (120, 30)]
HOURS = 3
_PLAIN = {"controller": "thermostat", "loss": 0.0}
WINDOW_STEPS = steps_in(600)


def errors_pct(scenario: Scenario, later_s: float | None = None, at_s: float = HOUR_S) -> Floats:
    """The RMS error of every ten minutes, in % of rated. From `at_s`, the delay is `later_s`."""
    experiment = prepare(scenario)
    runner, jump = Runner(scenario, experiment, keep_switches=False), steps_in(at_s)
    if later_s:
        while runner.half < 2 * jump:
            runner.advance(2 * jump)
        # A longer queue has a gap at its head; a shorter one loses its oldest.
        fleet, books, *rest = runner._parts
        queue = np.concatenate([np.zeros(steps_in(later_s)), np.roll(books.trims, -jump)])
        trims = np.roll(queue[-steps_in(later_s) :], jump)
        runner._parts = (fleet, books._replace(trims=trims), *rest)
    while runner.half < 2 * experiment.steps:
        runner.advance(2 * experiment.steps)
    record = runner.outcome().record
    error_pct = 100 * (record.power_kw - record.target_kw) / experiment.homes.rated_kw.sum()
    return np.sqrt(np.convolve(error_pct**2, np.ones(WINDOW_STEPS) / WINDOW_STEPS, "valid"))


def targets(data: Path | None, devices: int, folder: Path) -> dict[str, dict]:
    if data is None:
        return {"Flat": {}}
    header, *rows = (data / "schedules/houston_08-01_1000_acs.csv").read_text().split()
    scaled = [f"{row.split(',')[0]},{float(row.split(',')[1]) * devices / 1000}" for row in rows]
    (schedule := folder / f"{devices}.csv").write_text("\n".join([header, *scaled]))
    houston = {"weather": data / "weather/houston.epw", "start": "08-01T10:00"}
    return {
        "Flat": {},
        "Schedule": houston | {"schedule": schedule},
        "RegD": {"regulation": data / "pjm/regd_day.csv"},
    }


def compare(
    checks: Checks, what: str, flags: dict, published_pct: float
) -> tuple[list[str], list[str]]:
    """A row of the worst ten minutes, and a row of the shares in which thermostats were closer."""
    runs = [flags | {"hours": HOURS, "seed": seed, "loss": 0.1 * (seed % 2)} for seed in SEEDS]
    plain = np.array([errors_pct(Scenario(**run | _PLAIN)) for run in runs])
    worsts, shares = [], []
    for first_s, later_s in DELAYS_S:
        ours = np.array([errors_pct(Scenario(**run, delay_s=first_s), later_s) for run in runs])
        worsts.append(ours.max())
        shares.append(f"{(ours > plain).mean():.0%}")
        ratio = (ours.max(axis=1) / plain.max(axis=1)).max()
        checks.at_most(f"{what}, {first_s}→{later_s} s: the error against thermostats'", ratio, 1)
    checks.at_most(f"{what}: the row's mean", np.mean(worsts), SLACK * published_pct)
    return [what, *(f"{pct:.1f}" for pct in (plain.max(), *worsts))], [what, *shares]


def main() -> int:
    data, checks = data_dir(), Checks()
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            compare(checks, f"{name}, {devices:,}", flags | {"devices": devices}, published[name])
            for devices, published in PUBLISHED_PCT.items()
            for name, flags in targets(data, devices, Path(folder)).items()
        ]
    worsts, shares = map(list, zip(*rows, strict=True))
    delays = " | ".join(f"{a} s" if a == b else f"{a}→{b} s" for a, b in DELAYS_S)
    print_table(f"Worst ten minutes, % of rated | Thermostats | {delays}", worsts)
    print_table(f"Windows in which thermostats were closer | {delays}", shares)
    if data is None:
        print(f"Skipped the schedule and RegD: {NO_DATA}.")
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
