"""How long each row of a schedule lasts, where the file says: by an end, a duration or a span."""

import re
from dataclasses import replace

import numpy as np

from thermofleet.common.series import Floats
from thermofleet.common.timing import DAY_S
from thermofleet.inputs.series.time_columns import (
    Written,
    find_end_columns,
    read_times,
    unit_of_numbers_s,
)
from thermofleet.inputs.series.timeline import Timeline, wall_time
from thermofleet.inputs.table.cells import Table
from thermofleet.inputs.table.stamps import ORDERS, SPAN, Day, read_stamp
from thermofleet.inputs.table.units import lift_unit

_DURATION = re.compile(r"(duration|length|dauer|duree|duracion)( in)?( [a-z]+)?")


def with_lengths(timeline: Timeline, roles: dict[str, int], starts: Written) -> Timeline:
    """Lengths are seconds on the file's clock, and NaN for a row that does not say."""
    table, wall_s = timeline.table, timeline.wall_s
    durations = [c for c in table.columns if _DURATION.fullmatch(" ".join(table.words(c)))]
    if end_roles := find_end_columns(table, roles):
        column = max(end_roles.values(), key=lambda c: c != end_roles.get("date"))
    elif durations:
        column = durations[0]
    elif "clock" in roles and any(map(SPAN.fullmatch, table.texts(column := roles["clock"]))):
        cells = table.cells.copy()
        cells[:, column] = [m[2] if m else "" for m in map(SPAN.fullmatch, table.texts(column))]
        table, end_roles = replace(table, cells=cells), {"clock": column}
    else:
        return timeline
    said = np.flatnonzero(table.cells[:, column] != "")
    length_s = np.full(len(table), np.nan)
    if len(said) and end_roles:
        ends = read_times(table.subset(said), end_roles)
        length_s[said] = _between_s(table, starts, ends, said.tolist(), wall_s)
    elif len(said):
        length_s[said] = _durations_s(table.subset(said), column)
    # Where the clocks go back, a row may end "before" it starts, just as the next one begins.
    meets_next = length_s == np.diff(wall_s, append=np.nan)
    bad = (length_s <= 0) & ~(meets_next & bool(starts.days))
    table.refuse(bad, column, "so the row does not end after it starts")
    return replace(timeline, length_s=length_s, end_columns=tuple(end_roles.values()) or (column,))


def without_overlaps(timeline: Timeline) -> Timeline:
    """A row that ends as the next begins needs no end, which spares it any change of the clocks."""
    if timeline.length_s is None:
        return timeline
    steps_s = np.diff(timeline.time_s, append=np.inf)
    length_s = np.where(np.abs(timeline.length_s - steps_s) < 1e-6, np.nan, timeline.length_s)
    # Dated rows at one time may be the hour that comes twice; their values are compared later.
    twice = (steps_s == 0) & (length_s == np.append(length_s[1:], np.nan))
    twice |= (steps_s == 0) & np.isnan(np.append(length_s[1:], 0))
    if (overlaps := (length_s > steps_s) & (steps_s >= 0) & ~twice).any():
        index = overlaps.argmax()
        cause = f"overlaps row {timeline.table.rows[index + 1]}, which starts at"
        raise timeline.table.error(f"{cause} {timeline.when(index + 1)}", index)
    return replace(timeline, length_s=length_s)


def _between_s(
    table: Table, starts: Written, ends: Written, rows: list[int], wall_s: Floats
) -> Floats:
    length_s = ends.clock_s - starts.clock_s[rows]
    start, end = table.label(starts.columns[0]), table.label(ends.columns[0])
    if (ends.days and not starts.days) or (ends.offset_s is not None and starts.offset_s is None):
        raise table.error(f"{end} gives a date or a zone, but {start} does not")
    if starts.offset_s is not None and ends.offset_s is not None:
        length_s -= ends.offset_s - starts.offset_s[rows]
    if starts.days and ends.days:
        pairs = zip(rows, ends.days, strict=True)
        length_s += [_days_apart_s(starts.days[row], day, wall_s[row]) for row, day in pairs]
    elif not ends.elapsed:
        # As between rows, half a day back is the next day. An end at 00:00 always is.
        length_s += DAY_S * ((length_s <= -DAY_S / 2) | (ends.clock_s == 0))
    # 13:59:59 stands for 14:00.
    length_s += (ends.clock_s % 60 == 59) & (length_s % 60 == 59) & (not ends.elapsed)
    return length_s


def _days_apart_s(start: Day, end: Day, start_wall_s: float) -> float:
    """An ambiguous end is read in the order that its start was, or else as the sooner one."""
    year, month = wall_time(start_wall_s).timetuple()[:2]
    apart_s = []
    for order in [o for o in ORDERS if start.in_order(o).month == month] or ORDERS:
        first, last = start.in_order(order), end.in_order(order)
        if first.year is None or last.year is None:
            turns = (first.month, last.month) == (12, 1)
            first, last = first._replace(year=year), last._replace(year=year + turns)
        if first.exists and last.exists:
            apart_s.append(last.midnight_s - first.midnight_s)
    return min(apart_s, key=lambda s: (s < 0, s), default=-DAY_S)


def _durations_s(table: Table, column: int) -> Floats:
    stamps = [read_stamp(cell) for cell in table.texts(column)]
    if all(stamp and not stamp.day for stamp in stamps):
        return np.array([stamp and stamp.clock_s for stamp in stamps], float)
    table = replace(table, names=list(table.names))
    lift_unit(table, column)
    values = table.numbers(column, 999)
    table.refuse(~(values < 1e9), column, "not a duration like 90 min or 1:30")
    if (unit_s := unit_of_numbers_s(table, column)) is None:
        raise table.error(f"{table.label(column)} names no unit; give --time-unit s, min or h")
    return values * unit_s
