"""Schedules: the fleet's power, each value held until the next row or its own end."""

import calendar
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.common.errors import InputError
from thermofleet.common.messages import MAX_FLEET_KW
from thermofleet.common.series import Floats, Series
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.series.read import read_timeline
from thermofleet.inputs.series.time_columns import END_WORDS
from thermofleet.inputs.series.timeline import Timeline, usual_step_s, wall_time
from thermofleet.inputs.series.zones import in_zone
from thermofleet.inputs.start import Start
from thermofleet.inputs.table.columns import choose_target, warn_of_unread
from thermofleet.inputs.table.delimited import read_table
from thermofleet.inputs.table.units import converted, find_unit

_UNITS = {
    stem + word: unit
    for unit, name in (("W", "watt"), ("kW", "kilowatt"), ("MW", "megawatt"), ("GW", "gigawatt"))
    for word in (unit.lower(), name, f"{name}s")
    for stem in ("", "power", "load", "target", "demand")
}
_ENERGY = {"wh", "kwh", "mwh", "gwh"}
_NAMES = {"target", "schedule", "scheduled", "setpoint", "power", "load", "demand"}
_EVEN_STEPS = 3


def schedule_for_run(
    path: Path | bytes, start: Start, duration_s: float, hints: Hints = NO_HINTS
) -> Series:
    """kW in seconds since the run's start, and NaN between rows that say when they end.

    Any other schedule must cover the whole run.
    """
    timeline = read_timeline(read_table(path, hints), one_date_suffices=True, ends=True)
    timeline.warn_about_zone()
    timeline, column, hold_s = _rows(timeline, start)
    if timeline.length_s is not None:
        return _rows_in_run(timeline, column, hold_s, start, duration_s)
    timeline = _on_run_day(timeline, start)
    start_s = timeline.locate(start, 0.0, hold_s)
    time_s = timeline.time_s - start_s
    timeline.check_reaches(time_s[-1] + hold_s, duration_s)
    first = np.searchsorted(time_s, time_s[np.searchsorted(time_s, 0.0, "right") - 1])
    needed = slice(int(first), int(np.searchsorted(time_s, duration_s)))
    return _series(timeline, column, needed).shifted(-start_s)


def _rows_in_run(
    timeline: Timeline, column: int, hold_s: float, start: Start, duration_s: float
) -> Series:
    try:
        start_s = timeline.locate(start, duration_s, hold_s)
    except InputError:
        timeline = _on_run_day(timeline, start)
        start_s = timeline.locate(start, duration_s, hold_s)
    end_s = _ends_s(timeline, hold_s)
    inside = np.flatnonzero((end_s > start_s) & (timeline.time_s < start_s + duration_s))
    if not len(inside := inside[inside < len(end_s) - (hold_s == 0)]):
        raise timeline.table.error(
            f"none of its rows lies in the run, which starts at {start} and lasts "
            f"{duration_s / HOUR_S:g} h; change --start or --hours"
        )
    series = _series(timeline, column, slice(inside[0], inside[-1] + 1))
    return _with_gaps(series, timeline.time_s, end_s).shifted(-start_s)


def _ends_s(timeline: Timeline, hold_s: float) -> Floats:
    time_s = timeline.time_s
    next_s = np.append(time_s[1:], time_s[-1] + hold_s)
    return next_s if timeline.length_s is None else np.fmin(time_s + timeline.length_s, next_s)


def _with_gaps(series: Series, start_s: Floats, end_s: Floats) -> Series:
    """With a NaN wherever a row ends and no other begins."""
    end_s = end_s[np.searchsorted(start_s, series.time_s, "right") - 1]
    after = np.flatnonzero(end_s < np.append(series.time_s[1:], np.inf))
    return Series(
        np.insert(series.time_s, after + 1, end_s[after]),
        np.insert(series.values, after + 1, np.nan),
    )


def read_schedule(
    source: Path | bytes, day: datetime, hints: Hints = NO_HINTS, *, name: str = ""
) -> Series:
    """The whole schedule in UTC seconds, with a NaN row for each gap and for its end.

    Times of day fall on `day`, in its zone, and elapsed times count from it. Rows with full dates
    keep them.
    """
    zone = ZoneInfo(hints.time_zone) if hints.time_zone else day.tzinfo or UTC
    day = day.astimezone(zone)
    today = Start(day.year, day.month, day.day, 0.0)
    timeline = read_timeline(read_table(source, hints, name), zone=zone, ends=True)
    timeline, column, hold_s = _rows(timeline, today)
    if timeline.kind == "elapsed":
        timeline = replace(timeline, offset_s=timeline.offset_s - day.timestamp())
    elif timeline.kind != "dated":
        shift_s = calendar.timegm(day.date().timetuple())
        if timeline.kind == "typical":
            shift_s -= round(timeline.locate(today, DAY_S - 1, hold_s))
        timeline = in_zone(replace(timeline, kind="dated", wall_s=timeline.wall_s + shift_s), zone)
    if timeline.length_s is not None and hold_s and timeline.length_s[-1] > 0:
        hold_s = float(timeline.length_s[-1])  # The clocks may change within it.
    end_s = _ends_s(timeline, hold_s)
    if end_s[-1] <= day.replace(hour=0, minute=0, second=0).timestamp():
        cause = f"the file ends here, at {timeline.when(-1)}, before {day:%Y-%m-%d} begins"
        raise timeline.table.error(cause, -1)
    series = _series(timeline, column, slice(0, len(timeline.table) - (hold_s == 0)))
    return _with_gaps(series, timeline.time_s, end_s)


