"""The baseline that markets settle on: like days before the event, adjusted by its own morning.

These are the rules of CAISO's ten-in-ten baseline; docs/settlement.md sets them side by side.
"""

from collections.abc import Callable, Collection
from datetime import date, datetime, timedelta, tzinfo
from typing import NamedTuple

from thermofleet.common.timing import DAY_S, HOUR_S

LOOK_BACK_DAYS = 45
_WANTED_AND_FEWEST = {True: (10, 5), False: (4, 4)}
"""By whether the event falls on a business day."""
_LEAST_RATIO, _MOST_RATIO = 0.8, 1.2
_FIXED_HOLIDAYS = ((1, 1), (7, 4), (12, 25))
_MONDAY, _THURSDAY, _SATURDAY = 0, 3, 5

Metered = Callable[[float, float], float | None]
"""The kWh between two times; None if too little of it was metered."""


class Matched(NamedTuple):
    days: tuple[date, ...]
    adjustment: float | None
    """None if the hours before the event were not metered, and then none is made."""


def is_business_day(day: date) -> bool:
    """Monday to Friday, but for NERC's six holidays."""
    weekday, before = day.weekday(), day - timedelta(1)
    holiday = (
        (day.month, day.day) in _FIXED_HOLIDAYS
        or (weekday == _MONDAY and (before.month, before.day) in _FIXED_HOLIDAYS)
        or (weekday == _MONDAY and day.month == 5 and day.day > 24)
        or (weekday == _MONDAY and day.month == 9 and day.day <= 7)
        or (weekday == _THURSDAY and day.month == 11 and 22 <= day.day <= 28)
    )
    return weekday < _SATURDAY and not holiday


class DayMatching:
    """For the event from `start_s` to `end_s`, on the clock of `zone`."""

    def __init__(self, metered: Metered, start_s: float, end_s: float, zone: tzinfo) -> None:
        self._metered, self._window = metered, (start_s, end_s)
        self._start = datetime.fromtimestamp(start_s, zone)

    def match(
        self, event_days: Collection[date], is_business: Callable[[date], bool] = is_business_day
    ) -> Matched | None:
        """None if there are too few like days, or if the event outlasts a day."""
        if self._window[1] - self._window[0] > DAY_S:
            return None
        today = self._start.date()
        hour_s = self._start.replace(minute=0, second=0, microsecond=0).timestamp()
        morning = hour_s - 4 * HOUR_S, hour_s - HOUR_S
        wanted, fewest = _WANTED_AND_FEWEST[is_business(today)]
        days: list[date] = []
        spare: list[tuple[float, date]] = []
        for day in (today - timedelta(back) for back in range(1, LOOK_BACK_DAYS + 1)):
            if is_business(day) != is_business(today) or len(days) == wanted:
                continue
            used_kwh = self._on(day, *self._window)
            if used_kwh is not None and self._on(day, *morning) is not None:
                if day in event_days:
                    spare.append((used_kwh, day))
                else:
                    days.append(day)
        days += [day for _, day in sorted(spare, reverse=True)[: max(fewest - len(days), 0)]]
        if len(days) < fewest:
            return None
        plain = Matched(tuple(sorted(days)), None)
        usual_kwh, today_kwh = self.baseline_kwh(plain, *morning), self._metered(*morning)
        if not usual_kwh or today_kwh is None:
            return plain
        return plain._replace(adjustment=min(max(today_kwh / usual_kwh, _LEAST_RATIO), _MOST_RATIO))

    def baseline_kwh(self, matched: Matched, from_s: float, until_s: float) -> float | None:
        """For any part of the event. A day with a hole in just that part is left out of it."""
        used_kwh = [
            kwh for day in matched.days if (kwh := self._on(day, from_s, until_s)) is not None
        ]
        return sum(used_kwh) / len(used_kwh) * (matched.adjustment or 1.0) if used_kwh else None

    def _on(self, day: date, from_s: float, until_s: float) -> float | None:
        """At the same time on the clock, even if that has changed since."""
        then = datetime.combine(day, self._start.timetz())
        back_s = round(self._start.timestamp() - then.timestamp())
        return self._metered(from_s - back_s, until_s - back_s)
