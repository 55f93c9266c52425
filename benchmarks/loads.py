"""Heat pumps, water heaters and fridges in a Chicago winter, beside their own thermostats."""

import logging
import sys
from pathlib import Path

import numpy as np

from benchmarks.controllers import MEAN, PRECISION, SLACK, STARTS, Case, mean, play
from benchmarks.inputs import NO_DATA, data_dir
from benchmarks.tables import Checks, print_table
from thermofleet import Figures, Scenario
from thermofleet.scenario import prepare
from thermofleet.sim.runner import run

MIX = "ac=3,heat-pump=3,water-heater=2,fridge=2"
CONTROLLERS = ("managed", "priority-stack", "thermostat")
PUBLISHED_ERROR = {"heat-pump": 0.36, "water-heater": 0.92, "fridge": 0.53, MIX: 0.58}
SHEDS = (
    ("water-heater", "02-20", "07:00-09:00"),
    ("water-heater", "02-20", "18:00-20:00"),
    ("heat-pump", "02-20", "17:00-19:00"),
    ("heat-pump", "01-07", "07:00-09:00"),
    ("heat-pump", "01-07", "17:00-19:00"),
    ("fridge", "02-20", "17:00-19:00"),
)
_SERVED = {"cold_water_l": "L cold", "strip_kwh": "kWh of strip"}
_RUNS_OVER_W = 30


def winter(data: Path, mix: str, day: str, **flags) -> Case:
    flags |= {"mix": mix, "weather": data / "weather/chicago.epw", "start": f"{day}T00:00"}
    if "water-heater" in mix:
        flags["draws"] = data / "hot_water/draws.csv"
    return Case(f"{mix} on {day} {flags.get('shed', '')}".strip(), flags, {})


def served(checks: Checks, case: Case, ours: list[Figures], own: list[Figures]) -> str:
    """Holds every seed to no breaks, and to what the loads' own thermostats give."""
    checks.at_most(f"{case.name}: lockout_breaks", sum(run.lockout_breaks for run in ours), 0)
    cells = []
    for figure, unit in _SERVED.items():
        if getattr(ours[0], figure) is not None:
            for one, other in zip(ours, own, strict=True):
                checks.at_most(
                    f"{case.name}: {figure}", getattr(one, figure), getattr(other, figure)
                )
            cells.append(f"{mean(ours, figure):,.0f} ({mean(own, figure):,.0f}) {unit}")
    return "; ".join(cells) or "–"


def regulation_row(checks: Checks, data: Path, mix: str, **flags) -> list[str]:
    case = winter(data, mix, "02-20", regulation=data / "pjm/regd_day.csv", capacity=0.15, **flags)
    ours, stack, own = (play(case, name) for name in CONTROLLERS)
    error = mean(ours, MEAN)
    checks.at_most(f"{case.name}: {MEAN}", error, SLACK * PUBLISHED_ERROR[mix])
    checks.at_least(f"{case.name}: {PRECISION}", min(run.precision for run in ours), 0.85)
    return [
        mix,
        f"{error:.2f}%",
        f"{error / mean(stack, MEAN):.2f}",
        f"{mean(ours, PRECISION):.3f}",
        f"{mean(ours, STARTS):.2f} ({mean(own, STARTS):.2f})",
        served(checks, case, ours, own),
    ]


def shed_row(checks: Checks, data: Path, mix: str, day: str, shed: str) -> list[str]:
    case = winter(data, mix, day, shed=shed)
    ours, own = play(case, "managed"), play(case, "thermostat")
    shares = (f"{mean(ours, figure):.0f}%" for figure in ("shed_pct", "rebound_peak_pct"))
    return [case.name, *shares, served(checks, case, ours, own)]


def cycles_min(time_s: np.ndarray, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lengths of whole runs, and of whole rests."""
    edges = np.flatnonzero(np.diff(on)) + 1
    lengths_min = np.diff(time_s[edges]) / 60
    return lengths_min[on[edges[:-1]]], lengths_min[~on[edges[:-1]]]


def measured_fridge(data: Path) -> tuple[np.ndarray, np.ndarray]:
    rows = [line.split(";") for line in (data / "appliances/fridge.csv").read_text().splitlines()]
    time_s = np.array([row[0][-8:].split(":") for row in rows], float) @ [3600, 60, 1]
    return time_s, np.array([row[2] for row in rows], float) > _RUNS_OVER_W


def thermostat_cycles_min() -> tuple[np.ndarray, np.ndarray]:
    scenario = Scenario(mix="fridge", devices=100, controller="thermostat")
    time_s, device, on = run(scenario, prepare(scenario), keep_switches=True).record.switches
    each = [cycles_min(time_s[device == i], on[device == i]) for i in range(100)]
    return tuple(map(np.concatenate, zip(*each, strict=True)))


def fridge_row(name: str, cycles: tuple[np.ndarray, np.ndarray]) -> list[str]:
    spreads = (np.quantile(lengths, [0.5, 0.1, 0.9]) for lengths in cycles)
    return [name, *("{:.0f} ({:.0f} to {:.0f})".format(*spread) for spread in spreads)]


def main() -> int:
    logging.disable(logging.WARNING)
    data, checks = data_dir(), Checks()
    if data is None:
        print(f"Skipped the other loads: {NO_DATA}.")
        return 0
    print_table(
        "Fleet | RMS error | Over the stack's | Precision | Starts/h | Served",
        [regulation_row(checks, data, mix) for mix in PUBLISHED_ERROR],
    )
    print_table("Case | Shed | Peak after | Served", [shed_row(checks, data, *s) for s in SHEDS])
    fridges = {"measured": cycles_min(*measured_fridge(data)), "emulated": thermostat_cycles_min()}
    print_table("Fridge | Runs, min | Rests, min", [fridge_row(*item) for item in fridges.items()])
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
