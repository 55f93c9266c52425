"""Prices per MWh and carbon in g/kWh, from a market's file or a tariff. Each value is held."""

import calendar
import math
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.common.series import Floats, Series
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.markets import Market, grid_zone, recognise
from thermofleet.inputs.rates import CARBON, PRICE, Rate, lift_currency, read_values, refuse_damaged
from thermofleet.inputs.series import zones
from thermofleet.inputs.series.intervals import is_daily, read_intervals, with_ranges_split
from thermofleet.inputs.series.timeline import Timeline, wall_time
from thermofleet.inputs.start import Start
from thermofleet.inputs.table.cells import Table
from thermofleet.inputs.table.columns import choose_column, warn_of_unread
from thermofleet.inputs.table.delimited import read_table
from thermofleet.inputs.table.layout import without_footer
from thermofleet.inputs.table.nodes import node_columns, one_node
from thermofleet.inputs.table.stamps import Day
from thermofleet.options import flag

_BEYOND_RUN_S = 7 * DAY_S
TARIFF_DAYS = 400


def prices_for_run(
    source: Path | bytes, start: Start, duration_s: float, hints: Hints = NO_HINTS
) -> Series:
    """Per MWh, in seconds since the run's start. The file must cover the run.

    It goes on for up to a week after the run, as far as the file does, and ends in a NaN row.
    """
    return _for_run(source, start, duration_s, hints, PRICE)


def carbon_for_run(
    source: Path | bytes, start: Start, duration_s: float, hints: Hints = NO_HINTS
) -> Series:
    """As `prices_for_run`, in g/kWh."""
    return _for_run(source, start, duration_s, hints, CARBON)


def read_prices(
    source: Path | bytes, day: datetime, hints: Hints = NO_HINTS, *, name: str = ""
) -> Series:
    """The whole file in UTC seconds, with a NaN row for each gap and for its end.

    A day's tariff repeats for `TARIFF_DAYS` from `day`, in its zone. Elapsed times count from it.
    """
    return _whole(source, day, hints, name, PRICE)


def read_carbon(
    source: Path | bytes, day: datetime, hints: Hints = NO_HINTS, *, name: str = ""
) -> Series:
    """As `read_prices`, in g/kWh."""
    return _whole(source, day, hints, name, CARBON)


def _read(
    source: Path | bytes, hints: Hints, name: str, rate: Rate, zone: tzinfo | None
) -> tuple[Timeline, Floats, int]:
    """One node's rows, one for each time, with their values and the column that those are from.

    Without a `zone`, the file's own is the run's.
    """
    market = recognise(with_ranges_split(read_table(source, hints, name, json=True)))
    table, node = market.table, getattr(hints, rate.node_hint)
    table = without_footer(table, list(table.columns))
    if nodes := node_columns(table):
        table = one_node(table, node, flag(rate.node_hint))
    zone = ZoneInfo(hints.time_zone) if hints.time_zone else zone
    timeline = read_intervals(table, ZoneInfo(market.zone) if market.zone else zone)
    timeline = _on_run_clock(timeline, zone, market)
    taken = {*timeline.columns, *timeline.end_columns, *nodes}
    column = _column(timeline.table, taken, market, rate, None if nodes else node)
    values = read_values(timeline.table, column, rate, market.is_per_mwh and rate is PRICE)
    if is_daily(timeline):  # A tariff may have a condition, such as "weekdays".
        warn_of_unread(timeline.table, {*taken, column})
    return *_one_for_each_time(timeline, values), column


def _on_run_clock(timeline: Timeline, zone: tzinfo | None, market: Market) -> Timeline:
    if timeline.kind != "dated" or not timeline.in_utc:
        return timeline
    if not zone and (own_zone := market.zone or grid_zone(timeline.table)):
        zone = ZoneInfo(own_zone)
        if not timeline.offset_s.any():
            remark = f"its times are UTC; the run's clock is taken as {own_zone}"
            timeline.table.warn(f"{remark}, unless --time-zone gives another")
    if not zone:
        timeline.warn_about_zone()
    return zones.in_zone(timeline, zone) if zone else timeline


