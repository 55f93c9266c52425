"""The layouts of weather services: EnergyPlus EPW, NOAA LCD and NREL NSRDB.

All three keep local standard time the year round.
"""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from thermofleet.common.timing import HOUR_S
from thermofleet.inputs.series.dates import on_calendar
from thermofleet.inputs.series.read import read_timeline
from thermofleet.inputs.series.time_columns import find_time_columns, read_times, spell_serials
from thermofleet.inputs.series.timeline import Timeline
from thermofleet.inputs.table.cells import Table, words
from thermofleet.inputs.table.layout import EPW_LAST_TITLE, without_footer
from thermofleet.inputs.table.numbers import read_number

EPW_MISSING_C = 99.9
_EPW_NAMES = ("year", "month", "day", "hour", "minute", "source", "dry bulb", "dew point")
_EPW_DRY_BULB = _EPW_NAMES.index("dry bulb")


class Station(NamedTuple):
    timeline: Timeline
    service: Literal["epw", "lcd", "nsrdb"] | None = None
    column: int | None = None
    """The temperature's, where the layout fixes it."""
    unit: str | None = None


def read_station(table: Table) -> Station:
    """Any other table is read as a plain series in time."""
    columns = {"".join(table.words(column)): column for column in table.columns}
    if table.titles and table.titles[-1][0].upper() == EPW_LAST_TITLE:
        return _epw(table)
    if {"date", "hourlydrybulbtemperature"} <= columns.keys():
        return _lcd(table, columns)
    if len(table.titles) >= 2 and {"year", "month", "day", "hour"} <= columns.keys():
        keys = ("".join(words(key)) for key in table.titles[-2])
        facts = dict(zip(keys, table.titles[-1], strict=False))
        if "timezone" in facts:
            return _nsrdb(table, facts)
    return Station(read_timeline(table))


def _epw(table: Table) -> Station:
    if len(table.names) <= _EPW_DRY_BULB:
        raise table.error("an EPW row has the temperature in its seventh field", 0)
    table = replace(table, names=[*_EPW_NAMES, *table.names][: len(table.names)])
    written = read_times(table, {"year": 0, "month": 1, "day": 2, "hour": 3})
    # Hour 1 ends at 01:00. Only with several rows an hour does the minute say where a row ends.
    minutes = np.nan_to_num(table.numbers(4, 60)).clip(0, 60)
    if (np.diff(written.clock_s) == 0).sum() > len(table) / 3:
        written = written._replace(clock_s=written.clock_s - (60 - minutes) % 60 * 60)
    timeline = on_calendar(table, written)
    if timeline.kind == "dated" and np.ptp(timeline.wall_s) < 366 * 24 * HOUR_S:
        timeline = on_calendar(table, written, typical=True)
    timeline.check_order()
    return Station(timeline, "epw", _EPW_DRY_BULB, "C")


def _lcd(table: Table, columns: dict[str, int]) -> Station:
    column = columns["hourlydrybulbtemperature"]
    table = without_footer(table, [columns["date"]])
    stations = table.texts(columns["station"]) if "station" in columns else [""]
    if others := [index for index, station in enumerate(stations) if station != stations[0]]:
        raise table.error("a second station begins here; keep one in a file", others[0])
    # A value may be marked as suspect (s) or variable (V); * stands for a missing one.
    table.cells[:, column] = [cell.rstrip("sV*") for cell in table.texts(column)]
    spell_serials(table, [columns["date"]])
    timeline = on_calendar(table, read_times(table, {"stamp": columns["date"]}))
    timeline = timeline.subset(np.argsort(timeline.time_s, kind="stable"))
    return Station(timeline, "lcd", column, _lcd_unit(table, columns, stations[0]))


def _lcd_unit(table: Table, columns: dict[str, int], station: str) -> str | None:
    """Version 1 is in °F and inches of mercury, and version 2 in °C and hectopascals.

    The order of columns does not tell them apart: version 1's bulk files have that of version 2.
    """
    if "hourlystationpressure" in columns:
        pressures = table.numbers(columns["hourlystationpressure"], 999)
        if len(known := pressures[~np.isnan(pressures)]):
            return "F" if np.median(known) < 100 else "C"
    if re.fullmatch(r"[A-Z]{2}[A-Z\d]{9}", station.upper()):
        return "C"
    return "F" if re.fullmatch(r"[A\d]\d{9,10}", station.upper()) else None


def _nsrdb(table: Table, facts: dict[str, str]) -> Station:
    timeline = on_calendar(table, read_times(table, find_time_columns(table)))
    timeline.check_order()
    # The service gives UTC on request, and then names the local zone beside it.
    given_h = read_number(facts["timezone"]).point
    local_h = read_number(facts.get("localtimezone", "")).point
    if given_h is not None and local_h is not None and abs(local_h - given_h) <= 24:
        timeline = replace(timeline, wall_s=timeline.wall_s + (local_h - given_h) * HOUR_S)
    unit = facts.get("temperatureunits", "").upper().removeprefix("°")
    return Station(timeline, "nsrdb", unit=unit if unit in ("C", "F", "K") else None)
