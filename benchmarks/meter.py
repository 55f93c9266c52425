"""How well the fleet follows through a meter that is noisy or slow, or that sees other load."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.inputs import NO_DATA, data_dir
from benchmarks.tables import Checks, print_table
from thermofleet import Scenario, simulate

SEEDS = range(1, 6)


class Case(NamedTuple):
    name: str
    flags: dict
    most_error_pct: float
    most_starts: float
    regulated: bool = True


CASES = [
    Case("Exact, every 2 s", {}, 0.60, 1.46),
    Case("2% noise", {"meter_noise": 0.02}, 1.0, 1.45),
    Case("5% noise", {"meter_noise": 0.05}, 1.65, 1.45),
    Case("Every 10 s", {"meter_every_s": 10}, 0.95, 1.45),
    Case("Every 10 s, 2% noise", {"meter_every_s": 10, "meter_noise": 0.02}, 1.6, 1.5),
    Case("Every minute", {"meter_every_s": 60}, 1.9, 1.55),
    Case("Every 5 minutes", {"meter_every_s": 300}, 4.0, 1.45),
    Case("With 500 kW of other load", {"other_load_kw": 500}, 2.95, 1.55),
    Case("With 5,000 kW of other load", {"other_load_kw": 5000}, 12.5, 2.0),
    Case("None", {"meter": False}, 13.0, 2.7),
    Case("Exact, flat target", {}, 0.2, 0.4, regulated=False),
    Case("2% noise, flat target", {"meter_noise": 0.02}, 0.6, 0.4, regulated=False),
    Case("Every minute, flat target", {"meter_every_s": 60}, 0.75, 0.4, regulated=False),
]


def measure(checks: Checks, case: Case, data: Path | None, seeds=SEEDS) -> list[str]:
    flags = case.flags | ({"regulation": data / "pjm/regd_day.csv"} if case.regulated else {})
    runs = [simulate(Scenario(**flags, hours=6, seed=seed)).figures for seed in seeds]
    errors_pct = [run.error_pct_of_mean for run in runs]
    error_pct, starts = np.mean(errors_pct), np.mean([run.starts_per_hour for run in runs])
    checks.at_most(f"{case.name}: the error", error_pct, case.most_error_pct)
    checks.at_most(f"{case.name}: starts an hour", starts, case.most_starts)
    checks.at_most(f"{case.name}: lockout breaks", sum(run.lockout_breaks for run in runs), 0)
    worst_c = max(run.avoidable_excursion_c for run in runs)
    checks.at_most(f"{case.name}: the excursion", worst_c, 0.005)
    return [case.name, f"{error_pct:.2f}%", f"{max(errors_pct):.2f}%", f"{starts:.2f}"]


def main() -> int:
    data, checks = data_dir(), Checks()
    rows = [measure(checks, case, data) for case in CASES if data or not case.regulated]
    print_table("The meter | RMS error, of mean | In the worst seed | Starts an hour", rows)
    if data is None:
        print(f"Skipped RegD: {NO_DATA}.")
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
