"""The four controllers side by side, and `managed` under strain. Each figure is a mean of seeds."""

import logging
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from benchmarks.inputs import NO_DATA, data_dir
from benchmarks.tables import Checks, print_table
from thermofleet import Figures, Scenario, simulate

SEEDS = range(1, 6)
CONTROLLERS = ("thermostat", "paper", "managed", "priority-stack")
MOST_EXCURSION_C = 0.005
"""What is published as 0.00 °C."""
SLACK = 1.15
"""How much further from its ideal than the published figure a result may be."""
MEAN, RATED, SETTLED = "error_pct_of_mean", "error_pct_of_rated", "settled_error_pct_of_rated"
PRECISION, STARTS = "precision", "starts_per_hour"
_ERROR_NAMES = {MEAN: "of mean", RATED: "of rated", SETTLED: "of rated, settled"}
_IDEALS = {PRECISION: 1, "shed_pct": 100}
_CAPS = {"precool_peak_pct": 150, "rebound_peak_pct": 120}


class Case(NamedTuple):
    name: str
    flags: dict
    published: dict[str, float]
    """What docs/ says of `managed`, with the error first."""


def _tracking(name: str, flags: dict, *figures: float, error: str = MEAN) -> Case:
    return Case(name, flags, dict(zip((error, PRECISION, STARTS), figures, strict=True)))


GENERATED = [
    _tracking("Independent random targets", {"random_targets": "independent"},
              0.09, 0.959, 0.35, error=RATED),
    _tracking("Common random targets", {"random_targets": "common"},
              0.09, 0.989, 0.60, error=SETTLED),
]  # fmt: skip
SHED = Case(
    "Shed",
    {"start": "08-01T10:00", "hours": 12, "shed": "14:00-16:00"},
    {"shed_pct": 96.0, STARTS: 0.56},
)


def measured(data: Path) -> list[Case]:
    regd = {"regulation": data / "pjm/regd_day.csv"}
    houston = {
        "weather": data / "weather/houston.epw",
        "schedule": data / "schedules/houston_08-01_1000_acs.csv",
        "start": "08-01T10:00",
        "hours": 10,
    }
    late, later = regd | {"delay_s": 4, "loss": 0.05}, regd | {"delay_s": 18, "loss": 0.1}
    return [
        _tracking("Houston schedule", houston, 0.21, 0.991, 0.36),
        _tracking("RegD", regd, 0.56, 0.967, 1.55),
        _tracking("RegD, 4 s delay, 5% loss", late, 0.82, 0.952, 1.62),
        _tracking("RegD, 18 s delay, 10% loss", later, 3.52, 0.792, 2.35),
    ]


def strained(data: Path) -> list[Case]:
    regd = {"regulation": data / "pjm/regd_day.csv"}
    phoenix = {"weather": data / "weather/phoenix.epw", "start": "07-16T00:00"}
    return [
        _tracking("20 ACs", regd | {"devices": 20}, 4.58, 0.711, 1.69),
        _tracking("100 ACs", regd | {"devices": 100}, 1.49, 0.909, 1.74),
        _tracking("10,000 ACs, 6 h", regd | {"devices": 10_000, "hours": 6}, 0.43, 0.976, 1.37),
        _tracking("100,000 ACs, 2 h", regd | {"devices": 100_000, "hours": 2}, 0.49, 0.984, 1.14),
        _tracking("Phoenix, 16 July", regd | phoenix, 4.72, 0.880, 1.83),
        _tracking("At most 2 starts an hour", regd | {"max_starts_per_hour": 2}, 2.17, 0.940, 1.53),
        _tracking("No meter", regd | {"meter": False}, 12.49, 0.195, 2.45),
    ]


def play(case: Case, controller: str) -> list[Figures]:
    def figures(seed: int) -> Figures:
        scenario = Scenario(**case.flags, controller=controller, seed=seed)
        return simulate(scenario, keep_switches=False).figures

    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(figures, SEEDS))


def mean(runs: list[Figures], figure: str) -> float:
    return fmean(getattr(run, figure) for run in runs)


def hold(checks: Checks, case: Case, runs: list[Figures]) -> None:
    """Hold `managed` to what is published of it."""
    for figure, published in case.published.items():
        ideal = _IDEALS.get(figure, 0)
        check = checks.at_least if ideal else checks.at_most
        check(f"{case.name}: {figure}", mean(runs, figure), ideal + SLACK * (published - ideal))
    for figure, cap in _CAPS.items() if case is SHED else ():
        checks.at_most(f"{case.name}: {figure}", mean(runs, figure), cap)
    worst_c = max(run.avoidable_excursion_c for run in runs)
    checks.at_most(f"{case.name}: avoidable_excursion_c", worst_c, MOST_EXCURSION_C)


def row(checks: Checks, case: Case, controller: str) -> list[str]:
    """Means, then the worst excursion of any seed and all lockout breaks."""
    runs = play(case, controller)
    worst_c = max(run.avoidable_excursion_c for run in runs)
    breaks = sum(run.lockout_breaks for run in runs)
    checks.at_most(f"{case.name}: lockout_breaks of {controller}", breaks, 0)
    if controller == "managed":
        hold(checks, case, runs)
    if case is SHED:
        cells = [f"{mean(runs, figure):.1f}%" for figure in ("shed_pct", *_CAPS)]
    else:
        error = next(iter(case.published))
        cells = [f"{mean(runs, error):.2f}% {_ERROR_NAMES[error]}", f"{mean(runs, PRECISION):.3f}"]
    cells += [f"{mean(runs, STARTS):.2f}", f"{worst_c:.2f} °C", str(breaks)]
    return [cell.replace("-", "−") for cell in cells]


def main() -> int:
    logging.disable(logging.WARNING)  # Thermostats are given the same delay, to no effect.
    data, checks, safe = data_dir(), Checks(), "Starts/h | Excursion | Breaks"
    rows = [
        [case.name * (name == CONTROLLERS[0]), f"`{name}`", *row(checks, case, name)]
        for case in GENERATED + (measured(data) if data else [])
        for name in CONTROLLERS
    ]
    if data:
        flags = {"regulation": data / "pjm/regd_day.csv", "split": "baseline"}
        scaled = Case("RegD, each baseline scaled", flags, {MEAN: 9.9})
        rows.append([scaled.name, "`paper`", *row(checks, scaled, "paper")])
    print_table(f"Case | Controller | RMS error | Precision | {safe}", rows)
    sheds = [[f"`{name}`", *row(checks, SHED, name)] for name in CONTROLLERS]
    print_table(f"Controller | Shed | Peak before | Peak after | {safe}", sheds)
    if data is None:
        print(f"Skipped the cases on real weather and signals: {NO_DATA}.")
    else:
        strains = [[case.name, *row(checks, case, "managed")] for case in strained(data)]
        print_table(f"`managed` on RegD | RMS error | Precision | {safe}", strains)
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
