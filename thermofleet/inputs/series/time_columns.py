"""Finds the columns that tell the time, and reads them as they are written."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from thermofleet.common.series import Floats
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.inputs.series.timeline import wall_time
from thermofleet.inputs.table.cells import SAMPLE_ROWS, Table
from thermofleet.inputs.table.numbers import read_number
from thermofleet.inputs.table.stamps import Day, Stamp, read_stamp

_PARTS = {
    "year": "year", "yr": "year", "yyyy": "year", "month": "month", "mo": "month", "mon": "month",
    "day": "day", "dy": "day", "hour": "hour", "hr": "hour", "he": "hour", "hourending": "hour",
    "hourbeginning": "hour", "hourofday": "hour", "minute": "minute", "second": "second",
}  # fmt: skip
_UNITS_S = {
    "ms": 0.001, "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "min": 60.0,
    "mins": 60.0, "minute": 60.0, "minutes": 60.0, "h": HOUR_S, "hrs": HOUR_S, "hours": HOUR_S,
    "hour": HOUR_S,
}  # fmt: skip
_TIME_WORDS = re.compile(
    r"(date)?(time)?(stamp)?|t|ts|dt|elapsed|epoch|unix(time)?|zeit|uhrzeit|datum|fecha|hora|heure"
)
END_WORDS = frozenset({"end", "ending", "he", "to", "until", "stop"})
_ALSO_END = re.compile(
    r"(interval)?(end|stop)(s|e|time|date|zeit)|finish|till|through|thru|bis|fin|hasta"
)
_EDGE_WORDS = {"start", "starts", "begin", "beginning", "from", "von", "period", "interval"}
_DATE_NAMES = (["date"], ["datum"], ["fecha"])
_ABOUT_TIME = {"time", *_UNITS_S}
_LEAST_SERIAL, _MOST_SERIAL, _SERIAL_1970_S = 20_000, 80_000, 25_569 * DAY_S
_MOST_HOURS = 1e6


class Written(NamedTuple):
    """A table's times, before any calendar or zone is applied."""

    columns: tuple[int, ...]
    days: list[Day] | None
    clock_s: Floats
    offset_s: Floats | None = None
    elapsed: bool = False
    """The times count from the run's start, and not from midnight."""


def find_time_columns(table: Table) -> dict[str, int]:
    """By role: "stamp", "date" and "clock" hold text; "number" and the parts hold numbers."""
    spell_serials(table, [c for c in table.columns if _core_name(table, c) in _DATE_NAMES])
    parts: dict[str, int] = {}
    found: dict[str, list[int]] = {"stamp": [], "date": [], "clock": [], "number": []}
    for column in table.columns:
        if role := _role(table, column):
            found[role].append(column)
        if role in (None, "number") and (part := _PARTS.get("".join(table.words(column)))):
            parts.setdefault(part, column)
    if {"month", "day"} <= parts.keys() and ("hour" in parts or found["clock"]):
        return parts if "hour" in parts else parts | {"clock": _best(table, found["clock"])}
    if found["stamp"]:
        return {"stamp": _best(table, found["stamp"])}
    roles = {"date": _best(table, found["date"])} if found["date"] else {}
    if found["clock"]:
        return roles | {"clock": _best(table, found["clock"])}
    if "hour" in parts:
        return roles | {part: parts[part] for part in ("hour", "minute", "second") if part in parts}
    if found["number"]:
        return {"number": _best(table, found["number"])}
    if roles:
        return roles
    bare = [c for c in table.columns if table.words(c) and not _core_name(table, c)]
    if spell_serials(table, bare, or_seconds=True):
        return find_time_columns(table)
    if len(table.names) > 1 and not table.names[0]:
        return {"number": 0}
    raise table.error("no column holds dates, times of day, or is named like time_s")


def spell_serials(table: Table, columns: list[int], *, or_seconds: bool = False) -> bool:
    """Write out the dates that a spreadsheet left as counts of days. True if there were any.

    With `or_seconds`, numbers that are all whole minutes in seconds, such as 46800, are left.
    """
    cells = table.cells[:, columns]
    numbers = ((cell, value) for cell in set(cells.flat) for value in read_number(cell) if value)
    serials = {cell: value for cell, value in numbers if _LEAST_SERIAL <= value < _MOST_SERIAL}
    if not any(serial % 60 or not or_seconds for serial in serials.values()):
        return False
    form = "%Y-%m-%d %H:%M:%S" if any(serial % 1 for serial in serials.values()) else "%Y-%m-%d"
    dates = {
        cell: wall_time(round(days * DAY_S) - _SERIAL_1970_S).strftime(form)
        for cell, days in serials.items()
    }
    table.cells[:, columns] = [[dates.get(cell, cell) for cell in row] for row in cells.tolist()]
    return True


