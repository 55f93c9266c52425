"""The four controllers side by side, and `managed` under strain. Each figure is a mean of seeds."""

import operator
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks.tables import NO_DATA, data_dir, print_table, verdict
from thermofleet import Figures, Scenario, simulate

SEEDS = range(1, 6)
CONTROLLERS = ("thermostat", "paper", "managed", "priority-stack")
MOST_EXCURSION_C = 0.05
MEAN, RATED, SETTLED = "error_pct_of_mean", "error_pct_of_rated", "settled_error_pct_of_rated"
PRECISION, STARTS = "precision", "starts_per_hour"
_ERROR_NAMES = {MEAN: "of mean", RATED: "of rated", SETTLED: "of rated, settled"}
_MORE_IS_BETTER = (PRECISION, "shed_pct")


class Case(NamedTuple):
    name: str
    flags: dict
    goals: dict[str, float]
    """What `managed` must reach."""
    error: str = MEAN


def compared(data: Path | None) -> list[Case]:
    cases = [
        Case("Independent random targets", {"random_targets": "independent"},
             {RATED: 0.25, STARTS: 1.7}, RATED),
        Case("Common random targets", {"random_targets": "common"},
             {SETTLED: 0.9, STARTS: 1.7}, SETTLED),
    ]  # fmt: skip
    if data is None:
        return cases
    regd = {"regulation": data / "pjm/regd_day.csv"}
    houston = {
        "weather": data / "weather/houston.epw",
        "schedule": data / "schedules/houston_08-01_1000_acs.csv",
        "start": "08-01T10:00",
        "hours": 10,
    }
    return [
        *cases,
        Case("Houston schedule", houston, {MEAN: 0.7, STARTS: 1.5}),
        Case("RegD", regd, {MEAN: 0.7, PRECISION: 0.96, STARTS: 2.4}),
        Case("RegD, 4 s delay, 5% loss", regd | {"delay_s": 4, "loss": 0.05}, {MEAN: 1.0}),
        Case("RegD, 18 s delay, 10% loss", regd | {"delay_s": 18, "loss": 0.1}, {PRECISION: 0.75}),
    ]


def strained(data: Path) -> list[Case]:
    regd = {"regulation": data / "pjm/regd_day.csv"}
    phoenix = {"weather": data / "weather/phoenix.epw", "start": "07-16T00:00"}
    return [
        Case("20 ACs", regd | {"devices": 20}, {}),
        Case("100 ACs", regd | {"devices": 100}, {}),
        Case("10,000 ACs, 6 h", regd | {"devices": 10_000, "hours": 6}, {}),
        Case("100,000 ACs, 2 h", regd | {"devices": 100_000, "hours": 2}, {}),
        Case("Phoenix, 16 July", regd | phoenix, {}),
        Case("At most 2 starts an hour", regd | {"max_starts_per_hour": 2}, {STARTS: 2}),
        Case("No meter", regd | {"meter": False}, {}),
    ]


SHED = Case(
    "Shed",
    {"start": "08-01T10:00", "hours": 12, "shed": "14:00-16:00"},
    {"shed_pct": 90, "precool_peak_pct": 150, "rebound_peak_pct": 120},
)


def play(case: Case, controller: str) -> list[Figures]:
    def figures(seed: int) -> Figures:
        scenario = Scenario(**case.flags, controller=controller, seed=seed)
        return simulate(scenario, keep_switches=False).figures

    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(figures, SEEDS))


def mean(runs: list[Figures], figure: str) -> float:
    return fmean(getattr(run, figure) for run in runs)


def safety(case: Case, controller: str, runs: list[Figures]) -> list[str]:
    """Starts, the worst excursion of any seed, all lockout breaks, and the verdict."""
    worst_c = max(run.avoidable_excursion_c for run in runs)
    breaks = sum(run.lockout_breaks for run in runs)
    met = worst_c <= MOST_EXCURSION_C and all(
        (operator.ge if figure in _MORE_IS_BETTER else operator.le)(mean(runs, figure), goal)
        for figure, goal in case.goals.items()
    )
    judged = verdict(met and not breaks) if controller == "managed" or breaks else ""
    return [f"{mean(runs, STARTS):.2f}", f"{worst_c:.2f} °C", str(breaks), judged]


def tracking_row(case: Case, controller: str) -> list[str]:
    runs = play(case, controller)
    error = f"{mean(runs, case.error):.2f}% {_ERROR_NAMES[case.error]}"
    precision = f"{mean(runs, PRECISION):.3f}".replace("-", "−")
    return [error, precision, *safety(case, controller, runs)]


def shed_row(controller: str) -> list[str]:
    runs = play(SHED, controller)
    shares = (f"{mean(runs, figure):.1f}%".replace("-", "−") for figure in SHED.goals)
    return [f"`{controller}`", *shares, *safety(SHED, controller, runs)]


def main() -> int:
    data, safe = data_dir(), "Starts/h | Excursion | Breaks | Goals"
    rows = [
        [case.name * (name == CONTROLLERS[0]), f"`{name}`", *tracking_row(case, name)]
        for case in compared(data)
        for name in CONTROLLERS
    ]
    print_table(f"Case | Controller | RMS error | Precision | {safe}", rows)
    sheds = [shed_row(controller) for controller in CONTROLLERS]
    print_table(f"Controller | Shed | Peak before | Peak after | {safe}", sheds)
    if data is None:
        print(f"Skipped the cases on real weather and signals: {NO_DATA}.")
    else:
        strains = [[case.name, *tracking_row(case, "managed")] for case in strained(data)]
        print_table(f"`managed` on RegD | RMS error | Precision | {safe}", strains)
        rows += strains
    return int(any(row[-1] == verdict(False) for row in rows + sheds))


if __name__ == "__main__":
    sys.exit(main())