def _column(table: Table, taken: set[int], market: Market, rate: Rate, node: str | None) -> int:
    """With no column of nodes, there may be a column for each."""
    for column in table.columns:
        if column not in taken:
            lift_currency(table, column)
    asked, by = getattr(table.hints, f"{rate.field}_column"), f"--{rate.field}-column"
    if asked is None and market.column is not None and rate is PRICE:
        if node and not any(node.lower() in name.lower() for name in table.names):
            table.warn(f"has only one node, so {flag(rate.node_hint)} has no effect")
        return market.column
    if asked is None and node is not None:
        named = [
            c for c in table.columns if node.lower() in (table.names[c].lower(), *table.words(c))
        ]
        if len(named) == 1:
            return named[0]
        if sum(rate.rank(set(table.words(c))) >= 0 for c in table.columns if c not in taken) > 1:
            asked, by = node, flag(rate.node_hint)
        else:
            table.warn(f"names no node {node!r}; its one column of values is read")
    elif asked is None and not node_columns(table):
        by = f"{flag(rate.node_hint)} or {by}"
    column = choose_column(table, taken, asked, by, rate.rank)
    rivals = [c for c in table.columns if c != column and "intensity" in table.words(c)]
    if asked is None and rivals and rate is CARBON:
        table.warn(f"read column {column + 1}, {table.names[column]!r}; "
                   f"--carbon-column {rivals[0] + 1} reads {table.names[rivals[0]]!r}")  # fmt: skip
    return column


def _one_for_each_time(timeline: Timeline, values: Floats) -> tuple[Timeline, Floats]:
    """Rows that repeat must agree. A blank one gives way."""
    is_known = ~np.isnan(values)
    keep = is_known | ~np.isin(timeline.time_s, timeline.time_s[is_known])
    timeline, values = timeline.subset(keep), values[keep]
    is_first = np.diff(timeline.time_s, prepend=-np.inf) > 0
    if (differs := ~is_first[1:] & (abs(np.diff(values)) > 0)).any():
        index = differs.argmax() + 1
        table, rows = timeline.table, timeline.table.cells[index - 1 : index + 1]
        apart = ", ".join(table.label(c) for c in table.columns if rows[0, c] != rows[1, c])
        if table.sheets is not None and table.sheets[index] != table.sheets[index - 1]:
            advice = "choose a sheet with --sheet"
        elif timeline.kind == "dated" and not timeline.in_utc:
            advice = "if the clocks went back, give --time-zone, and otherwise keep one"
        else:
            advice = "keep one"
        cause = f"{timeline.when(index)} is also in row {table.rows[index - 1]}"
        raise table.error(f"{cause}, with another {apart}; {advice}", index)
    return timeline.subset(is_first), values[is_first]


def _held(start_s: Floats, length_s: Floats | None, values: Floats) -> Series:
    """With a NaN wherever a row ends and no other begins."""
    assert length_s is not None
    end_s = start_s + length_s
    after = np.flatnonzero(end_s < np.append(start_s[1:] - 1e-3, np.inf))
    return Series(np.insert(start_s, after + 1, end_s[after]), np.insert(values, after + 1, np.nan))


def _every_day(timeline: Timeline, values: Floats, days: int) -> Series:
    """From the day before, whose last row may run past midnight."""
    assert timeline.length_s is not None
    start_s = (np.arange(-1, days)[:, None] * DAY_S + timeline.wall_s).ravel()
    return _held(start_s, np.tile(timeline.length_s, days + 1), np.tile(values, days + 1))


def _between(series: Series, from_s: float, to_s: float) -> Series:
    inside = (series.time_s > from_s) & (series.time_s < to_s)
    first = series.held(from_s) if from_s >= series.time_s[0] else np.nan
    return Series(
        np.concatenate([[from_s], series.time_s[inside], [to_s]]),
        np.concatenate([[first], series.values[inside], [np.nan]]),
    )


