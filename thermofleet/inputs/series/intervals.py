"""Rows that each stand for an interval, as markets and tariffs list them.

They may come in any order, and be labelled by their start, their end or both.
"""

import re
from dataclasses import replace
from datetime import tzinfo
from typing import cast

import numpy as np
from numpy.dtypes import StringDType

from thermofleet.common.series import Bools, Floats
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.inputs.series import dates, row_ends, time_columns, zones
from thermofleet.inputs.series.timeline import Timeline, usual_step_s
from thermofleet.inputs.table.cells import SAMPLE_ROWS, Cells, Table
from thermofleet.inputs.table.layout import without_footer
from thermofleet.inputs.table.stamps import split_range

_REPEAT_FLAGS = ("repeatedhourflag", "dstflag")
_EVEN_SHARE = 0.8
_EVEN_STEPS = 3


def with_ranges_split(table: Table) -> Table:
    """A column of "start - end" keeps the starts, and the ends become a last column."""
    for column in table.columns:
        sample = [split_range(cell) for cell in table.texts(column, 10) if cell]
        if sample and 2 * sum(bool(end) for _, end in sample) > len(sample):
            halves = np.array([split_range(cell) for cell in table.texts(column)], StringDType())
            cells = cast(Cells, np.concatenate([table.cells, halves[:, 1:]], axis=1))
            cells[:, column] = halves[:, 0]
            zone = re.search(r"(?i)\b(utc|gmt)\b.*", table.names[column])
            return replace(
                table, cells=cells, names=[*table.names, f"end {zone[0]}" if zone else "end"]
            )
    return table


def read_intervals(table: Table, zone: tzinfo | None) -> Timeline:
    """In order of time, each with its length. `zone` is that of dated rows that name none.

    Times of day that span no more than a day are wrapped into one.
    """
    roles = time_columns.find_time_columns(table)
    table = without_footer(table, list(roles.values()))
    written = time_columns.read_times(table, roles)
    timeline = dates.on_calendar(table, written)
    if timeline.kind == "clock":
        return _times_of_day(timeline, roles, written.clock_s)
    timeline = row_ends.with_lengths(timeline, roles, written)
    if len(table) > 2 and (np.diff(timeline.wall_s) < 0).mean() > 0.9:
        timeline = timeline.subset(slice(None, None, -1))
    label_s = _label_after_s(timeline)
    if timeline.kind == "dated" and zone and not timeline.in_utc:
        timeline = _in_zone(timeline, label_s, zone)
    else:
        timeline = replace(timeline, wall_s=timeline.wall_s - label_s)
        if timeline.kind == "dated" and not timeline.in_utc:
            if (np.diff(timeline.wall_s) <= -HOUR_S).any():
                timeline = _sorted(timeline)
            timeline = zones.with_evident_changes(timeline)
    timeline = _sorted(timeline)
    to_midnight_s = -float(timeline.wall_s[-1]) % DAY_S or DAY_S
    return _with_lengths(timeline, label_s or to_midnight_s)


def is_daily(timeline: Timeline) -> bool:
    return timeline.kind == "clock" and timeline.wall_s[-1] < DAY_S


def _times_of_day(timeline: Timeline, roles: dict[str, int], clock_s: Floats) -> Timeline:
    table = timeline.table
    if ends := time_columns.find_end_columns(table, roles):
        length_s = (time_columns.read_times(table, ends).clock_s - clock_s) % DAY_S
        length_s += np.select([length_s % 60 == 59, length_s % 900 == 840], [1, 60])  # Until 15:59.
        length_s[length_s == 0] = DAY_S
        timeline = replace(timeline, length_s=length_s, end_columns=tuple(ends.values()))
    label_s = _label_after_s(timeline)
    wall_s = timeline.wall_s - label_s
    if len(wall_s) > 1 and wall_s[-1] == wall_s[0] + DAY_S and not ends:
        timeline, wall_s = timeline.subset(slice(-1)), wall_s[:-1]  # A closing 24:00.
    is_one_day = np.ptp(wall_s) < DAY_S or (clock_s.max() < DAY_S and _all_differ(wall_s % DAY_S))
    timeline = _sorted(replace(timeline, wall_s=wall_s % DAY_S if is_one_day else wall_s))
    first_s, last_s = timeline.wall_s[[0, -1]]
    timeline = _with_lengths(timeline, DAY_S - (last_s - first_s * is_one_day) % DAY_S)
    assert timeline.length_s is not None
    next_s = np.append(timeline.wall_s[1:], first_s + DAY_S if is_one_day else np.inf)
    overlaps = (timeline.wall_s + timeline.length_s > next_s) & (next_s > timeline.wall_s)
    if overlaps.any():
        after = timeline.table.rows[(overlaps.argmax() + 1) % len(overlaps)]
        raise timeline.table.error(f"overlaps row {after}", overlaps.argmax())
    return timeline


