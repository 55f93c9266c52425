"""OpenADR's spellings of times and durations, as UTC seconds."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import isodate

FOREVER_S = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
"""The end of what has none. It is finite, so that it can be stored and printed as a date."""

NOW = float("-inf")
"""The start "0001-01-01": at once, or straight after the interval before."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# OpenADR allows less than isodate: no bare "PT", no date after the P, a fraction only of seconds.
_ALLOWED = re.compile(r"-?P(?=T?\d)[\dYMWDTH]*([YMWDTH]|(\.\d+)?S)")


class Duration(NamedTuple):
    months: int = 0
    seconds: float = 0.0

    def after(self, start_s: float) -> float:
        """When it ends. Months and years follow the calendar."""
        if self.months:
            try:
                start_s = (_moment(start_s) + isodate.Duration(months=self.months)).timestamp()
            except (ValueError, OverflowError):  # Past the year 9999.
                return FOREVER_S
        return min(start_s + self.seconds, FOREVER_S)


ZERO = Duration()


def parse_duration(text: object) -> Duration:
    if not (isinstance(text, str) and len(text) < 64 and _ALLOWED.fullmatch(text)):
        raise ValueError("not an ISO 8601 duration")
    try:
        parsed = isodate.parse_duration(text.removeprefix("-"), as_timedelta_if_possible=False)
        duration = Duration(int(12 * parsed.years + parsed.months), parsed.tdelta.total_seconds())
    except OverflowError:
        duration = Duration(seconds=FOREVER_S)
    except ValueError:
        raise ValueError("not an ISO 8601 duration") from None
    if text.startswith("-") and duration != ZERO:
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