def find_end_columns(table: Table, roles: dict[str, int]) -> dict[str, int]:
    """As `find_time_columns`, for when each row ends. Empty if `roles` are all that is said."""
    if any(_names_an_end(table, column) for column in roles.values()):
        return {}
    found: dict[str, list[int]] = {}
    for column in table.columns:
        if not _names_an_end(table, column):
            continue
        said, role = set(table.words(column)), _role(table, column)
        if "he" in said or {"hour", "ending"} <= said:
            # Beside finer times, it is only the market's label for the hour.
            role = "hour" if "hour" in roles and "minute" not in roles else None
        elif (role or said != {"to"}) and role in (None, "number") and len(said - _ABOUT_TIME) == 1:
            # It can be nothing but an end, so it has to be legible as the start is.
            role = next((r for r in ("number", "hour", "clock", "stamp") if r in roles), None)
        if role and (role != "number" or role in roles):
            found.setdefault(role, []).append(column)
    for wanted in (["stamp"], ["date", "clock"], ["clock"], ["hour"], ["number"]):
        if all(role in found for role in wanted):
            return {role: _best(table, found[role]) for role in wanted}
    return {}


def _is_end(word: str) -> bool:
    return word in END_WORDS or bool(_ALSO_END.fullmatch(word))


def _names_an_end(table: Table, column: int) -> bool:
    return any(map(_is_end, table.words(column)))


def _core_name(table: Table, column: int) -> list[str]:
    """Without the words that say which edge of an interval it is."""
    return [w for w in table.words(column) if w not in _EDGE_WORDS and not _is_end(w)]


def read_times(table: Table, roles: dict[str, int]) -> Written:
    if "number" in roles:
        return _from_numbers(table, roles["number"])
    days, offset_s = None, None
    clock_s = np.zeros(len(table))
    for role in ("stamp", "date", "clock"):
        if role in roles:
            stamps = _stamps(table, roles[role], role)
            clock_s += [stamp.clock_s or 0.0 for stamp in stamps]
            if role != "clock":
                days = [stamp.day for stamp in stamps if stamp.day]
            if role != "date":
                offset_s = _offsets_s(table, roles[role], stamps)
    for part, most, unit_s in (("hour", 24, HOUR_S), ("minute", 60, 60), ("second", 60, 1)):
        if part in roles:
            alone = len(roles) == 1
            clock_s += _bounded(table, roles[part], _MOST_HOURS if alone else most) * unit_s
    if "month" in roles:
        days = _days_from_parts(table, roles)
    return Written(tuple(roles.values()), days, clock_s, offset_s)


