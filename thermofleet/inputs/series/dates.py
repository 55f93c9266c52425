"""What only all of a file's dates together can tell: their order, and whether years count."""

import calendar
import itertools
import re

from thermofleet.inputs.series.time_columns import Written
from thermofleet.inputs.table.cells import Table, quoted
from thermofleet.inputs.table.stamps import Day, Order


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


def settle(table: Table, written: Written) -> list[Day]:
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


def is_typical(days: list[Day]) -> bool:
    """A typical year takes each month from another year. NSRDB turns its months in UTC."""
    distinct = dict.fromkeys(days)
    for one, two in itertools.pairwise(distinct):
        turns_month = two.month == one.month + 1 and one.day >= 28 and two.day == 1
        turns_in_day = one[1:] == two[1:] and not 1 < two.day < 28 and len(distinct) > 28
        if one.year != two.year and (turns_month or turns_in_day):
            return True
    return days[0].year is None


def in_one_year(days: list[Day]) -> list[Day]:
    """In a stand-in year, or in the next after December. It is a leap year if need be."""
    distinct = list(dict.fromkeys(days))
    pairs = itertools.pairwise([distinct[0], *distinct])
    later = list(itertools.accumulate(int((a.month, b.month) == (12, 1)) for a, b in pairs))
    leap = [n for n, day in zip(later, distinct, strict=True) if (day.month, day.day) == (2, 29)]
    base = 2004 - leap[0] if leap else 2001
    moved = {day: day._replace(year=base + n) for n, day in zip(later, distinct, strict=True)}
    return [moved[day] for day in days]


def midnight_s(day: Day) -> float:
    return float(calendar.timegm((day.year or 0, day.month, day.day, 0, 0, 0)))
