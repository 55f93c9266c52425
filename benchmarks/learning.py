"""Do agents that start ignorant learn their rooms, keep them comfortable and follow a signal?

Every run plays PJM's RegD at capacity 0.25 for three days, and is scored on the third.
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.measured_home import forecast_errors
from benchmarks.tables import NO_DATA, data_dir, print_table
from thermofleet import Result, Scenario, simulate

DEVICES, LEARNING_H, RUN_H = 500, 48, 72
WITHIN_10_PCT, ERROR_RATIO, EXCURSION_C = 95.0, 1.25, 0.2
TWO_MASS_PRECISION, TWO_MASS_EXCURSION_C = 0.9, 0.3


def write_mixed_fleet(path: Path) -> Path:
    """Time constants of 1 to 40 h, units too small and too large, and many bands and locks."""
    rng = np.random.default_rng(1)
    low, high = np.log([(1.5, 0.8, 2.0, 2.2, 120, 21, 2), (5.0, 8.0, 5.0, 4.0, 300, 24, 5)])
    table = np.exp(rng.uniform(low, high, (DEVICES, len(low))))
    table[:, -1] += table[:, -2]
    header = "id,r_c_per_kw,c_kwh_per_c,rated_kw,cop,lock_s,min_c,max_c"
    numbered = np.column_stack([np.arange(DEVICES), table])
    np.savetxt(path, numbered, "%.4g", ",", header=header, comments="")
    return path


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


def first_order_row(data: Path, case: dict) -> list[str]:
    known = play(data, case, hours=LEARNING_H, score_from_h=0).learning
    learnt, told = play(data, case).figures, play(data, case, learn=False).figures
    ratio = learnt.error_pct_of_mean / told.error_pct_of_mean
    met = (
        known["within_10_pct"] >= WITHIN_10_PCT
        and ratio <= ERROR_RATIO
        and learnt.avoidable_excursion_c <= EXCURSION_C
        and learnt.lockout_breaks == 0
    )
    return [
        f"{known['within_10_pct']:.1f}%",
        f"{known['time_constant_p95_error_pct']:.1f}%, {known['cooling_rate_p95_error_pct']:.1f}%",
        f"{learnt.error_pct_of_mean:.2f}%",
        f"{told.error_pct_of_mean:.2f}%",
        f"{ratio:.2f}",
        f"{learnt.avoidable_excursion_c:.3f} °C",
        "met" if met else "MISSED",
    ]


def two_mass_row(data: Path, case: dict) -> list[str]:
    result = play(data, case, house="two-mass")
    figures = result.figures
    central = play(data, case, house="two-mass", controller="priority-stack").figures
    if figures.avoidable_excursion_c > TWO_MASS_EXCURSION_C or figures.lockout_breaks:
        verdict = "MISSED"
    elif figures.precision >= TWO_MASS_PRECISION:
        verdict = "met"
    else:
        verdict = "MISSED" if central.precision >= TWO_MASS_PRECISION else "missed by both"
    return [
        f"{result.learning['trusted_pct']:.1f}%",
        f"{figures.precision:.3f}",
        f"{central.precision:.3f}",
        f"{figures.starts_per_hour:.2f}",
        f"{figures.avoidable_excursion_c:.3f} °C",
        verdict,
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
        cases["35 °C, mixed fleet"] = {"fleet": write_mixed_fleet(Path(folder, "fleet.csv"))}
        first_order, two_mass = (
            list(pool.map(lambda name, row=row, of=of: [name, *row(data, of[name])], of))
            for row, of in ((first_order_row, cases), (two_mass_row, two_mass_cases))
        )
    print_table(
        f"First-order homes | Within 10% (≥ {WITHIN_10_PCT:g}%) | 95th percentile: time constant, "
        f"cooling rate | Error, learnt | Error, told | Ratio (≤ {ERROR_RATIO}) | "
        f"Excursion (≤ {EXCURSION_C} °C) | Goals",
        first_order,
    )
    print_table(
        f"Two-mass homes | Trusted | Precision (≥ {TWO_MASS_PRECISION}) | `priority-stack` | "
        f"Starts an hour | Excursion (≤ {TWO_MASS_EXCURSION_C} °C) | Goals",
        two_mass,
    )
    print_table("A measured home, 30 minutes ahead | RMS error | Mean error", measured_rows(data))
    return int(any(row[-1] == "MISSED" for row in first_order + two_mass))


if __name__ == "__main__":
    sys.exit(main())
