"""A run's charts."""

from dataclasses import replace

import numpy as np

from thermofleet.common.kinds import Kind
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import HOUR_S, PERIOD_S, STEP_S
from thermofleet.experiment import Experiment
from thermofleet.report.chart import Chart, Line, Zone
from thermofleet.report.plan_page import rate_charts
from thermofleet.report.thinning import peaks, pools
from thermofleet.results.earnings import rates_of
from thermofleet.thermal_plant.control.record import SOA_BINS, SOA_HIGH, SOA_LOW, Record

STATE_COLOURS = {"On": "blue", "Off": "edge", "On, locked": "violet", "Off, locked": "orange"}
"""In the order of a record's columns."""

_PEAK_BUCKETS = 1500
_POOLS = 720
_BARS = 96
_NOISY_SHARE = 0.01
_MEGAWATTS_FROM_KW = 20_000


def run_charts(experiment: Experiment, record: Record) -> dict[str, Chart]:
    power, error = tracking_charts(record)
    charts = {
        "power": power,
        **_planning(experiment, record),
        "error": error,
        "rooms": _rooms(record),
        "states": _states(record),
        "starts": _starts(record),
    }
    events = [
        Zone("Event", "x", event.start_s, event.end_s, "green")
        for event in experiment.orders.events
        if event.start_s < _end_s(record)
    ]
    return {
        name: replace(
            chart,
            zones=[*chart.zones, *(events if name in ("power", "error") else ())],
            clock_s=experiment.start_of_day_s,
            x_range=(0, _end_s(record)),
        )
        for name, chart in charts.items()
    }


def _planning(experiment: Experiment, record: Record) -> dict[str, Chart]:
    charts: dict[str, Chart] = {}
    end_s = _end_s(record)
    for name, series in rates_of(experiment).items():
        edges_s = np.union1d(series.time_s.clip(0, end_s), [0, end_s])
        charts |= rate_charts(edges_s, {name: series.held(edges_s[:-1])})
    if record.shed_kw is not None:
        opens_s = np.arange(len(record.shed_kw)) * PERIOD_S
        charts["reach"] = Chart(
            title="What an hour's shed would have given",
            unit="kW",
            note="As foreseen at its start.",
            lines=[
                Line(
                    "Shed", np.append(opens_s, end_s), _closed(record.shed_kw), "blue", "area", 0.2
                )
            ],
        )
    return charts


def _end_s(record: Record) -> float:
    return len(record.power_kw) * STEP_S


def tracking_charts(record: Record) -> tuple[Chart, Chart]:
    """Power and error, against seconds since the start."""
    rated_kw = record.homes.rated_kw.sum()
    error_kw = record.power_kw - record.target_kw
    kept = peaks(_PEAK_BUCKETS, record.power_kw, record.target_kw, error_kw)
    time_s = kept * STEP_S
    unit, unit_kw = ("MW", 1000) if rated_kw >= _MEGAWATTS_FROM_KW else ("kW", 1)
    thinned = len(kept) < len(error_kw)
    power_kw, target_kw = record.power_kw[kept], record.target_kw[kept]
    # A noisy power would bury its target, and a faithful one be buried by it.
    noisy = np.median(np.abs(error_kw[kept])) > _NOISY_SHARE * np.ptp(power_kw)
    pair = [
        Line("Target", time_s, target_kw / unit_kw, "orange", weight=1.75 if noisy else 3),
        Line("Power", time_s, power_kw / unit_kw, "blue", weight=1 if noisy else 1.25),
    ]
    power = Chart(
        title="Fleet power",
        unit=unit,
        decimals=1 if unit == "kW" else 3,
        note="Thinned, with every peak kept." if thinned else "",
        lines=[
            *(pair if noisy else reversed(pair)),
            Line("Baseline", time_s, record.baseline_kw[kept] / unit_kw, "soft", "dashed", 1.25),
        ],
    )
    error = Chart(
        title="Error",
        unit="% of rated power",
        decimals=2,
        lines=[Line("Power − target", time_s, 100 * error_kw[kept] / rated_kw, "red", weight=1)],
    )
    return power, error