def _rows(timeline: Timeline, start: Start) -> tuple[Timeline, int, float]:
    """The rows that count, their column of power, and how long the last of them holds."""
    column = choose_target(timeline.table, timeline.columns + timeline.end_columns, start, _rank)
    timeline = _from_interval_starts(timeline)
    # Blanks at the end close the schedule.
    if (count := timeline.table.filled(column)) < len(timeline.table):
        if timeline.time_s[count] == timeline.time_s[count - 1]:
            raise timeline.table.bad_cell(count, column, "")
        return timeline.subset(slice(count + 1)), column, 0.0
    if timeline.length_s is not None and timeline.length_s[-1] > 0:
        return timeline, column, float(timeline.length_s[-1])
    steps_s = np.diff(timeline.time_s)
    step_s = usual_step_s(timeline.time_s)
    if step_s and (steps_s == step_s).sum() >= max(_EVEN_STEPS, len(steps_s) / 2):
        return timeline, column, step_s
    to_midnight_s = -float(timeline.wall_s[-1]) % DAY_S
    return timeline, column, to_midnight_s or (0.0 if step_s else DAY_S)


def _rank(said: set[str]) -> int:
    """A target beats any other power, and that beats a column with a name we do not know."""
    is_power = bool(said & (_NAMES | _UNITS.keys()))
    return is_power + bool(said & {"target", "setpoint"})


def _from_interval_starts(timeline: Timeline) -> Timeline:
    """Markets label an hour by its end, from 1 to 24."""
    table = timeline.table
    said = {word for column in timeline.columns for word in table.words(column)}
    if timeline.length_s is not None:
        return timeline
    if said & END_WORDS:
        step_s = usual_step_s(timeline.time_s) or HOUR_S
        time_s = np.append(timeline.time_s[0] - step_s, timeline.time_s[:-1])
        offset_s = np.append(timeline.offset_s[0], timeline.offset_s[:-1])
        return replace(timeline, wall_s=time_s + offset_s, offset_s=offset_s)
    timeline.check_hours()
    return timeline


def _on_run_day(timeline: Timeline, start: Start) -> Timeline:
    """One day's schedule serves any day. A longer one must hold the run's date."""
    if timeline.kind in ("clock", "elapsed") or np.ptp(timeline.wall_s) > DAY_S:
        return timeline
    first, last = (wall_time(timeline.wall_s[i]) for i in (0, -1))
    ends_later = timeline.wall_s[-1] % DAY_S > 0 and start.falls_on(None, last.month, last.day)
    if start.falls_on(None, first.month, first.day) or ends_later:
        return replace(timeline, kind="typical")
    timeline.table.warn(f"it begins at {timeline.when(0)}; its times are used on the run's day")
    wall_s = timeline.wall_s - timeline.wall_s[0] // DAY_S * DAY_S
    return replace(timeline, kind="clock", wall_s=wall_s)


def _series(timeline: Timeline, column: int, needed: slice) -> Series:
    table, run = timeline.table, timeline.subset(needed)
    unit = find_unit(table, column, _UNITS, table.hints.schedule_unit)
    if unit is None and set(table.words(column)) & (_ENERGY | _UNITS.keys()):
        cause = "does not name one unit of power; give --schedule-unit"
        raise table.error(f"{table.label(column)} {cause}")
    power_kw = converted(table.numbers(column)[needed], unit or "kW")
    beyond = f"but a fleet's power is 0 to {MAX_FLEET_KW:,.0f} kW"
    run.table.refuse_beyond(power_kw, 0, MAX_FLEET_KW, column, beyond)
    series = run.series(power_kw)
    if timeline.length_s is None:
        _check_holes(timeline, needed)
    warn_of_unread(table, {*timeline.columns, *timeline.end_columns, column})
    return series


def _check_holes(timeline: Timeline, needed: slice) -> None:
    run = timeline.subset(slice(needed.start, needed.stop + 1))
    run.check_gaps(DAY_S + HOUR_S, "a day")
    step_s = usual_step_s(timeline.time_s)
    is_even = (np.diff(timeline.time_s) == step_s).sum() >= 0.8 * len(timeline.table)
    if is_even and (long := np.diff(run.time_s) > step_s).any():
        remark = f"rows seem to be missing; this one holds until {run.when(long.argmax() + 1)}"
        run.table.warn(remark, long.argmax())
