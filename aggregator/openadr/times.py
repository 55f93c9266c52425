"""OpenADR's spellings of times and durations, as UTC seconds."""

import calendar
import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from thermofleet.common.timing import DAY_S, HOUR_S

FOREVER_S = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
"""The end of what has none. It is finite, so that it can be stored and printed as a date."""

NOW = float("-inf")
"""The start "0001-01-01": at once, or straight after the interval before."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DURATION = re.compile(
    r"(-?)P(?=\d|T\d)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?"
    r"(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?"
)


class Duration(NamedTuple):
    months: int = 0
    seconds: float = 0.0

    def after(self, start_s: float) -> float:
        """When it ends. Months and years follow the calendar."""
        if self.months:
            start = _moment(start_s)
            year, month = divmod(12 * start.year + start.month - 1 + self.months, 12)
            if year >= 9999:
                return FOREVER_S
            day = min(start.day, calendar.monthrange(year, month + 1)[1])
            start_s = start.replace(year=year, month=month + 1, day=day).timestamp()
        return min(start_s + self.seconds, FOREVER_S)


ZERO = Duration()


def parse_duration(text: object) -> Duration:
    match = _DURATION.fullmatch(text) if isinstance(text, str) and len(text) < 64 else None
    if not match:
        raise ValueError("not an ISO 8601 duration")
    years, months, weeks, days, hours, minutes, seconds = (
        float(part or 0) for part in match.groups()[1:]
    )
    seconds += (7 * weeks + days) * DAY_S + hours * HOUR_S + minutes * 60
    duration = Duration(int(12 * years + months), seconds)
    if match[1] and duration != ZERO:
        raise ValueError("a duration cannot be negative")
    return duration


def parse_time(text: object) -> float:
    if not isinstance(text, str):
        raise ValueError("not an RFC 3339 time")
    if text.startswith("0001-01-01"):
        return NOW
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        raise ValueError("not an RFC 3339 time") from None
    if moment.tzinfo is None:
        raise ValueError("the time has no UTC offset")
    return min(moment.timestamp(), FOREVER_S)


def format_time(utc_s: float) -> str:
    return _moment(utc_s).isoformat().replace("+00:00", "Z")


def format_duration(seconds: float) -> str:
    return f"PT{f'{seconds:.3f}'.rstrip('0').rstrip('.')}S"


def _moment(utc_s: float) -> datetime:
    return _EPOCH + timedelta(seconds=utc_s)
