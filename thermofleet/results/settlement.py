"""What a run's shed delivered, by each baseline, as a live aggregator would settle it."""

import csv
import math
from datetime import UTC
from pathlib import Path
from typing import Any

from thermofleet.aggregator.control.day_matching import DayMatching, Matched
from thermofleet.aggregator.control.intervals import (
    INTERVAL_S,
    Energy,
    Interval,
    interval_of,
    intervals,
)
from thermofleet.common.series import Floats
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S
from thermofleet.experiment import Experiment
from thermofleet.scenario import Scenario
from thermofleet.thermal_plant.control.record import Record

_FIRST_DAY_S = 100 * DAY_S
"""A run has no calendar, so it is put on any day with room to look back from."""


def _kwh(power_kw: Floats, start_s: float, end_s: float) -> float:
    return (
        float(power_kw[math.ceil(start_s / STEP_S) : math.ceil(end_s / STEP_S)].sum())
        * STEP_S
        / HOUR_S
    )


class Settlement:
    """Emulated homes know no weekends, so every earlier day of the run is a business day."""

    def __init__(self, experiment: Experiment, record: Record) -> None:
        event, self._record = experiment.orders.events[0], record
        self._start_s, self._end_s = event.start_s, min(event.end_s, len(record.power_kw) * STEP_S)
        self._of_day_s = experiment.start_of_day_s
        self._origin_s = origin_s = _FIRST_DAY_S + self._of_day_s
        self._tallies = [t for t in record.tallies if event.start_s < t.until_s <= event.end_s]
        self._matching = DayMatching(
            self._metered, origin_s + self._start_s, origin_s + self._end_s, UTC
        )
        self._matched = self._matching.match((), lambda _: True) or Matched((), None)

    def _metered(self, from_s: float, until_s: float) -> float | None:
        from_s, until_s = from_s - self._origin_s, until_s - self._origin_s
        return _kwh(self._record.power_kw, from_s, until_s) if from_s >= 0 else None

    def _interval(self, from_s: float, until_s: float) -> Interval:
        used_kwh, baseline_kwh = (
            _kwh(kw, from_s, until_s) for kw in (self._record.power_kw, self._record.baseline_kw)
        )
        usual_kwh = self._matching.baseline_kwh(
            self._matched, self._origin_s + from_s, self._origin_s + until_s
        )
        return interval_of(
            from_s, until_s, Energy(until_s - from_s, used_kwh, baseline_kwh), usual_kwh
        )

    def figures(self) -> dict[str, Any]:
        """As in summary.json. The names are those of an event's result in the API."""
        whole = self._interval(self._start_s, self._end_s)
        last = self._tallies[-1] if self._tallies else None
        delivered_kwh, low_kwh, high_kwh = (last and last.sums.estimate()) or (None,) * 3
        truth_kw, true_kwh = self._record.thermostats_kw, None
        if truth_kw is not None:
            true_kwh = _kwh(truth_kw, self._start_s, self._end_s) - (whole.used_kwh or 0.0)
        return {
            "used_kwh": whole.used_kwh,
            "delivered_kwh": whole.delivered_kwh,
            "control_delivered_kwh": delivered_kwh,
            "control_low_kwh": low_kwh,
            "control_high_kwh": high_kwh,
            "control_homes": last.sums.held_homes if last else None,
            "control_counted_s": last.until_s - self._start_s if last else None,
            "counted_s": self._end_s - self._start_s,
            "day_matched_delivered_kwh": whole.day_matched_delivered_kwh,
            "day_matched_adjustment": self._matched.adjustment,
            "day_matched_count": len(self._matched.days),
            "true_delivered_kwh": true_kwh,
        }

    def write_intervals(self, path: Path) -> None:
        window = self._start_s, self._end_s
        rows = intervals(*window, INTERVAL_S, self._interval, self._tallies, self._of_day_s)
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(Interval._fields)
            writer.writerows([None if x is None else round(x, 4) for x in row] for row in rows)


def settlement_of(scenario: Scenario, experiment: Experiment, record: Record) -> Settlement | None:
    """Only a run with a control group has one, and only once its shed has begun."""
    events = experiment.orders.events
    begun = events and events[0].start_s < len(record.power_kw) * STEP_S
    return Settlement(experiment, record) if scenario.holdout and begun else None


def settlement_figures(
    scenario: Scenario, experiment: Experiment, record: Record
) -> dict[str, Any] | None:
    settlement = settlement_of(scenario, experiment, record)
    return settlement.figures() if settlement else None


def settlement_rows(figures: dict[str, Any] | None) -> list[tuple[str, str]]:
    if not figures:
        return []
    homes, control = figures["control_homes"] or 0, "too few homes reported"
    if figures["control_delivered_kwh"] is not None:
        control = (
            "{control_delivered_kwh:,.1f} kWh; 90% interval {control_low_kwh:,.1f} to "
            "{control_high_kwh:,.1f}"
        ).format(**figures)
        if figures["control_counted_s"] < figures["counted_s"]:
            control += f", in the first {figures['control_counted_s'] / 60:g} min"
    matched = "needs five days before the shed"
    if figures["day_matched_delivered_kwh"] is not None:
        matched = "{day_matched_delivered_kwh:,.1f} kWh, from {day_matched_count} days".format(
            **figures
        )
        if figures["day_matched_adjustment"]:
            matched += f" × {figures['day_matched_adjustment']:.2f}"
    rows = [
        ("Delivered, by our model", f"{figures['delivered_kwh']:,.1f} kWh"),
        ("By the control group", control),
        ("Homes in that group", f"{homes:,}"),
        ("By day matching", matched),
    ]
    if figures["true_delivered_kwh"] is not None:
        rows.append(
            (
                "Truly delivered",
                f"{figures['true_delivered_kwh']:,.1f} kWh, against the same homes' thermostats",
            )
        )
    return rows
