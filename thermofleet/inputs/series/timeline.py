"""Puts a table's rows on one rising axis of time, and finds a run's start on it."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.common.errors import InputError
from thermofleet.common.series import Bools, Floats, Ints
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.inputs.series import dates, zones
from thermofleet.inputs.series.row_ends import read_lengths
from thermofleet.inputs.series.time_columns import Written, find_time_columns, read_times
from thermofleet.inputs.start import Start, clock_text
from thermofleet.inputs.table.cells import Table
from thermofleet.inputs.table.layout import is_data
from thermofleet.inputs.table.stamps import Day

Kind = Literal["dated", "typical", "clock", "elapsed"]
"""Full dates; dates of no particular year; times of day; time since the run's start."""

SUMMARY = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|max|min|count")
MOST_FOOTERS = 20


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    table: Table
    columns: tuple[int, ...]
    kind: Kind
    wall_s: Floats
    """What the run's clock shows: since 1970 with dates, and since midnight without."""
    offset_s: Floats
    in_utc: bool = False
    """Whether `time_s` is UTC, and not only right about durations."""
    length_s: Floats | None = None
    """How long each row lasts, if the file says. At a NaN it lasts until the next."""
    end_columns: tuple[int, ...] = ()

    @property
    def time_s(self) -> Floats:
        return self.wall_s - self.offset_s

    def subset(self, index: Ints | Bools) -> "Timeline":
        return replace(
            self,
            table=self.table.subset(index),
            wall_s=self.wall_s[index],
            offset_s=self.offset_s[index],
            length_s=None if self.length_s is None else self.length_s[index],
        )

    def when(self, index: int | np.integer) -> str:
        wall_s = float(self.wall_s[index])
        if self.kind == "elapsed":
            return f"{wall_s:.10g} s"
        if self.kind == "clock":
            return clock_text(wall_s)
        year = "%Y-" if self.kind == "dated" else ""
        return zones.wall_time(wall_s).strftime(f"{year}%m-%dT") + clock_text(wall_s % DAY_S)

    def locate(self, start: Start, before_s: float, after_s: float) -> float:
        """The `time_s` at which a run starts, which may lie this far outside the rows."""
        if self.kind == "elapsed":
            walls_s = [0.0]
        elif self.kind == "clock":
            walls_s = [start.of_day_s]
        else:
            first, last = (zones.wall_time(self.wall_s[i]).year for i in (0, -1))
            years = [start.year] if start.year and self.kind == "dated" else range(first, last + 2)
            days = [Day(year, start.month, start.day) for year in years]
            walls_s = [dates.midnight_s(day) + start.of_day_s for day in days if day.exists]
        low_s, high_s = self.wall_s[0] - before_s, self.wall_s[-1] + after_s
        walls_s = [wall_s for wall_s in walls_s if low_s <= wall_s <= high_s]
        if not walls_s:
            at = {"elapsed": "0 s", "clock": clock_text(start.of_day_s)}.get(self.kind, start)
            raise self.table.error(
                f"the run starts at {at}, but rows {self.table.rows[0]} to {self.table.rows[-1]} "
                f"run from {self.when(0)} to {self.when(-1)}"
                + ("" if self.kind == "elapsed" else "; change --start")
            )
        if len(walls_s) > 1 and self.kind == "dated":
            example = start._replace(year=zones.wall_time(walls_s[-1]).year)
            raise self.table.error(f"holds {start} in several years; say which: --start {example}")
        passed = int(np.searchsorted(np.maximum.accumulate(self.wall_s), walls_s[0]))
        on_a_row = passed < len(self.wall_s) and self.wall_s[passed] == walls_s[0]
        return walls_s[0] - float(self.offset_s[passed if on_a_row else max(passed - 1, 0)])

    def warn_about_zone(self) -> None:
        asked = self.table.hints.time_zone
        if self.in_utc and asked and self.kind != "dated":
            self.table.warn("with no full dates, its times are used as written despite --time-zone")
        elif self.in_utc and not asked and not self.offset_s.any():
            self.table.warn("its times are UTC, and so is the run's clock without --time-zone")

    def check_no_time_twice(self, values: Floats, needed: slice) -> None:
        twice = (np.diff(self.time_s[needed]) == 0) & (np.diff(values[needed]) != 0)
        if twice.any():
            index = needed.start + twice.argmax() + 1
            raise self.table.error(
                f"{self.when(index)} comes twice, with different values{self._zone_advice()}", index
            )

    def check_reaches(self, covered_s: float, duration_s: float) -> None:
        """`covered_s` is how long the file lasts from the run's start."""
        if covered_s < duration_s - 1e-6:
            # Rounded down, so that it can be given to --hours.
            hours = np.floor(covered_s / HOUR_S * 1e4 + 1e-6) / 1e4
            raise self.table.error(
                f"the file ends here, at {self.when(-1)}, and covers {hours:.10g} h of a run of "
                f"{duration_s / HOUR_S:g} h; shorten --hours or add rows",
                -1,
            )

    def gap_error(self, index: int | np.integer, longest: str) -> InputError:
        span = (
            f"from {self.when(index - 1)} (row {self.table.rows[index - 1]}) to {self.when(index)}"
        )
        return self.table.error(f"a gap {span}; the longest allowed is {longest}", index)

    def check_order(self) -> None:
        if (back := np.diff(self.time_s) < 0).any():
            index = back.argmax() + 1
            cause = f"time goes back from {self.when(index - 1)} to {self.when(index)}"
            raise self.table.error(cause + self._zone_advice(), index)

    def _zone_advice(self) -> str:
        could_help = self.kind == "dated" and not self.in_utc
        return "; if the clocks went back, give --time-zone" if could_help else ""


