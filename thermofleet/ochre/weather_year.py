"""The whole year of hourly weather that OCHRE needs, from an EPW file that may hold less."""

import datetime as dt
import logging
from pathlib import Path

from thermofleet.common.errors import InputError
from thermofleet.inputs.start import Start

YEAR = 2018
"""OCHRE knows no leap year."""

_log = logging.getLogger(__name__)

_HEADER_LINES, _DAYS = 8, 365
_COLDEST_DAY = 19
"""Days as far before this one as after it are alike, in either hemisphere."""
_MISSING = {"dew point": (7, 99.9), "humidity": (8, 999), "pressure": (9, 999_999),
            "sky radiation": (12, 9999), "sunshine": (13, 9999), "direct sunshine": (14, 9999),
            "diffuse sunshine": (15, 9999), "wind speed": (21, 999)}  # fmt: skip

_Days = dict[int, dict[int, list[str]]]


def start_time(start: Start) -> dt.datetime:
    if (start.month, start.day) == (2, 29):
        raise InputError("OCHRE knows no 29 February; choose another --start")
    day = dt.datetime(YEAR, start.month, start.day)  # noqa: DTZ001 - the weather's local time
    return day + dt.timedelta(seconds=start.of_day_s)


def write_year(source: Path, target: Path, start: Start, duration_s: float) -> None:
    """The missing days only set the ground's temperature, the ACs' sizes and the warm-up."""
    lines = source.read_bytes().decode("utf-8-sig", "replace").splitlines()
    if not lines or not lines[0].upper().startswith("LOCATION,"):
        raise InputError(f"--house ochre needs sun, wind and humidity: {source} is no EPW file")
    days, has_leap_day = _whole_days(source, lines)
    first = start_time(start)
    last = first + dt.timedelta(seconds=duration_s - 1)
    for ordinal in range(first.toordinal(), last.toordinal() + 1):
        date = dt.date.fromordinal(ordinal)
        if _day_of(date.month, date.day) not in days:
            raise InputError(f"--house ochre needs all 24 hours of {date:%m-%d} in {source}")
        if has_leap_day and (date.month, date.day) == (3, 1) and date > first.date():
            raise InputError("OCHRE knows no 29 February; choose a run that does not cross it")
    if len(days) < _DAYS:
        _log.info("%s lacks %d days; like days stand in for them", source.name, _DAYS - len(days))
    rows = []
    for day in range(_DAYS):
        date = dt.date(YEAR, 1, 1) + dt.timedelta(day)
        for hour, cells in sorted(days[_stand_in(day, days)].items()):
            rows.append(",".join([f"{YEAR},{date.month},{date.day},{hour},0", *cells[5:]]))
    text = "\n".join([*lines[:_HEADER_LINES], *rows, ""])
    target.write_text(text, encoding="ascii", errors="replace")


def _day_of(month: int, day: int) -> int:
    return (dt.date(YEAR, month, day) - dt.date(YEAR, 1, 1)).days


def _whole_days(source: Path, lines: list[str]) -> tuple[_Days, bool]:
    days: _Days = {}
    has_leap_day = False
    for number, line in enumerate(lines[_HEADER_LINES:], _HEADER_LINES + 1):
        if not line.strip():
            continue
        cells = line.split(",")
        try:
            month, day, hour = map(int, cells[1:4])
            lacks = [name for name, (at, code) in _MISSING.items() if float(cells[at]) >= code]
            if (month, day) == (2, 29):
                has_leap_day = True
            elif not lacks:
                days.setdefault(_day_of(month, day), {})[hour] = cells
        except (ValueError, IndexError):
            raise InputError(f"{source}, line {number}: not a whole row of an EPW file") from None
        if lacks and not days and number == len(lines):
            raise InputError(f"--house ochre needs the {lacks[0]}, which {source} lacks")
    hours = set(range(1, 25))
    return {day: rows for day, rows in days.items() if set(rows) == hours}, has_leap_day


def _stand_in(day: int, days: _Days) -> int:
    """The day itself, or else the nearest to it or to its mirror in the other half of the year."""
    if day in days:
        return day

    def apart(one: int, other: int) -> int:
        return min((one - other) % _DAYS, (other - one) % _DAYS)

    return min(days, key=lambda had: min(apart(had, day), apart(had, 2 * _COLDEST_DAY - day)))
