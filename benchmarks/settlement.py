"""The three baselines against the truth: the same homes, left on their own thermostats."""

import math
import sys
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.inputs import NO_DATA, data_dir
from benchmarks.tables import Checks, print_table
from thermofleet import Scenario, simulate
from thermofleet.common.holdout import CONFIDENCE

MIX = "ac=3,heat-pump=3,water-heater=2,fridge=2"


class Case(NamedTuple):
    name: str
    flags: dict
    days_before: int
    runs: int


COVERAGE = [
    Case("1,000 ACs, 10% held", {"devices": 1000, "holdout": 0.1}, 0, 200),
    Case("100 ACs, 15% held", {"devices": 100, "holdout": 0.15}, 0, 200),
    Case("1,000 mixed loads, 10% held", {"devices": 1000, "holdout": 0.1, "mix": MIX}, 0, 100),
    Case(
        "150 two-mass homes, 20% held",
        {"devices": 150, "holdout": 0.2, "house": "two-mass"},
        1,
        100,
    ),
]
COMPARISON = [
    Case("1,000 ACs", {"devices": 1000, "holdout": 0.1}, 10, 10),
    Case("The same, not pre-cooled", {"devices": 1000, "holdout": 0.1, "precool_cap": 1}, 10, 10),
    Case("150 two-mass homes", {"devices": 150, "holdout": 0.2, "house": "two-mass"}, 10, 10),
]


def settlements(case: Case, weather: Path) -> dict[str, np.ndarray]:
    """A shed from 15:00 to 17:00, on every third day of August in turn, with a new seed each."""
    found, hour = [], 24 * case.days_before
    for seed in range(case.runs):
        first = date(2001, 8, 1) + timedelta(3 * seed % 31 - case.days_before)
        run = {
            "start": f"{first:%m-%d}T00:00",
            "hours": hour + 17,
            "shed": f"{hour + 15}:00-{hour + 17}:00",
        }
        scenario = Scenario(weather=weather, seed=seed, **run, **case.flags)
        found.append(simulate(scenario, keep_switches=False).settlement)
    return {name: np.array([one[name] for one in found], float) for name in found[0]}


def error_pct(found: dict[str, np.ndarray], name: str) -> tuple[float, float]:
    """Its mean and its RMS, over the mean of the truth."""
    truth = found["true_delivered_kwh"]
    errors = 100 * (found[name] - truth) / truth.mean()
    return errors.mean(), np.sqrt(np.mean(errors**2))


def shown(errors: tuple[float, float]) -> str:
    return "{:+.1f}%, {:.1f}%".format(*errors)


def main() -> int:
    if (data := data_dir()) is None:
        print(NO_DATA)
        return 0
    weather, checks, rows = data / "weather/houston.epw", Checks(), []
    for case in COVERAGE:
        found = settlements(case, weather)
        low, high, truth = (
            found[f"{x}_kwh"] for x in ("control_low", "control_high", "true_delivered")
        )
        covered = np.mean((low <= truth) & (truth <= high))
        by_chance = 2.5 * math.sqrt(CONFIDENCE * (1 - CONFIDENCE) / case.runs)
        checks.at_most(f"{case.name}: coverage, off 90% by", abs(covered - CONFIDENCE), by_chance)
        half_pct = 50 * np.mean(high - low) / truth.mean()
        errors = (shown(error_pct(found, f"{by}delivered_kwh")) for by in ("control_", ""))
        rows.append([case.name, str(case.runs), f"{covered:.1%}", f"±{half_pct:.1f}%", *errors])
    print_table("Fleet | Sheds | Covered | Interval | Control group | Our model", rows)
    rows = []
    for case in COMPARISON:
        found = settlements(case, weather)
        errors = [error_pct(found, f"{by}delivered_kwh") for by in ("", "control_", "day_matched_")]
        checks.at_most(f"{case.name}: the control group's RMS error", errors[1][1], errors[2][1])
        rows.append(
            [case.name, *map(shown, errors), f"{found['day_matched_adjustment'].mean():.2f}"]
        )
    print_table("Fleet | Our model | Control group | Day matching | Its adjustment", rows)
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
