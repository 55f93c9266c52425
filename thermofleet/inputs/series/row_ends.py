"""How long each row of a schedule lasts, where the file says: by an end, a duration or a span."""

import re
from dataclasses import replace

import numpy as np

from thermofleet.common.series import Floats
from thermofleet.common.timing import DAY_S
from thermofleet.inputs.series import dates, zones
from thermofleet.inputs.series.time_columns import (
    Written,
    find_end_columns,
    read_times,
    unit_of_numbers_s,
)
from thermofleet.inputs.table.cells import Table
from thermofleet.inputs.table.columns import lift_unit
from thermofleet.inputs.table.layout import words
from thermofleet.inputs.table.stamps import SPAN, Day, Order, read_stamp

_DURATION = re.compile(r"(duration|length|dauer|duree|duracion)( in)?( [a-z]+)?")


def read_lengths(
    table: Table, roles: dict[str, int], starts: Written, wall_s: Floats
) -> tuple[Floats, tuple[int, ...]] | None:
    """Seconds on the file's clock, NaN for a row that does not say, and the columns that said."""
    durations = [
        c for c, name in enumerate(table.names) if _DURATION.fullmatch(" ".join(words(name)))
    ]
    if end_roles := find_end_columns(table, roles):
        column = max(end_roles.values(), key=lambda c: c != end_roles.get("date"))
    elif durations:
        column = durations[0]
    elif "clock" in roles and any(map(SPAN.fullmatch, table.texts(column := roles["clock"]))):
        cells = table.cells.copy()
        cells[:, column] = [m[2] if m else "" for m in map(SPAN.fullmatch, table.texts(column))]
        table, end_roles = replace(table, cells=cells), {"clock": column}
    else:
        return None
    said = np.flatnonzero(table.cells[:, column] != "")
    length_s = np.full(len(table), np.nan)
    if len(said) and end_roles:
        ends = read_times(table.subset(said), end_roles)
        length_s[said] = _between_s(table, starts, ends, said.tolist(), wall_s)
    elif len(said):
        length_s[said] = _durations_s(table.subset(said), column)
    # Where the clocks go back, a row may end "before" it starts, just as the next one begins.
    meets_next = length_s == np.diff(wall_s, append=np.nan)
    if (bad := (length_s <= 0) & ~(meets_next & bool(starts.days))).any():
        raise table.bad_cell(bad.argmax(), column, "so the row does not end after it starts")
    return length_s, tuple(end_roles.values()) or (column,)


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
    year, month = zones.wall_time(start_wall_s).timetuple()[:2]
    orders: list[Order] = ["mdy", "dmy"]
    apart_s = []
    for order in [o for o in orders if start.in_order(o).month == month] or orders:
        first, last = start.in_order(order), end.in_order(order)
        if first.year is None or last.year is None:
            turns = (first.month, last.month) == (12, 1)
            first, last = first._replace(year=year), last._replace(year=year + turns)
        if first.exists and last.exists:
            apart_s.append(dates.midnight_s(last) - dates.midnight_s(first))
    return min(apart_s, key=lambda s: (s < 0, s), default=-DAY_S)


def _durations_s(table: Table, column: int) -> Floats:
    stamps = [read_stamp(cell) for cell in table.texts(column)]
    if all(stamp and not stamp.day for stamp in stamps):
        return np.array([stamp and stamp.clock_s for stamp in stamps], float)
    table = replace(table, names=list(table.names))
    lift_unit(table, column)
    values = table.numbers(column, 999)
    if (bad := ~(values < 1e9)).any():
        raise table.bad_cell(bad.argmax(), column, "not a duration like 90 min or 1:30")
    if (unit_s := unit_of_numbers_s(table, column)) is None:
        raise table.error(f"{table.label(column)} names no unit; give --time-unit s, min or h")
    return values * unit_s
