"""Each rule of the ten-in-ten baseline, on loads that can be worked out by hand."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from thermofleet.aggregator.control.day_matching import DayMatching, is_business_day

ZONE = ZoneInfo("America/Los_Angeles")
WEDNESDAY, SUNDAY = date(2026, 8, 19), date(2026, 8, 23)


def settle(day, kw_at, event_days=(), minute=0):
    """The matched days, the adjustment, and the baseline of two hours from 15:00."""

    def metered(from_s, until_s):
        hours = [datetime.fromtimestamp(s, ZONE) for s in range(int(from_s), int(until_s), 3600)]
        loads = [kw_at(hour.date(), hour.hour) for hour in hours]
        return None if None in loads else sum(loads)

    start_s = datetime(day.year, day.month, day.day, 15, minute, tzinfo=ZONE).timestamp()
    matching = DayMatching(metered, start_s, start_s + 7200, ZONE)
    matched = matching.match(event_days)
    return matched and (*matched, matching.baseline_kwh(matched, start_s, start_s + 7200))


def august(*days):
    return tuple(date(2026, 8, day) for day in days)


def test_a_business_day_takes_the_last_ten_that_had_no_event():
    days, _, kwh = settle(WEDNESDAY, lambda day, hour: day.day if hour >= 15 else 1, august(12))
    assert days == august(4, 5, 6, 7, 10, 11, 13, 14, 17, 18)
    assert kwh == pytest.approx(2 * 10.5)


def test_any_other_day_takes_the_last_four_of_its_like():
    assert settle(SUNDAY, lambda *_: 1)[0] == august(9, 15, 16, 22)
    assert settle(date(2026, 9, 12), lambda *_: 1)[0][-1] == date(2026, 9, 7)  # Labor Day.


def test_five_days_suffice_and_four_do_not():
    assert len(settle(WEDNESDAY, lambda day, _: 1 if day >= date(2026, 8, 12) else None)[0]) == 5
    assert settle(WEDNESDAY, lambda day, _: 1 if day >= date(2026, 8, 13) else None) is None


def test_it_looks_back_45_days_and_no_further():
    def only_until(last):
        return lambda day, _: 1 if day <= last else None

    assert settle(WEDNESDAY, only_until(date(2026, 7, 10)))[0][0] == date(2026, 7, 6)
    assert settle(WEDNESDAY, only_until(date(2026, 7, 9))) is None


def test_event_days_of_the_highest_load_make_up_the_least_number():
    events = {WEDNESDAY - timedelta(back) for back in range(46)} - set(august(3, 4, 5))
    days, _, _ = settle(WEDNESDAY, lambda day, _: 9 if day in august(7, 13, 15) else 1, events)
    assert days == august(3, 4, 5, 7, 13)


@pytest.mark.parametrize("minute", [0, 30])
@pytest.mark.parametrize(("morning", "ratio"), [(1.1, 1.1), (2.0, 1.2), (0.1, 0.8), (None, None)])
def test_the_second_to_fourth_hours_before_adjust_it_by_at_most_a_fifth(morning, ratio, minute):
    def kw_at(day, hour):
        return 1 if day != WEDNESDAY else morning if hour in (11, 12, 13) else 50

    _, adjustment, kwh = settle(WEDNESDAY, kw_at, minute=minute)
    assert (adjustment, kwh) == pytest.approx((ratio, 2 * (ratio or 1)))


def test_days_before_a_change_of_the_clocks_are_read_at_the_same_clock_time():
    assert settle(date(2026, 11, 4), lambda _, hour: hour)[1:] == pytest.approx((1, 15 + 16))


def test_nercs_holidays():
    year = (date(2022, 1, 1) + timedelta(n) for n in range(365))
    off = [f"{day:%m-%d}" for day in year if day.weekday() < 5 and not is_business_day(day)]
    assert off == ["05-30", "07-04", "09-05", "11-24", "12-26"]