def _role(table: Table, column: int) -> str | None:
    cells = [cell for cell in table.texts(column, SAMPLE_ROWS) if cell]
    cells = cells[:: len(cells) // 10 + 1]
    said = table.words(column)
    timely = [word for word in said if _TIME_WORDS.fullmatch(word) or word in _UNITS_S]
    numbers = sum(read_number(cell).is_number for cell in cells)
    # 20240801 is a date only under a name that says so.
    stamps = [s for s in map(read_stamp, cells if timely or not numbers else ()) if s]
    if 2 * len(stamps) >= len(cells) > 0:
        if all(stamp.clock_s is None for stamp in stamps):
            return "date"
        return "stamp" if any(stamp.day for stamp in stamps) else "clock"
    if table.words(column) in _DATE_NAMES and cells and len(cells[0]) < 10:
        return "stamp"
    # Not "temp_min", "wind_m_s" or "t_out".
    strong = any(len(word) > 3 and word not in _UNITS_S for word in timely)
    if timely and (strong or len(timely) == len(said)) and cells:
        return "number" if 2 * numbers >= len(cells) else "stamp" if strong else None
    return None


def _best(table: Table, columns: list[int]) -> int:
    """Prefer one that is filled and moves, an interval's start to its end, and local to UTC."""

    def faults(column: int) -> tuple[bool, ...]:
        cells, said = table.texts(column, SAMPLE_ROWS), set(table.words(column))
        legible = any(read_stamp(cell) or read_number(cell).is_number for cell in cells[:3])
        return (
            not legible,
            2 * cells.count("") > len(cells),
            _names_an_end(table, column),
            not (said & {"date", "day"} and len(said) == 1) and len(set(cells)) == 1,
            bool(said & {"utc", "gmt"}),
            said == {"t"},
        )

    first, *others = sorted(columns, key=faults)
    if others and faults(others[0]) == faults(first):
        table.warn(f"took times from {table.label(first)}, not {table.label(others[0])}")
    return first


def _stamps(table: Table, column: int, role: str) -> list[Stamp]:
    stamps = []
    for index, stamp in enumerate(map(lru_cache(read_stamp), table.texts(column))):
        if stamp is None or (stamp.day is None) != (role == "clock"):
            like = {"clock": "13:30", "date": "2024-08-01"}.get(role, "2024-08-01 13:30")
            raise table.bad_cell(index, column, f"not a time like {like}")
        stamps.append(stamp)
    return stamps


def _offsets_s(table: Table, column: int, stamps: list[Stamp]) -> Floats | None:
    offset_s = np.array([stamp.offset_s for stamp in stamps], float)
    bare = np.isnan(offset_s)
    if bare.all():
        return _named_offsets_s(table, column)
    table.refuse(bare, column, "with no UTC offset, though other rows have one")
    return offset_s


def _named_offsets_s(table: Table, column: int) -> Floats | None:
    """Those of a column whose name says UTC, or UTC+2."""
    if not {"utc", "gmt"} & set(table.words(column)):
        return None
    shifted = re.search(r"(?:utc|gmt) ?([-+][\d:]+)", table.names[column].lower())
    zone = read_stamp(f"0:00 utc{shifted[1]}") if shifted else None
    return np.full(len(table), (zone and zone.offset_s) or 0.0)


def _bounded(table: Table, column: int, most: float, least: float = 0) -> Floats:
    values = table.numbers(column, most)
    table.refuse(~((values >= least) & (values <= most)), column, "which is not a possible time")
    return values


def _days_from_parts(table: Table, roles: dict[str, int]) -> list[Day]:
    def part(name: str, most: int) -> list[int]:
        values: list[int] = _bounded(table, roles[name], most).astype(int).tolist()
        return values

    years = part("year", 9999) if "year" in roles else [None] * len(table)
    rows = list(zip(years, part("month", 12), part("day", 31), strict=True))
    days = {row: Day(*row) for row in dict.fromkeys(rows)}
    for row, day in days.items():
        if not day.exists:
            raise table.error("year, month and day do not make a date", rows.index(row))
    return [days[row] for row in rows]


def unit_of_numbers_s(table: Table, column: int) -> float | None:
    """The column's name beats --time-unit, which may be meant for another column or file."""
    named = [_UNITS_S[word] for word in table.words(column) if word in _UNITS_S]
    asked_s = _UNITS_S.get(table.hints.time_unit or "")
    if named and asked_s not in (None, named[0]):
        table.warn(f"{table.label(column)} names its unit, so --time-unit does not apply to it")
    return named[0] if named else asked_s


def _from_numbers(table: Table, column: int) -> Written:
    """Elapsed time, Unix time or a spreadsheet's serial days."""
    values = _bounded(table, column, 1e13, -1e9)
    unit_s, least, label = unit_of_numbers_s(table, column), values.min(), table.label(column)
    if unit_s in (None, 1.0, 0.001) and least >= (1e11 if unit_s == 0.001 else 3e8):
        unix_s = values / 1000 if least >= 1e11 else values
        if unix_s.max() > 1e10:
            raise table.bad_cell(unix_s.argmax(), column, "which is not a possible time")
        return _since_1970(column, unix_s, np.zeros(len(values)))
    if unit_s is None:
        if least >= _LEAST_SERIAL and values.max() < _MOST_SERIAL and (values % 1).any():
            wall_s = np.round(values * DAY_S) - _SERIAL_1970_S
            return _since_1970(column, wall_s, _named_offsets_s(table, column))
        if set(np.abs(np.diff(values)).tolist()) != {2}:
            raise table.error(f"{label} holds times with no unit; give --time-unit s, min or h")
        table.warn(f"read {label} as seconds; --time-unit says otherwise")
    return Written((column,), None, values * (unit_s or 1.0), elapsed=True)


def _since_1970(column: int, time_s: Floats, offset_s: Floats | None) -> Written:
    counts, clock_s = np.divmod(time_s, DAY_S)
    days = {n: Day(*wall_time(n * DAY_S).timetuple()[:3]) for n in set(counts.tolist())}
    return Written((column,), [days[count] for count in counts.tolist()], clock_s, offset_s)