def _all_differ(values: Floats) -> bool:
    return len(np.unique(values)) == len(values)


def _sorted(timeline: Timeline) -> Timeline:
    return timeline.subset(np.argsort(timeline.time_s, kind="stable"))


def _label_after_s(timeline: Timeline) -> float:
    """How long after an interval's start its label falls: markets name an hour by its end."""
    table = timeline.table
    if timeline.length_s is not None:
        return 0.0
    said = {word for column in timeline.columns for word in table.words(column)}
    if said & {"hourending", *time_columns.END_WORDS}:
        step_s = usual_step_s(np.sort(timeline.time_s))
        return min(step_s or HOUR_S, HOUR_S)
    timeline.check_hours()
    return 0.0


def _in_zone(timeline: Timeline, label_s: float, zone: tzinfo) -> Timeline:
    """Rows at times that the clock skips are dropped."""
    # Across a change, an end is either the start's label plus the length, or what clocks showed.
    tries = []
    for before_s in dict.fromkeys((label_s, 0.0)):
        wall_s = timeline.wall_s - before_s
        offset_s = zones.offsets_at_fold(wall_s, _comes_again(timeline), zone)
        exists = zones.offsets_at_utc(wall_s - offset_s, zone) == offset_s
        tries.append((len(np.unique((wall_s - offset_s)[exists])), offset_s, exists))
    _, offset_s, exists = max(tries, key=lambda one: one[0])
    timeline = replace(timeline, wall_s=timeline.wall_s - label_s, offset_s=offset_s, in_utc=True)
    blanks = (timeline.table.cells == "").sum(axis=1)
    for row in np.flatnonzero(~exists & (blanks <= blanks.min()))[:1]:
        timeline.table.warn(f"clocks skip {timeline.when(row)}, so this row is left out", row)
    return timeline.subset(exists) if exists.any() else timeline


def _comes_again(timeline: Timeline) -> Bools:
    """By the file's own flag, or else for every second row with the same time."""
    table = timeline.table
    for column in table.columns:
        if "".join(table.words(column)) in _REPEAT_FLAGS:
            return np.array([cell.lower() in ("y", "true") for cell in table.texts(column)])
    order = np.argsort(timeline.wall_s, kind="stable")
    wall_s = timeline.wall_s[order]
    again = np.zeros(len(order), bool)
    again[order] = (np.arange(len(order)) - np.searchsorted(wall_s, wall_s)) % 2 == 1
    return again


def _with_lengths(timeline: Timeline, last_s: float) -> Timeline:
    """A tariff's row lasts until the next. A market's lasts its step, so a hole stays a hole."""
    times_s, place = np.unique(timeline.time_s, return_inverse=True)
    steps_s, usual_s = np.diff(times_s), usual_step_s(times_s)
    short = steps_s <= HOUR_S
    length_s = np.append(steps_s, last_s)
    if len(steps_s) >= _EVEN_STEPS and short.mean() >= _EVEN_SHARE:
        # Markets have changed their step, so a row before a hole lasts as the one before it did.
        before_s = np.append(usual_s, np.where(short, steps_s, usual_s))
        length_s = np.where(np.append(short, False), length_s, before_s)
    elif len(steps_s) and timeline.kind != "clock" and (steps_s[-SAMPLE_ROWS:] == usual_s).all():
        length_s[-1] = usual_s
    length_s = length_s[place]
    if timeline.length_s is not None:
        length_s = np.where(timeline.length_s > 0, timeline.length_s, length_s)
    return replace(timeline, length_s=length_s)