def _rooms(record: Record) -> Chart:
    homes = record.homes
    first = pools(len(record.soa_counts), _POOLS)
    counts = np.add.reduceat(record.soa_counts, first)
    soa = np.array([soa_quantile(counts, share) for share in (0, 0.05, 0.5, 0.95, 1)])
    in_rooms = not (homes.has(Kind.WATER_HEATER) or homes.has(Kind.FRIDGE))
    place = "room" if in_rooms else homes.noun
    low, high, unit = 0.0, 100.0, f"% of each {place}'s band"
    if np.ptp(homes.min_c) == 0 and np.ptp(homes.max_c) == 0:
        low, high, unit = float(homes.min_c[0]), float(homes.max_c[0]), "°C"
    coolest, cool, median, warm, warmest = low + soa * (high - low)
    if unit == "°C" and not homes.has(Kind.WATER_HEATER):  # A tank's sensor is not at its tap.
        # Bins are coarse, and the end ones have no outer edge; the record knows the true reach.
        reach_c = np.maximum.reduceat(record.outside_c, first * round(record.sample_s / STEP_S))
        above, below = soa[-1] > 1, soa[0] < 0
        warmest = np.where(above & ~below, high + reach_c, np.minimum(warmest, high + reach_c))
        coolest = np.where(below & ~above, low - reach_c, np.maximum(coolest, low - reach_c))
    time_s = np.append(first * record.sample_s, _end_s(record))
    coolest, cool, median, warm, warmest = (
        _closed(np.clip(line, coolest, warmest)) for line in (coolest, cool, median, warm, warmest)
    )
    margin = (high - low) / 8
    return Chart(
        title="Room temperatures" if in_rooms else "Temperatures at the sensors",
        unit=unit,
        y_range=(min(low, coolest.min()) - margin, max(high, warmest.max()) + margin),
        zones=[Zone("Comfort band", "y", low, high, "green")],
        lines=[
            Line("Median", time_s, median, "violet"),
            Line("Middle 90%", time_s, warm, "violet", "band", 0.3, low=cool),
            Line(f"All {place}s", time_s, warmest, "violet", "band", 0.16, low=coolest),
        ],
    )


def soa_quantile(counts: Ints, share: float) -> Floats:
    """For each row of SOA histograms, taking rooms to be spread evenly within a bin."""
    upto = counts.cumsum(axis=1)
    wanted = share * upto[:, -1]
    column = ((upto >= wanted[:, None]) & (counts > 0)).argmax(axis=1)
    row = np.arange(len(counts))
    place = column + 1 - (upto[row, column] - wanted) / counts[row, column]
    return np.asarray(SOA_LOW + place * (SOA_HIGH - SOA_LOW) / SOA_BINS)


def _states(record: Record) -> Chart:
    first = pools(len(record.state_counts), _POOLS)
    counts = np.add.reduceat(record.state_counts, first)
    shares = 100 * counts / counts.sum(axis=1, keepdims=True)
    time_s = np.append(first * record.sample_s, _end_s(record))
    on, off, on_locked, off_locked = (
        Line(name, time_s, _closed(share), colour, "stacked", 0.75)
        for (name, colour), share in zip(STATE_COLOURS.items(), shares.T, strict=True)
    )
    lines = [off, off_locked, on_locked, on]
    return Chart(title="States", unit=f"% of {record.homes.noun}s", y_range=(0, 100), lines=lines)


def _starts(record: Record) -> Chart:
    first = pools(len(record.step_starts), _BARS, round(record.sample_s / STEP_S))
    # A sliver at the end would show a few starts as a huge rate, so it joins the bar before it.
    if len(first) > 1 and len(record.step_starts) - first[-1] < first[1] / 2:
        first = first[:-1]
    time_s = np.append(first * STEP_S, _end_s(record))
    rate = np.add.reduceat(record.step_starts, first) / len(record.homes) * HOUR_S / np.diff(time_s)
    return Chart(
        title="Starts" if record.homes.has(Kind.WATER_HEATER) else "Compressor starts",
        unit=f"per {record.homes.noun} per hour",
        decimals=2,
        lines=[Line("Starts", time_s, _closed(rate), "blue", "area", 0.3)],
    )


def _closed(values: Floats) -> Floats:
    """The last value again, so that it is drawn up to the run's end."""
    return np.append(values, values[-1])
