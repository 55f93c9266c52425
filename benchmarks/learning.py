"""Do agents that start ignorant learn their rooms, keep them comfortable and follow a signal?

Every run plays PJM's RegD at capacity 0.25 for three days, and is scored on the third.
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.inputs import NO_DATA, data_dir, write_mixed_fleet
from benchmarks.measured_home import forecast_errors
from benchmarks.tables import Checks, print_table
from thermofleet import Figures, Result, Scenario, simulate

DEVICES, LEARNING_H, RUN_H = 500, 48, 72
LEAST_WITHIN_10_PCT, MOST_ERROR_RATIO = 99.0, 1.05
MOST_EXCURSION_C = {"first-order": 0.005, "two-mass": 0.045}
# Against a central controller in the same houses, since on some days neither can follow well.
MOST_PRECISION_GAP, LEAST_PRECISION = 0.018, 0.926


def play(data: Path, case: dict, **flags) -> Result:
    usual = {
        "devices": None if "fleet" in case else DEVICES,
        "regulation": data / "pjm/regd_day.csv",
        "repeat_regulation": True,
        "hours": RUN_H,
        "score_from_h": LEARNING_H,
        "learn": True,
    }
    return simulate(Scenario(**usual | case | flags), keep_switches=False)


def _hold_safety(checks: Checks, name: str, house: str, figures: Figures) -> None:
    what = f"{name}, {house}"
    checks.at_most(f"{what}: excursion", figures.avoidable_excursion_c, MOST_EXCURSION_C[house])
    checks.at_most(f"{what}: lockout breaks", figures.lockout_breaks, 0)


def first_order_row(checks: Checks, data: Path, name: str, case: dict) -> list[str]:
    known = play(data, case, hours=LEARNING_H, score_from_h=0).learning
    learnt, told = play(data, case).figures, play(data, case, learn=False).figures
    ratio = learnt.error_pct_of_mean / told.error_pct_of_mean
    checks.at_least(f"{name}: homes within 10%", known["within_10_pct"], LEAST_WITHIN_10_PCT)
    checks.at_most(f"{name}: the error, learnt over told", ratio, MOST_ERROR_RATIO)
    _hold_safety(checks, name, "first-order", learnt)
    return [
        name,
        f"{known['within_10_pct']:.1f}%",
        f"{known['time_constant_p95_error_pct']:.1f}%, {known['cooling_rate_p95_error_pct']:.1f}%",
        f"{learnt.error_pct_of_mean:.2f}%",
        f"{told.error_pct_of_mean:.2f}%",
        f"{ratio:.2f}",
        f"{learnt.avoidable_excursion_c:.3f} °C",
    ]


def two_mass_row(checks: Checks, data: Path, name: str, case: dict) -> list[str]:
    result = play(data, case, house="two-mass")
    figures = result.figures
    central = play(data, case, house="two-mass", controller="priority-stack").figures
    checks.at_least(f"{name}: precision", figures.precision, central.precision - MOST_PRECISION_GAP)
    if central.precision >= LEAST_PRECISION:
        checks.at_least(f"{name}: precision", figures.precision, LEAST_PRECISION)
    _hold_safety(checks, name, "two-mass", figures)
    return [
        name,
        f"{result.learning['trusted_pct']:.1f}%",
        f"{figures.precision:.3f}",
        f"{central.precision:.3f}",
        f"{figures.starts_per_hour:.2f}",
        f"{figures.avoidable_excursion_c:.3f} °C",
    ]


def measured_rows(data: Path) -> list[list[str]]:
    errors = forecast_errors(data / "thermostat")
    forecasts = {
        "Estimator, frozen before the unseen days": errors.frozen,
        "Estimator, still learning": errors.adapting,
        "No change": errors.no_change,
    }
    return [
        [name, f"{np.sqrt(np.mean(miss_c**2)):.3f} °C", f"{np.mean(np.abs(miss_c)):.3f} °C"]
        for name, miss_c in forecasts.items()
    ]


def main() -> int:
    if (data := data_dir()) is None:
        print(f"Skipped the learning figures: {NO_DATA}.")
        return 0
    checks = Checks()
    houston, phoenix = data / "weather/houston.epw", data / "weather/phoenix.epw"
    cases = {
        "35 °C, seed 1": {"seed": 1},
        "35 °C, seed 2": {"seed": 2},
        "Houston, 1–3 July": {"seed": 3, "weather": houston, "start": "07-01T00:00"},
        "Phoenix, 1–3 September": {"seed": 4, "weather": phoenix, "start": "09-01T00:00"},
    }
    two_mass_cases = cases | {
        "30 °C": {"seed": 5, "outdoor_c": 30},
        "Houston, to its hottest day": {"seed": 6, "weather": houston, "start": "07-30T00:00"},
    }
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        cases["35 °C, mixed fleet"] = {"fleet": write_mixed_fleet(Path(folder, "f.csv"), DEVICES)}
        first_order, two_mass = (
            list(pool.map(partial(row, checks, data), of, of.values()))
            for row, of in ((first_order_row, cases), (two_mass_row, two_mass_cases))
        )
    print_table(
        "First-order homes | Within 10% | 95th percentile: time constant, cooling rate | "
        "Error, learnt | Error, told | Ratio | Excursion",
        first_order,
    )
    print_table(
        "Two-mass homes | Trusted | Precision | `priority-stack` | Starts an hour | Excursion",
        two_mass,
    )
    print_table("A measured home, 30 minutes ahead | RMS error | Mean error", measured_rows(data))
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