def read_timeline(
    table: Table, *, zone: tzinfo | None = None, one_date_suffices: bool = False, ends: bool = False
) -> Timeline:
    """With `one_date_suffices`, a file of one ambiguous date is taken as times of day."""
    roles = find_time_columns(table)
    table = without_footer(table, list(roles.values()))
    starts = written = read_times(table, roles)
    if one_date_suffices and written.days and not written.days[0].settled:
        alone = len(set(written.days)) == 1 and written.offset_s is None
        if alone and not dates.date_order(table, written.days):
            written = written._replace(days=None)
    timeline = on_calendar(table, written)
    if ends and (lengths := read_lengths(table, roles, starts, timeline.wall_s)):
        timeline = replace(timeline, length_s=lengths[0], end_columns=lengths[1])
    if len(table) > 2 and (np.diff(timeline.wall_s) < 0).mean() > 0.9:
        timeline = timeline.subset(np.arange(len(table))[::-1])
    timeline = _without_overlaps(timeline)
    timeline = _in_zone(
        timeline, ZoneInfo(table.hints.time_zone) if table.hints.time_zone else zone
    )
    timeline.check_order()
    return timeline


def _without_overlaps(timeline: Timeline) -> Timeline:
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


def on_calendar(table: Table, written: Written, *, typical: bool = False) -> Timeline:
    """Without any change of the clocks but those that the rows' own offsets give."""
    wall_s = written.clock_s
    kind: Kind = "elapsed" if written.elapsed else "clock"
    if written.days:
        days = dates.settle(table, written)
        typical = typical or dates.is_typical(days)
        kind = "typical" if typical else "dated"
        days = dates.in_one_year(days) if typical else days
        midnights_s = {day: dates.midnight_s(day) for day in set(days)}
        wall_s = wall_s + [midnights_s[day] for day in days]
    elif kind == "clock":
        wall_s = wall_s + DAY_S * np.cumsum(np.diff(wall_s, prepend=0) <= -DAY_S / 2)
    return Timeline(
        table=table,
        columns=written.columns,
        kind=kind,
        wall_s=wall_s,
        offset_s=np.zeros(len(table)) if written.offset_s is None else written.offset_s,
        in_utc=written.offset_s is not None,
    )


def in_zone(timeline: Timeline, zone: tzinfo) -> Timeline:
    """Dated rows on the zone's clock. Rows at times that the clock skips are dropped."""
    if timeline.in_utc:
        offset_s = zones.offsets_at_utc(timeline.time_s, zone)
        return replace(timeline, wall_s=timeline.time_s + offset_s, offset_s=offset_s)
    offset_s = zones.offsets_at_wall(timeline.wall_s, zone)
    timeline = replace(timeline, offset_s=offset_s, in_utc=True)
    exists = zones.offsets_at_utc(timeline.time_s, zone) == offset_s
    if timeline.length_s is not None:
        # Beside a row that may be dropped, "until the next" would be too long.
        needs_end = np.isnan(timeline.length_s) & ~(exists & np.append(exists[1:], True))
        length_s = np.where(needs_end, np.diff(timeline.wall_s, append=np.nan), timeline.length_s)
        end_wall_s = timeline.wall_s + np.nan_to_num(length_s)
        end_offset_s = zones.offsets_at_wall(end_wall_s, zone)
        length_s += offset_s - end_offset_s
        timeline = replace(timeline, length_s=length_s)
        # A row that outlasts the skipped hour keeps the rest of its time.
        end_exists = zones.offsets_at_utc(end_wall_s - end_offset_s, zone) == end_offset_s
        exists |= end_exists & (length_s > 0)
    return timeline.subset(exists) if exists.any() else timeline


def _in_zone(timeline: Timeline, zone: tzinfo | None) -> Timeline:
    if timeline.kind != "dated":
        return timeline
    if zone:
        return in_zone(timeline, zone)
    if timeline.in_utc:
        return timeline
    offset_s, changes = zones.evident_offsets(timeline.wall_s)
    if len(changes):
        remark = (
            "taken as a change of the clocks; --time-zone settles it (UTC if they never change)"
        )
        timeline.table.warn(f"the step to {timeline.when(changes[0])} is {remark}", changes[0])
    return replace(timeline, offset_s=offset_s)


def without_footer(table: Table, time_columns: list[int]) -> Table:
    """Drop totals and notes below the data, and comments within it."""
    keep = ~np.strings.startswith(table.cells[:, 0], "# ")
    for index in range(len(table) - 1, max(len(table) - MOST_FOOTERS, 0), -1):
        row = table.cells[index].tolist()
        filled = [cell for cell in row if cell]
        timeless = not any(
            row[column][:1].isdigit() or is_data(row[column]) for column in time_columns
        )
        is_summary = any(SUMMARY.fullmatch(cell.lower().rstrip(":")) for cell in filled)
        if not (timeless and (is_summary or not any(map(is_data, filled)))):
            break
        keep[index] = False
    return table if keep.all() or not keep.any() else table.subset(keep)
