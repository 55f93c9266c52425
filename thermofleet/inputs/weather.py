"""Outdoor temperature, from an EPW file or any table of times and temperatures."""

import math
from pathlib import Path

import numpy as np

from thermofleet.common.series import Bools, Floats, Series
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.series import zones
from thermofleet.inputs.series.timeline import Timeline, read_timeline
from thermofleet.inputs.start import DEFAULT_START, Start
from thermofleet.inputs.stations import EPW_MISSING_C, Station, read_station
from thermofleet.inputs.table.columns import (
    choose_column,
    find_unit,
    lift_unit,
    settle_unit,
    warn_of_unread,
)
from thermofleet.inputs.table.delimited import read_table

MIN_OUTDOOR_C, MAX_OUTDOOR_C = -70.0, 70.0
MAX_GAP_S = 3 * HOUR_S

TEMPERATURE_UNITS = {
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


def to_celsius(values: Floats, unit: str) -> Floats:
    return {"C": values, "F": (values - 32) / 1.8, "K": values - 273.15}[unit]


def weather_for_run(
    path: Path, start: Start | None, duration_s: float, hints: Hints = NO_HINTS
) -> tuple[Series, Start]:
    """°C in seconds since the start, and that start: the file's first reading if none is given.

    An infinite duration takes the file to its end.
    """
    table = read_table(path, hints)
    published = read_station(table)
    station = published or Station(read_timeline(table))
    column = station.column
    if column is None or hints.weather_column is not None:
        taken = station.timeline.columns
        table = station.timeline.table
        column = choose_column(table, taken, hints.weather_column, "--weather-column", _rank)
    timeline, skipped = _readings(station, column)
    timeline.warn_about_zone()
    if timeline.kind == "clock" and timeline.wall_s[-1] > DAY_S + HOUR_S:
        table.warn("found times of day but no dates; its first day is taken as the run's")
    start = start or _beginning(timeline)
    start_s, needed = _span(timeline, start, duration_s)
    values = _celsius(station, timeline, column, needed)
    time_s = timeline.time_s[needed] - start_s
    _check_gaps(timeline, needed)
    # Some weather stations report twice in a minute; the later report corrects the earlier.
    if not station.is_lcd:
        timeline.check_no_time_twice(values, needed)
        all_s = station.timeline.time_s - start_s
        if (bridged := skipped & (all_s > time_s[0]) & (all_s < time_s[-1])).any():
            remark = f"no temperature here ({bridged.sum()} such rows in the run); interpolated"
            station.timeline.table.warn(remark, bridged.argmax())
    if not published:
        warn_of_unread(timeline.table, {*timeline.columns, column})
    last = np.diff(time_s, append=np.inf) > 0
    return Series(time_s[last], values[needed][last]), start


def _rank(said: set[str]) -> int:
    if said & _OTHER:
        return -1
    named = any(word.startswith(("temp", "tmp")) or word.endswith("temp") for word in said)
    is_temperature = named or bool(said & {"t", "bulb", "drybulb", "t2m", *TEMPERATURE_UNITS})
    return 2 * is_temperature + bool(said & _OUTDOOR)


def _readings(station: Station, column: int) -> tuple[Timeline, Bools]:
    """The rows that claim to hold a temperature, and which were left out."""
    table = station.timeline.table
    skipped = np.array([cell.lower() in _NO_READING for cell in table.texts(column)])
    if skipped.all():
        raise table.error(f"{table.label(column)} holds no temperature")
    return station.timeline.subset(~skipped) if skipped.any() else station.timeline, skipped


def _beginning(timeline: Timeline) -> Start:
    if timeline.kind == "elapsed":
        return DEFAULT_START
    first = zones.wall_time(timeline.wall_s[0])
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
    if math.isfinite(duration_s):
        timeline.check_reaches(time_s[-1] + after_s - start_s, duration_s)
    latest = max(int(np.searchsorted(time_s, start_s, "right")) - 1, 0)
    first = int(np.searchsorted(time_s, time_s[latest]))
    last = min(int(np.searchsorted(time_s, start_s + duration_s)), len(time_s) - 1)
    return start_s, slice(first, int(np.searchsorted(time_s, time_s[last], "right")))


def _celsius(station: Station, timeline: Timeline, column: int, needed: slice) -> Floats:
    table = timeline.table
    lift_unit(table, column)
    found = station.unit or find_unit(table, column, TEMPERATURE_UNITS)
    unit = settle_unit(table, column, found, table.hints.weather_unit)
    if unit is None:
        raise table.error(f"{table.label(column)} names no unit; give --weather-unit C or F")
    written = table.numbers(column, 999)
    values = to_celsius(written, unit)
    bad = ~((values[needed] >= MIN_OUTDOOR_C) & (values[needed] <= MAX_OUTDOOR_C))
    if not bad.any():
        return values
    index = needed.start + bad.argmax()
    if np.isnan(written[index]):
        cause = "not a number"
    elif station.is_epw and written[index] >= EPW_MISSING_C:
        cause = "EPW's code for a missing value"
    else:
        cause = f"which in {unit} is no outdoor temperature (--weather-unit sets the unit)"
    raise table.bad_cell(index, column, cause)


def _check_gaps(timeline: Timeline, needed: slice) -> None:
    gaps_s = np.diff(timeline.time_s[needed])
    if (long := gaps_s > MAX_GAP_S).any():
        raise timeline.gap_error(needed.start + long.argmax() + 1, f"{MAX_GAP_S / HOUR_S:g} h")
