"""The two flags that name times: --start and --shed."""

import re
from datetime import date
from typing import NamedTuple

from thermofleet.common.errors import InputError
from thermofleet.common.timing import DAY_S

_START = re.compile(r"(?:(\d{4})-)?(\d\d?)-(\d\d?)(?:[Tt ](\d\d?):([0-5]\d))?", re.ASCII)
_WINDOW = re.compile(r"(\d{1,4}):([0-5]\d) ?[-–] ?(\d{1,4}):([0-5]\d)", re.ASCII)
_LEAP_YEAR = 2000


class Start(NamedTuple):
    """When a run starts, on the local clock. Without a year it fits any year."""

    year: int | None
    month: int
    day: int
    of_day_s: float

    @classmethod
    def parse(cls, text: str) -> "Start":
        if not (match := _START.fullmatch(text.strip())):
            raise InputError(f"{text!r} is not MM-DDTHH:MM, such as 08-01T13:00")
        year = int(match[1]) if match[1] else None
        month, day, hour, minute = (int(part or 0) for part in match.groups()[1:])
        try:
            date(_LEAP_YEAR if year is None else year, month, day)
        except ValueError:
            raise InputError(f"{text!r} is not a date; the month comes first") from None
        if hour > 23:
            raise InputError(f"{text!r} is not a time of day from 00:00 to 23:59")
        return cls(year, month, day, hour * 3600.0 + minute * 60)

    def falls_on(self, year: int | None, month: int, day: int) -> bool:
        same_year = year == self.year or None in (year, self.year)
        return same_year and (month, day) == (self.month, self.day)

    def __str__(self) -> str:
        year = f"{self.year}-" if self.year else ""
        return f"{year}{self.month:02d}-{self.day:02d}T{clock_text(self.of_day_s)}"


DEFAULT_START = Start(None, 8, 1, 0.0)


def clock_text(time_s: float) -> str:
    """HH:MM, with seconds only if there are any."""
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{seconds:02d}" if seconds else "")


def parse_window(text: str) -> tuple[float, float]:
    """When HH:MM-HH:MM opens, from midnight, and its length. It may cross midnight."""
    if not (match := _WINDOW.fullmatch(text.strip())):
        raise InputError(f"{text!r} is not HH:MM-HH:MM, such as 14:00-16:00")
    open_s, close_s = (int(match[i]) * 3600.0 + int(match[i + 1]) * 60 for i in (1, 3))
    if open_s == close_s:
        raise InputError(f"{text!r} ends when it begins")
    if close_s < open_s and open_s >= DAY_S:
        raise InputError(f"{text!r} ends before it begins")
    if close_s > open_s + DAY_S:
        raise InputError(f"{text!r} lasts more than 24 hours")
    return open_s, (close_s - open_s) % DAY_S or DAY_S
