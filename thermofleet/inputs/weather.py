"""Outdoor temperature, from an EPW file or any table of times and temperatures."""

from pathlib import Path

import numpy as np

from thermofleet.common.series import Floats, Series
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.series.timeline import Timeline, wall_time
from thermofleet.inputs.start import DEFAULT_START, Start
from thermofleet.inputs.stations import EPW_MISSING_C, Station, read_station
from thermofleet.inputs.table.columns import choose_column, warn_of_unread
from thermofleet.inputs.table.delimited import read_table
from thermofleet.inputs.table.units import converted, find_unit

MIN_OUTDOOR_C, MAX_OUTDOOR_C = -70.0, 70.0
_MAX_GAP_S = 3 * HOUR_S

_UNITS = {
    **dict.fromkeys(("c", "degc", "celsius", "centigrade", "tmpc", "tempc"), "C"),
    **dict.fromkeys(("f", "degf", "fahrenheit", "tmpf", "tempf"), "F"),
    **dict.fromkeys(("k", "kelvin"), "K"),
}
_NO_READING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "m", "-", "--")
_OUTDOOR = {"dry", "drybulb", "outdoor", "outside", "out", "air", "ambient", "oat", "tamb", "t2m"}
_OTHER = {
    "dew", "dewpoint", "dwpf", "wet", "wetbulb", "indoor", "inside", "room", "apparent", "feels",
    "soil", "ground", "water", "min", "max", "humidity", "rh", "pressure", "wind", "source",
    "uncert", "flag", "quality", "kw", "mw",
}  # fmt: skip


def weather_for_run(
    path: Path | bytes, start: Start | None, duration_s: float, hints: Hints = NO_HINTS
) -> tuple[Series, Start]:
    """°C in seconds since the start, and that start: the file's first reading if none is given.

    An infinite duration takes the file to its end.
    """
    station = read_station(read_table(path, hints))
    table, taken, column = station.timeline.table, station.timeline.columns, station.column
    if column is None or hints.weather_column is not None:
        column = choose_column(table, taken, hints.weather_column, "--weather-column", _rank)
    skipped = np.array([cell.lower() in _NO_READING for cell in table.texts(column)])
    if skipped.all():
        raise table.error(f"{table.label(column)} holds no temperature")
    timeline = station.timeline.subset(~skipped) if skipped.any() else station.timeline
    timeline.warn_about_zone()
    if timeline.kind == "clock" and timeline.wall_s[-1] > DAY_S + HOUR_S:
        table.warn("found times of day but no dates; its first day is taken as the run's")
    start = start or _beginning(timeline)
    start_s, needed = _span(timeline, start, duration_s)
    values, run = _celsius(station, timeline, column, needed), timeline.subset(needed)
    run.check_gaps(_MAX_GAP_S, f"{_MAX_GAP_S / HOUR_S:g} h")
    # Some weather stations report twice in a minute.
    series = run.series(values, later_corrects=station.service == "lcd")
    all_s = station.timeline.time_s
    bridged = skipped & (all_s > series.time_s[0]) & (all_s < series.time_s[-1])
    if bridged.any() and station.service != "lcd":
        remark = f"no temperature here ({bridged.sum()} such rows in the run); interpolated"
        table.warn(remark, bridged.argmax())
    if not station.service:
        warn_of_unread(timeline.table, {*taken, column})
    return series.shifted(-start_s), start


def _rank(said: set[str]) -> int:
    if said & _OTHER:
        return -1
    named = any(word.startswith(("temp", "tmp")) or word.endswith("temp") for word in said)
    is_temperature = named or bool(said & {"t", "bulb", "drybulb", "t2m", *_UNITS})
    return 2 * is_temperature + bool(said & _OUTDOOR)


def _beginning(timeline: Timeline) -> Start:
    if timeline.kind == "elapsed":
        return DEFAULT_START
    first = wall_time(timeline.wall_s[0])
    of_day_s = float(timeline.wall_s[0] % DAY_S)
    if timeline.kind == "clock":
        return DEFAULT_START._replace(of_day_s=of_day_s)
    return Start(first.year if timeline.kind == "dated" else None, first.month, first.day, of_day_s)


def _span(timeline: Timeline, start: Start, duration_s: float) -> tuple[float, slice]:
    """The run's start on the timeline, and the rows between which it interpolates."""
    # A day of hourly readings has 24, so it lacks one of its midnights. The nearest stands in.
    before_s, after_s = timeline.wall_s[0] % DAY_S, -timeline.wall_s[-1] % DAY_S
    before_s, after_s = (edge_s if edge_s <= HOUR_S else 0.0 for edge_s in (before_s, after_s))
    start_s = timeline.locate(start, before_s, after_s)
    time_s = timeline.time_s
    timeline.check_reaches(time_s[-1] + after_s - start_s, duration_s)
    latest = max(int(np.searchsorted(time_s, start_s, "right")) - 1, 0)
    first = int(np.searchsorted(time_s, time_s[latest]))
    last = min(int(np.searchsorted(time_s, start_s + duration_s)), len(time_s) - 1)
    return start_s, slice(first, int(np.searchsorted(time_s, time_s[last], "right")))


def _celsius(station: Station, timeline: Timeline, column: int, needed: slice) -> Floats:
    table = timeline.table
    unit = find_unit(table, column, _UNITS, table.hints.weather_unit, station.unit)
    if unit is None:
        raise table.error(f"{table.label(column)} names no unit; give --weather-unit C or F")
    written = table.numbers(column, 999)[needed]
    values = converted(written, unit)
    cause = f"which in {unit} is no outdoor temperature (--weather-unit sets the unit)"
    first_bad = written[abs(values) > MAX_OUTDOOR_C][:1]
    if station.service == "epw" and (first_bad >= EPW_MISSING_C).any():
        cause = "EPW's code for a missing value"
    table.subset(needed).refuse_beyond(values, MIN_OUTDOOR_C, MAX_OUTDOOR_C, column, cause)
    return values
