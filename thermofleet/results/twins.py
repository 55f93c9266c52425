"""A run against the same homes on their own thermostats."""

from typing import Any, NamedTuple

import numpy as np

from thermofleet.common.kinds import Kind
from thermofleet.common.series import Floats
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S
from thermofleet.experiment import Experiment
from thermofleet.results.console import rows_of
from thermofleet.thermal_plant.control.record import Record

_LINES = {
    "baseline_worst_hour_pct": ("Baseline, worst hour", "{:+.1f}% of the thermostats' energy"),
    "baseline_error_pct": ("Baseline, hourly RMS", "{:.1f}% of their mean"),
    "baseline_event_pct": ("Baseline, in the shed", "{:+.1f}% of their energy"),
    "shed_pct": ("Truly shed", "{:.1f}% of their energy"),
    "energy_pct": ("Energy used", "{:.1f}% of theirs"),
    "rooms_newly_outside": ("Rooms out of band", "{} that their thermostats kept in"),
    "starts_per_hour": ("Starts an hour", "{0[0]:.2f}, against their {0[1]:.2f}"),
    "strip_kwh": ("Strip energy", "{0[0]:.1f} kWh, against their {0[1]:.1f}"),
    "cold_l": ("Hot water that came cold", "{0[0]:.0f} L, against their {0[1]:.0f}"),
}
_IDLE_SHARE = 0.01
"""Of rated power. An hour in which the thermostats drew less has no error in per cent."""


class Trace(NamedTuple):
    """A row a step and a column a home. Powers are means over the step."""

    temp_c: Floats
    """At the step's end."""
    power_kw: Floats
    strip_kw: Floats
    hot_l: Floats
    """Drawn from a tank."""
    cold_l: Floats


def compare(
    experiment: Experiment, record: Record, ours: Trace, own: Trace, step_s: float, from_s: float
) -> dict[str, Any]:
    """Pairs are ours, then theirs. Comfort counts over the whole run.

    The rest counts from `from_s` or, if that is 0, after the first day, which the agents learn in.
    """
    homes, end_s = record.homes, len(record.power_kw) * STEP_S
    from_s = from_s or DAY_S * (end_s >= DAY_S + HOUR_S)
    judged = slice(int(from_s // step_s), None)
    row = (np.arange(len(record.power_kw)) * STEP_S // step_s).astype(int)
    own_kw, our_kw = own.power_kw.sum(axis=1)[row], ours.power_kw.sum(axis=1)[row]
    per_hour, hours = round(HOUR_S / STEP_S), int(end_s // HOUR_S)
    hourly = {
        name: values[: hours * per_hour].reshape(hours, per_hour).mean(axis=1)
        for name, values in (
            ("baseline_kw", record.baseline_kw), ("thermostats_kw", own_kw), ("power_kw", our_kw)
        )
    }  # fmt: skip
    first_h = int(np.ceil(from_s / HOUR_S))
    usual_kw = hourly["thermostats_kw"][first_h:]
    miss_kw = hourly["baseline_kw"][first_h:] - usual_kw
    busy = usual_kw > _IDLE_SHARE * homes.rated_kw.sum()
    misses_pct = 100 * miss_kw[busy] / usual_kw[busy]

    def both(figure: Any) -> list[float]:
        return [float(figure(trace)) for trace in (ours, own)]

    def starts_per_hour(trace: Trace) -> Any:
        starts = np.diff(1 * (trace.power_kw > 0), axis=0, prepend=0)[judged] > 0
        return starts.mean() * HOUR_S / step_s

    def left(trace: Trace) -> Any:
        outside = (trace.temp_c < homes.min_c) | (trace.temp_c > homes.max_c)
        return outside.any(axis=0) & (homes.kind != Kind.WATER_HEATER)  # Judged at the tap.

    figures: dict[str, Any] = dict.fromkeys(_LINES) | {"from_h": from_s / HOUR_S}
    if busy.any():
        figures["baseline_worst_hour_pct"] = float(max(misses_pct, key=abs))
        figures["baseline_error_pct"] = _pct(np.sqrt(np.mean(miss_kw**2)), usual_kw.mean())
    for event in experiment.orders.events[:1]:
        during = slice(round(event.start_s / STEP_S), round(event.end_s / STEP_S))
        usual = own_kw[during].sum()
        figures["baseline_event_pct"] = _pct(record.baseline_kw[during].sum() - usual, usual)
        figures["shed_pct"] = _pct(usual - our_kw[during].sum(), usual)
    figures["energy_pct"] = _pct(*both(lambda trace: trace.power_kw[judged].sum()))
    figures["starts_per_hour"] = both(starts_per_hour)
    if homes.has(Kind.HEAT_PUMP):
        figures["strip_kwh"] = both(lambda trace: trace.strip_kw[judged].sum() * step_s / HOUR_S)
    if homes.has(Kind.WATER_HEATER):
        figures["cold_l"] = both(lambda trace: trace.cold_l[judged].sum())
    figures["rooms_newly_outside"] = int((left(ours) & ~left(own)).sum())
    return figures | {"hourly": {name: kw.round(4).tolist() for name, kw in hourly.items()}}


def twin_rows(figures: dict[str, Any] | None) -> list[tuple[str, str]]:
    if not figures:
        return []
    return [
        ("Against own thermostats", f"after {figures['from_h']:g} h"),
        *rows_of(_LINES, figures),
    ]


def _pct(part: float, whole: float) -> float | None:
    return 100 * float(part / whole) if whole > 0 else None
