"""Puts rows on the calendar. Only all dates together tell their order, and whether years count."""

import itertools
import re

import numpy as np

from thermofleet.common.timing import DAY_S
from thermofleet.inputs.series.time_columns import Written
from thermofleet.inputs.series.timeline import Kind, Timeline
from thermofleet.inputs.table.cells import Table, quoted
from thermofleet.inputs.table.stamps import Day, Order


def on_calendar(table: Table, written: Written, *, typical: bool = False) -> Timeline:
    """Without any change of the clocks but those that the rows' own offsets give."""
    wall_s = written.clock_s
    kind: Kind = "elapsed" if written.elapsed else "clock"
    if written.days:
        days = _settle(table, written)
        typical = typical or _is_typical(days)
        kind = "typical" if typical else "dated"
        days = _in_one_year(days) if typical else days
        midnights_s = {day: day.midnight_s for day in set(days)}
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


def date_order(table: Table, days: list[Day]) -> Order | None:
    """A day above 12 anywhere in the file settles it, and so does a header like MM/DD/YYYY."""
    unsettled = [day for day in dict.fromkeys(days) if not day.settled]
    for day in unsettled:
        if day.month > 12 or day.day > 12:
            return "dmy" if day.month > 12 else "mdy"
    if all(day.month == day.day for day in unsettled):
        return "mdy"
    spelled = re.search(r"\b(dd\Wmm|mm\Wdd)\Wyy", " ".join(table.names).lower())
    if spelled and not table.hints.date_order:
        return "dmy" if spelled[1].startswith("d") else "mdy"
    return table.hints.date_order


def _settle(table: Table, written: Written) -> list[Day]:
    days = written.days or []
    order = date_order(table, days)
    if table.hints.date_order not in (None, order) and not all(
        day.settled or day.month == day.day for day in days
    ):
        table.warn(f"a day above 12 shows its dates to be {order}, despite --date-order")
    settled = {}
    for day in dict.fromkeys(days):
        settled[day] = day.in_order(order or "mdy")
        if order is None and not day.settled and day.month != day.day:
            cause = "is the day or the month first? Give --date-order dmy or mdy"
        elif not settled[day].exists or (day.year is None) != (days[0].year is None):
            cause = "this date is not written as the others are"
        else:
            continue
        index = days.index(day)
        raise table.error(f"{quoted(str(table.cells[index, written.columns[0]]))}: {cause}", index)
    return [settled[day] for day in days]


def _is_typical(days: list[Day]) -> bool:
    """A typical year takes each month from another year. NSRDB turns its months in UTC."""
    distinct = dict.fromkeys(days)
    for one, two in itertools.pairwise(distinct):
        turns_month = two.month == one.month + 1 and one.day >= 28 and two.day == 1
        turns_in_day = one[1:] == two[1:] and not 1 < two.day < 28 and len(distinct) > 28
        if one.year != two.year and (turns_month or turns_in_day):
            return True
    return days[0].year is None


def _in_one_year(days: list[Day]) -> list[Day]:
    """In a stand-in year, or in the next after December. It is a leap year if need be."""
    distinct = list(dict.fromkeys(days))
    pairs = itertools.pairwise([distinct[0], *distinct])
    later = list(itertools.accumulate(int((a.month, b.month) == (12, 1)) for a, b in pairs))
    leap = [n for n, day in zip(later, distinct, strict=True) if (day.month, day.day) == (2, 29)]
    base = 2004 - leap[0] if leap else 2001
    moved = {day: day._replace(year=base + n) for n, day in zip(later, distinct, strict=True)}
    return [moved[day] for day in days]
