"""A run's figures, computed from what the plant did."""

from dataclasses import dataclass

import numpy as np

from thermofleet.aggregator.control.orders import Event
from thermofleet.aggregator.control.plan import event_edges_s
from thermofleet.common import tracking
from thermofleet.common.kinds import Kind
from thermofleet.common.series import Floats
from thermofleet.common.timing import HOUR_S, PERIOD_S, STEP_S
from thermofleet.experiment import Experiment
from thermofleet.thermal_plant.control.record import Record

_SETTLING_S = 60.0
_PEAK_STEPS = round(300 / STEP_S)


@dataclass(frozen=True, kw_only=True)
class Figures:
    """A run's score. A figure that has no meaning for the run is None."""

    error_pct_of_mean: float | None
    """The RMS of power − target, over the mean target."""
    error_pct_of_rated: float | None
    """The same, over the fleet's rated power."""
    period_error_pct_of_rated: float | None
    """The same, of 30-minute means."""
    settled_error_pct_of_rated: float | None
    """The same, leaving out each period's first 60 s."""
    peak_error_pct_of_rated: float | None
    """The largest |power − target| of any step, over the fleet's rated power."""
    precision: float | None
    """1 − mean |power − target| ÷ mean |target − baseline|, on 10 s samples."""
    pjm_style_score: float | None
    """The mean of the precision, correlation and delay scores; 0.75 is the customary pass mark."""
    avoidable_excursion_c: float
    """The furthest a room got past its band's needy edge at rest, or the other while running."""
    outside_band_pct: float
    """The share of the time that rooms were outside their bands, for any cause."""
    outside_band_c: float
    """The furthest a room got outside its band, for any cause."""
    starts_per_hour: float | None
    """For each device."""
    lockout_breaks: int
    """Switches that came less than the lock time after the same compressor's last."""
    shed_pct: float | None = None
    """The share of the baseline's energy that a peak event shed."""
    precool_peak_pct: float | None = None
    """The highest 5-minute mean power before the event, over the baseline."""
    rebound_peak_pct: float | None = None
    """The same, after it."""
    strip_kwh: float | None = None
    """What all the heat pumps' backup strips used."""
    hot_water_l: float | None = None
    """What households drew at their taps and machines."""
    cold_water_l: float | None = None
    """The part of that which left its tank under 40.6 °C."""


def score(record: Record, experiment: Experiment | None = None, from_s: float = 0.0) -> Figures:
    """Tracking and starts count from `from_s`; comfort and lockout, over the whole run."""
    devices, rated_kw = len(record.homes), float(record.homes.rated_kw.sum())
    scored = slice(round(from_s / STEP_S), None)
    power_kw, target_kw = record.power_kw[scored], record.target_kw[scored]
    baseline_kw = record.baseline_kw[scored]
    time_s = np.arange(len(record.power_kw))[scored] * STEP_S
    period = np.unique(time_s // PERIOD_S, return_inverse=True)[1]
    settled = time_s % PERIOD_S >= _SETTLING_S
    for edge_s in event_edges_s(experiment.orders) if experiment else ():
        settled &= (time_s < edge_s) | (time_s >= edge_s + _SETTLING_S)
    hours = len(power_kw) * STEP_S / HOUR_S

    def period_means(values: Floats) -> Floats:
        """One entry a step, so that a part of a period weighs as much as it lasted."""
        return np.asarray((np.bincount(period, values) / np.bincount(period))[period])

    events = experiment.orders.events if experiment else ()
    return Figures(
        error_pct_of_mean=tracking.error_pct(power_kw, target_kw),
        error_pct_of_rated=tracking.error_pct(power_kw, target_kw, rated_kw),
        period_error_pct_of_rated=tracking.error_pct(
            period_means(power_kw), period_means(target_kw), rated_kw
        ),
        settled_error_pct_of_rated=tracking.error_pct(
            power_kw[settled], target_kw[settled], rated_kw
        ),
        peak_error_pct_of_rated=(
            100 * float(np.abs(power_kw - target_kw).max()) / rated_kw if hours else None
        ),
        precision=tracking.precision(power_kw, target_kw, baseline_kw),
        pjm_style_score=tracking.pjm_style(power_kw, target_kw, baseline_kw),
        avoidable_excursion_c=float(record.excursion_c.max(initial=0.0)),
        outside_band_pct=(
            100 * float(record.outside_rooms.sum()) / max(devices * len(record.power_kw), 1)
        ),
        outside_band_c=float(record.outside_c.max(initial=0.0)),
        starts_per_hour=(
            float(record.step_starts[scored].sum()) / devices / hours if hours else None
        ),
        lockout_breaks=record.lockout_breaks,
        **_served(record),
        **(_shed_figures(record, events[0]) if events else {}),
    )


def _served(record: Record) -> dict[str, float | None]:
    heats, tanks = record.homes.has(Kind.HEAT_PUMP), record.homes.has(Kind.WATER_HEATER)
    return {
        name: value if (heats if name == "strip_kwh" else tanks) else None
        for name, value in record.served._asdict().items()
    }


def _shed_figures(record: Record, event: Event) -> dict[str, float | None]:
    first, end = round(event.start_s / STEP_S), round(event.end_s / STEP_S)
    power_kw, baseline_kw = record.power_kw, record.baseline_kw
    usual = float(baseline_kw[first:end].sum())
    return {
        "shed_pct": 100 * (1 - float(power_kw[first:end].sum()) / usual) if usual > 0 else None,
        "precool_peak_pct": _peak_pct(power_kw[:first], baseline_kw[:first]),
        "rebound_peak_pct": _peak_pct(power_kw[end:], baseline_kw[end:]),
    }


def _peak_pct(power_kw: Floats, baseline_kw: Floats) -> float | None:
    if len(power_kw) < _PEAK_STEPS:
        return None
    drawn, usual = (
        np.convolve(values, np.ones(_PEAK_STEPS), "valid") for values in (power_kw, baseline_kw)
    )
    counted = usual > 0
    return 100 * float((drawn[counted] / usual[counted]).max()) if counted.any() else None
