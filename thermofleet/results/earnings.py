"""What a run saved in money and carbon, and the regulation that it sold."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from thermofleet.common.series import Floats, Series
from thermofleet.common.timing import HOUR_S, PERIOD_S, STEP_S
from thermofleet.experiment import Experiment
from thermofleet.results.console import rows_of
from thermofleet.scenario import Scenario
from thermofleet.thermal_plant.control.record import SOA_BINS, SOA_HIGH, SOA_LOW, Record

AVERAGE_NOT_MARGINAL = (
    "Carbon is counted at the file's intensity. An average intensity is not the marginal one, "
    "which decides what moving a load really saves."
)
_LINES = {
    "cost": ("Cost of energy", "{0[0]:,.2f}, against {0[1]:,.2f}"),
    "saving_pct": ("Money saved", "{:.1f}%"),
    "carbon_kg": ("Carbon", "{0[0]:,.0f} kg, against {0[1]:,.0f}"),
    "carbon_saving_pct": ("Carbon saved", "{:.1f}%"),
    "energy_kwh": ("Energy", "{0[0]:,.0f} kWh, against {0[1]:,.0f}"),
    "peak_kw": ("Highest half hour", "{0[0]:,.0f} kW, against {0[1]:,.0f}"),
    "warmer_c": ("Mean temperature", "{:+.2f} °C from theirs"),
    "last_warmer_c": ("Final temperature", "{:+.2f} °C from theirs"),
    "regulation_kw": ("Regulation sold", "±{:,.1f} kW on average"),
    "regulation_pct": ("Regulation sold", "{:.1f}% of the baseline"),
}
_TOTALS = {
    "price_per_mwh": ("cost", "saving_pct"),
    "carbon_g_per_kwh": ("carbon_kg", "carbon_saving_pct"),
}
AGAINST = {"thermostats": "the same homes' own thermostats", "baseline": "the agents' baseline"}


def rates_of(experiment: Experiment) -> dict[str, Series]:
    """The columns that a run with prices or carbon adds to fleet.csv."""
    prices, carbon, _ = experiment.forecasts
    given = {"price_per_mwh": prices, "carbon_g_per_kwh": carbon}
    return {name: series for name, series in given.items() if series}


def savings(totals: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    """From our money or kg and theirs, for each of those columns."""
    figures: dict[str, Any] = {}
    for column, (ours, theirs) in totals.items():
        total, saved = _TOTALS[column]
        figures[total] = [ours, theirs]
        figures[saved] = 100 * (theirs - ours) / abs(theirs) if theirs else None
    return figures


def earnings(scenario: Scenario, experiment: Experiment, record: Record) -> dict[str, Any] | None:
    """Pairs are ours, then those of the record's twin, or else of the baseline."""
    twin = record.twin
    first = round(scenario.score_from_h * HOUR_S / STEP_S)
    time_s = np.arange(first, len(record.power_kw)) * STEP_S
    figures: dict[str, Any] = {}
    if not len(time_s):
        return None
    if rates := rates_of(experiment):
        both_kw = np.array([record.power_kw, twin.power_kw if twin else record.baseline_kw])
        used_kwh = both_kw[:, first:] * STEP_S / HOUR_S
        period = np.unique(time_s // PERIOD_S, return_inverse=True)[1]
        figures = {
            "against": "thermostats" if twin else "baseline",
            "energy_kwh": used_kwh.sum(axis=1).tolist(),
            "peak_kw": [
                float((np.bincount(period, kw) / np.bincount(period)).max())
                for kw in both_kw[:, first:]
            ],
        }
        figures |= savings(
            {name: (used_kwh @ s.held(time_s) / 1000).tolist() for name, s in rates.items()}
        )
        if twin:
            warmer_c = (mean_c(record) - mean_c(twin))[int(time_s[0] // record.sample_s) :]
            if len(warmer_c):
                figures["warmer_c"] = float(warmer_c.mean())
                figures["last_warmer_c"] = float(warmer_c[-1])
    if scenario.capacity == "auto" and experiment.regulation:
        sold_kw = float(regulation_kw(experiment, record)[first:].mean())
        baseline_kw = float(record.baseline_kw[first:].mean())
        figures["regulation_kw"] = sold_kw
        figures["regulation_pct"] = 100 * sold_kw / baseline_kw if baseline_kw else None
    return figures or None


def mean_c(record: Record) -> Floats:
    """The fleet's mean temperature at each sample, taking every band to be the mean one."""
    soa = SOA_LOW + (np.arange(SOA_BINS) + 0.5) * (SOA_HIGH - SOA_LOW) / SOA_BINS
    low_c, high_c = record.homes.min_c.mean(), record.homes.max_c.mean()
    return np.asarray(low_c + (high_c - low_c) * (record.soa_counts @ soa) / len(record.homes))


def regulation_kw(experiment: Experiment, record: Record) -> Floats:
    """At each step, how far a full signal moved the target in that period."""
    assert experiment.regulation
    time_s = np.arange(len(record.power_kw)) * STEP_S
    moved = np.diff(experiment.regulation.held(time_s).clip(-1, 1), prepend=np.nan)
    answer_kw, period = -np.diff(record.target_kw, prepend=np.nan), time_s // PERIOD_S
    sold_kw = np.zeros(len(time_s))
    for steps in np.split(np.arange(len(time_s)), np.flatnonzero(np.diff(period)) + 1):
        if len(moves := steps[np.abs(moved[steps]) > 1e-6]):
            sold_kw[steps] = max(float(np.median(answer_kw[moves] / moved[moves])), 0.0)
    return sold_kw


def earning_rows(figures: dict[str, Any] | None) -> list[tuple[str, str]]:
    if not figures:
        return []
    against = [("Compared with", AGAINST[figures["against"]])] if "against" in figures else []
    return against + rows_of(_LINES, figures)
