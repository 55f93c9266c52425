"""Homes that are reached only through a thermostat: a peak event, and RegD beside relays."""

import sys

import numpy as np

from benchmarks.inputs import NO_DATA, data_dir
from benchmarks.tables import Checks, print_table
from thermofleet import Scenario, simulate

SEEDS = range(10)
WIDEST_DEADBAND_C = 1 / 1.8
PUBLISHED = {0.5: (0.43, 0.95), 0.9: (0.77, 0.58)}
"""RMS error in percent of the mean, and precision."""


def runs(seeds, **flags):
    figures = [simulate(Scenario(seed=s, **flags), keep_switches=False).figures for s in seeds]
    return lambda name: np.array([getattr(each, name) for each in figures])


def shed_row(checks: Checks, share: float) -> list[str]:
    of = runs(SEEDS, via_setpoint=share, shed="14:00-16:00")
    shed, peak, outside_c = of("shed_pct"), of("rebound_peak_pct"), of("outside_band_c").max()
    checks.at_least(f"{share}: shed_pct", shed.min(), 90)
    checks.at_most(f"{share}: rebound_peak_pct", peak.max(), 130)
    checks.at_most(f"{share}: outside_band_c", outside_c, 0.55 * WIDEST_DEADBAND_C)
    checks.at_most(f"{share}: lockout_breaks", of("lockout_breaks").sum(), 0)
    spans = (f"{values.min():.0f} to {values.max():.0f}%" for values in (shed, peak))
    return [f"{share:g}", *spans, f"{outside_c:.2f} °C"]


def regulation_row(checks: Checks, share: float, signal) -> list[str]:
    of = runs(SEEDS[:3], via_setpoint=share, regulation=signal)
    error, precision = of("error_pct_of_mean").mean(), of("precision").mean()
    checks.at_most(f"{share}: error_pct_of_mean", error, 1.1 * PUBLISHED[share][0])
    checks.at_least(f"{share}: precision", precision, PUBLISHED[share][1] - 0.03)
    return [
        f"{share:g}",
        f"{error:.2f}%",
        f"{precision:.2f}",
        f"{of('pjm_style_score').mean():.2f}",
        f"{of('starts_per_hour').mean():.2f}",
    ]


def main() -> int:
    checks = Checks()
    rows = [shed_row(checks, share) for share in (1.0, 0.9, 0.5)]
    print_table("Share | Shed | Peak afterwards | Furthest from the band", rows)
    if (data := data_dir()) is None:
        print(f"Skipped RegD: {NO_DATA}.")
    else:
        rows = [regulation_row(checks, share, data / "pjm/regd_day.csv") for share in PUBLISHED]
        print_table("Share | RMS error | Precision | PJM-style score | Starts/h", rows)
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
