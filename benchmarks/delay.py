"""Whether any delay, or any jump in it, leaves the fleet further off than plain thermostats."""

import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.tables import NO_DATA, data_dir, print_table, verdict
from thermofleet import Scenario
from thermofleet.common.series import Floats
from thermofleet.common.timing import HOUR_S
from thermofleet.scenario import prepare
from thermofleet.sim import runner
from thermofleet.sim.dispatch import steps_in

SIZES = (100, 1000, 10_000)
SEEDS = range(1, 5)
DELAYS_S = [(delay_s, delay_s) for delay_s in (30, 45, 60, 90, 120)]
DELAYS_S += [(2, 18), (2, 60), (2, 120), (18, 60), (18, 2), (60, 2), (120, 30)]
HOURS = 3
_PLAIN = {"controller": "thermostat", "loss": 0.0}
WINDOW_STEPS = steps_in(600)


def errors_pct(scenario: Scenario, later_s: float | None = None, at_s: float = HOUR_S) -> Floats:
    """The RMS error of every ten minutes, in % of rated. From `at_s`, the delay is `later_s`."""
    run_steps, jump, trims = runner.run_steps, steps_in(at_s), np.zeros(steps_in(later_s or 0))

    def run_with_jump(fleet, setup, *rest):
        *others, first, end = rest
        if first < jump:
            return run_steps(fleet, setup, *others, first, min(end, jump))
        if first == jump:  # A longer queue has a gap at its head; a shorter one loses its oldest.
            queue = np.concatenate([trims, np.roll(setup.trims, -jump)])
            trims[:] = np.roll(queue[-len(trims) :], jump)
        return run_steps(fleet, setup._replace(trims=trims), *others, first, end)

    experiment = prepare(scenario)
    with mock.patch.object(runner, "run_steps", run_with_jump if later_s else run_steps):
        record = runner.run(scenario, experiment).record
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


def compare(flags: dict) -> tuple[list[str], list[str]]:
    """A row of the worst ten minutes, and a row of the shares in which thermostats were closer."""
    runs = [flags | {"hours": HOURS, "seed": seed, "loss": 0.1 * (seed % 2)} for seed in SEEDS]
    plain = np.array([errors_pct(Scenario(**run | _PLAIN)) for run in runs])
    worst, shares, met = [f"{plain.max():.1f}"], [], True
    for first_s, later_s in DELAYS_S:
        ours = np.array([errors_pct(Scenario(**run, delay_s=first_s), later_s) for run in runs])
        worst.append(f"{ours.max():.1f}")
        shares.append(f"{(ours > plain).mean():.0%}")
        met &= bool((ours.max(axis=1) <= plain.max(axis=1)).all())
    return [*worst, verdict(met)], shares


def main() -> int:
    data, worsts, shares = data_dir(), [], []
    with tempfile.TemporaryDirectory() as folder:
        for devices in SIZES:
            for name, flags in targets(data, devices, Path(folder)).items():
                worst, share = compare(flags | {"devices": devices})
                worsts.append([f"{name}, {devices:,}", *worst])
                shares.append([f"{name}, {devices:,}", *share])
    delays = " | ".join(f"{a} s" if a == b else f"{a}→{b} s" for a, b in DELAYS_S)
    print_table(f"Worst ten minutes, % of rated | Thermostats | {delays} | Goal", worsts)
    print_table(f"Windows in which thermostats were closer | {delays}", shares)
    if data is None:
        print(f"Skipped the schedule and RegD: {NO_DATA}.")
    return int(any(row[-1] == verdict(False) for row in worsts))


if __name__ == "__main__":
    sys.exit(main())