def _for_run(
    source: Path | bytes, start: Start, duration_s: float, hints: Hints, rate: Rate
) -> Series:
    timeline, values, column = _read(source, hints, "", rate, None)
    assert timeline.length_s is not None
    if is_daily(timeline):
        start_s = start.of_day_s
        days = math.ceil((duration_s + _BEYOND_RUN_S) / DAY_S) + 1
        series = _every_day(timeline, values, days)
    else:
        start_s = timeline.locate(_in_file_year(timeline, start), 0.0, timeline.length_s[-1])
        series = _held(timeline.time_s, timeline.length_s, values)
    series = _between(series.shifted(-start_s), 0.0, duration_s + _BEYOND_RUN_S)
    end = int(np.isnan(series.values).argmax())
    if (covered_s := series.time_s[end]) < duration_s - 1e-6:
        lacks_s = (start_s + covered_s) % DAY_S if is_daily(timeline) else start_s + covered_s
        row = max(int(np.searchsorted(timeline.time_s, lacks_s + 1e-6)) - 1, 0)
        refuse_damaged(timeline.table.subset(slice(row, row + 1)), column, rate, values[[row]])
        if row == len(values) - 1 and not is_daily(timeline):
            timeline.check_reaches(covered_s, duration_s)
        said = "at" if np.isnan(values[row]) else "after that of"
        raise timeline.table.error(
            f"there is no value {said} {timeline.when(row)}, {covered_s / HOUR_S:g} h into a run "
            f"of {duration_s / HOUR_S:g} h; fill the gap, or change --start or --hours",
            row,
        )
    return Series(series.time_s[: end + 1], series.values[: end + 1])


def _in_file_year(timeline: Timeline, start: Start) -> Start:
    """The year of prices need not be the weather's."""
    if timeline.kind != "dated" or timeline.length_s is None:
        return start
    if timeline.table.hints.price_year:
        return start._replace(year=timeline.table.hints.price_year)
    begins_s, ends_s = timeline.wall_s, timeline.wall_s + timeline.length_s
    years = []
    for year in range(wall_time(begins_s[0]).year, wall_time(ends_s[-1]).year + 1):
        if (day := Day(year, start.month, start.day)).exists:
            wall_s = day.midnight_s + start.of_day_s
            years += [year] * bool(((begins_s <= wall_s) & (wall_s < ends_s)).any())
    if start.year in years:
        return start
    if len(years) > 1:
        listed = " or ".join(map(str, years))
        raise timeline.table.error(
            f"holds {start._replace(year=None)} in several years; give --price-year {listed}"
        )
    if years and start.year:
        timeline.table.warn(f"has nothing for {start}, so that day of {years[0]} is used")
    return start._replace(year=years[0] if years else None)


def _whole(source: Path | bytes, day: datetime, hints: Hints, name: str, rate: Rate) -> Series:
    zone = ZoneInfo(hints.time_zone) if hints.time_zone else day.tzinfo or UTC
    day = day.astimezone(zone)
    timeline, values, column = _read(source, hints, name, rate, zone)
    refuse_damaged(timeline.table, column, rate, values)
    series = _held(timeline.time_s, timeline.length_s, values)
    midnight_s = calendar.timegm(day.date().timetuple())
    if timeline.kind == "elapsed":
        series = series.shifted(day.timestamp())
    elif is_daily(timeline):
        series = _between(_every_day(timeline, values, TARIFF_DAYS), 0.0, TARIFF_DAYS * DAY_S)
    elif timeline.kind == "typical":
        today = Start(None, day.month, day.day, 0.0)
        series = series.shifted(-timeline.locate(today, 2 * DAY_S, DAY_S))
    if timeline.kind in ("clock", "typical"):
        series = _from_wall(series.shifted(midnight_s), zone)
    if series.time_s[-1] <= day.replace(hour=0, minute=0, second=0).timestamp():
        cause = f"the file ends here, at {timeline.when(-1)}, before {day:%Y-%m-%d} begins"
        raise timeline.table.error(cause, -1)
    is_new = ~(np.isnan(series.values) & np.isnan(np.append(0.0, series.values[:-1])))
    return Series(series.time_s[is_new], series.values[is_new])


def _from_wall(series: Series, zone: tzinfo) -> Series:
    """A row in the hour that clocks skip gives way to the one that it then meets."""
    first = np.zeros(len(series.time_s), bool)
    time_s = series.time_s - zones.offsets_at_fold(series.time_s, first, zone)
    later_s = np.minimum.accumulate(np.append(time_s[1:], np.inf)[::-1])[::-1]
    return Series(time_s[time_s < later_s], series.values[time_s < later_s])
