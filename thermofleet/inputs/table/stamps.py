"""One cell as a date, a time of day or both, in the usual spellings."""

import calendar
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from thermofleet.common.timing import DAY_S, HOUR_S

Order = Literal["dmy", "mdy"]
ORDERS: tuple[Order, ...] = ("mdy", "dmy")


class Day(NamedTuple):
    """A date as written. While `settled` is false, month and day may be the other way round."""

    year: int | None
    month: int
    day: int
    settled: bool = True

    def in_order(self, order: Order) -> "Day":
        if self.settled or order == "mdy":
            return self._replace(settled=True)
        return Day(self.year, self.day, self.month)

    @property
    def exists(self) -> bool:
        year = 2000 if self.year is None else self.year
        if not (1800 <= year <= 2300 and 1 <= self.month <= 12):
            return False
        return 1 <= self.day <= calendar.monthrange(year, self.month)[1]

    @property
    def midnight_s(self) -> float:
        return float(calendar.timegm((self.year or 0, self.month, self.day, 0, 0, 0)))


class Stamp(NamedTuple):
    day: Day | None
    clock_s: float | None
    offset_s: float | None
    """East of UTC."""


_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_ZONES_H = {
    "z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_ZONE = (
    rf" ?(?P<zone>{'|'.join(_ZONES_H)})?"
    r" ?(?:(?P<sign>[-+])(?P<zone_h>[01]?\d)(?::?(?P<zone_m>[0-5]\d))?)?"
)
_CLOCK = re.compile(
    r"(?:(?P<day>.{3,40}?)(?:,? at |,? |t|_))??(?P<h>\d{1,3})(?=[:h]| ?[ap]\.?m)"
    r"(?:[:h](?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?)?(?: ?(?P<half>[ap])\.?m\.?)?" + _ZONE,
    re.ASCII,
)
_COMPACT = re.compile(
    r"(?P<day>(?:19|20)\d{6})[t:_ ]?(?P<h>[0-2]\d)(?P<m>[0-5]\d)?(?P<s>[0-5]\d)?(?P<half>)" + _ZONE,
    re.ASCII,
)
SPAN = re.compile(r"(\d\d?:\d\d) ?[-–] ?(\d\d?:\d\d)", re.ASCII)
_RANGE = re.compile(r"(.{1,60}?) (?:[-–]|to) (.{1,60})")
_SEASON = re.compile(r" ?\([A-Z]{3,4}\)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)(?:\2 ?(\d{4}|\d\d)?)?", re.ASCII)
_NAMED = re.compile(
    r"(?:(\d\d?)(?:st|nd|rd|th|\.)?[- /]?([a-z]{3,9})\.?"
    r"|([a-z]{3,9})\.?[- /](\d\d?)(?:st|nd|rd|th)?)"
    r"(?:(?:, |[- /,])?(\d{4}|\d\d))?",
    re.ASCII,
)


def read_stamp(cell: str) -> Stamp | None:
    """None if the cell is neither. A time with no date may run past 24:00."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    text = " ".join(cell.lower().split())
    if span := SPAN.fullmatch(text):
        text = span[1]
    if not (match := _CLOCK.fullmatch(text) or _COMPACT.fullmatch(text)):
        day = _read_day(text)
        return Stamp(day, None, None) if day else None
    hour = int(match["h"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    clock_s = hour * HOUR_S + int(match["m"] or 0) * 60
    clock_s += float(match["s"].replace(",", ".")) if match["s"] else 0.0
    day = _read_day(match["day"]) if match["day"] else None
    if match["day"] and (day is None or clock_s > DAY_S):
        return None
    # "10:00-11" is an interval, not ten o'clock in Samoa.
    is_interval = match["sign"] == "-" and not (day or match["s"] or match["zone"])
    return Stamp(day, clock_s, None if is_interval else _offset_s(match))


def split_range(cell: str) -> tuple[str, str]:
    """The two times of "start - end", less labels like (CEST). Any other cell has no end."""
    text = _SEASON.sub("", cell)
    match = SPAN.fullmatch(text) or _RANGE.fullmatch(text)
    start = read_stamp(match[1]) if match else None
    return (match[1], match[2]) if match and start and start.clock_s is not None else (cell, "")


def _offset_s(match: re.Match[str]) -> float | None:
    if match["sign"]:
        size_s = int(match["zone_h"]) * HOUR_S + int(match["zone_m"] or 0) * 60
        return -size_s if match["sign"] == "-" else size_s
    return _ZONES_H[match["zone"]] * HOUR_S if match["zone"] else None


@lru_cache(maxsize=1024)
def _read_day(text: str) -> Day | None:
    text = _WEEKDAY.sub("", re.sub("[年月]", "-", text).removesuffix("日"))
    if (match := _YEAR_FIRST.fullmatch(text)) and (match[2] or len(text) == 8):
        day = Day(int(match[1]), int(match[3]), int(match[4]))
    elif match := _YEAR_LAST.fullmatch(text):
        day = Day(_year(match[4]), int(match[1]), int(match[3]), settled=False)
        if match[2] == "." and text.count(".") == 1:
            return None
        if match[2] == "." and day.in_order("dmy").exists:
            # Where dates are written with points, the day comes first.
            return day.in_order("dmy")
        if match[2] == "-" and not match[4] and day.exists:
            # As in --start.
            return day.in_order("mdy")
        return day if day.exists or day.in_order("dmy").exists else None
    elif match := _NAMED.fullmatch(text):
        word = match[2] or match[3]
        month = next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(word)), 0)
        day = Day(_year(match[5]), month, int(match[1] or match[4]))
    else:
        return None
    return day if day.exists else None


def _year(digits: str | None) -> int | None:
    if not digits:
        return None
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 69 else 1900)
