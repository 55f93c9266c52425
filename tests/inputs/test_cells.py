import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermofleet.inputs.table.numbers import read_number
from thermofleet.inputs.table.stamps import Day, Stamp, read_stamp

HALF_PAST_ONE_S = 13.5 * 3600


@pytest.mark.parametrize(
    ("cell", "point", "comma"),
    [
        ("12", 12, 12),
        ("1.234", 1.234, 1234),
        ("1,234", 1234, 1.234),
        ("0,234", None, 0.234),
        ("1,234.5", 1234.5, None),
        ("1.234.567", None, 1234567),
        ("12,34,567", 1234567, None),
        ("1\u202f234,5", None, 1234.5),
        ("1'234.5", 1234.5, None),
        ("−1,5E-3", None, -0.0015),
        ("(2.5)", -2.5, None),
        ("\uff11\uff12", 12, 12),
        ("1,23,4", None, None),
        ("1 2", None, None),
        ("nan", None, None),
        ("-", None, None),
    ],
)
def test_a_number_has_a_reading_under_each_mark_that_fits(cell, point, comma):
    assert read_number(cell) == (point, comma)


@given(st.integers(-(10**12), 10**12), st.sampled_from([".", " ", "\xa0", "'", ""]))
def test_grouped_numbers_read_back(cents, group):
    english = f"{cents / 100:,.2f}"
    assert read_number(english) == (cents / 100, None)
    assert read_number(english.translate({44: group, 46: ","})) == (None, cents / 100)


@pytest.mark.parametrize(
    "cell",
    [
        "2024-08-14T13:30",
        "2024/8/14  13:30:00.000",
        "14.08.2024 13:30",
        "14. 8. 24, 13h30",
        "14-AUG-2024 1:30 pm",
        "Wednesday, August 14th, 2024 at 1:30\u202fP.M.",
        "20240814T133000",
        "20240814:1330",
        "2024年8月14日 13:30",
    ],
)
def test_usual_spellings_of_a_time(cell):
    assert read_stamp(cell) == Stamp(Day(2024, 8, 14), HALF_PAST_ONE_S, None)


@pytest.mark.parametrize(
    ("cell", "clock_h", "offset_h"),
    [
        ("12:00 AM", 0, None),
        ("12 pm", 12, None),
        ("25:30", 25.5, None),
        ("10:00-11:00", 10, None),
        ("2024-08-14 10:00-11:00", 10, -11),
        ("2024-08-14T10:00:00Z", 10, 0),
        ("2024-08-14 10:00 +0530", 10, 5.5),
        ("2024-08-14 10:00 CDT", 10, -5),
    ],
)
def test_clocks_and_offsets(cell, clock_h, offset_h):
    _, clock_s, offset_s = read_stamp(cell)
    assert (clock_s, offset_s) == (clock_h * 3600, offset_h and offset_h * 3600)


@pytest.mark.parametrize("cell", ["2023-02-29", "13/13/2024", "10:60", "13:00 pm", "1.5", "12", ""])
def test_what_is_no_time(cell):
    assert read_stamp(cell) is None


@given(
    st.dates(datetime.date(1970, 1, 1), datetime.date(2068, 12, 31)),
    st.times(),
    st.sampled_from(
        [("%Y-%m-%d", "dmy"), ("%d/%m/%Y", "dmy"), ("%m/%d/%y", "mdy"), ("%d.%m.%y", "mdy")]
    ),
)
def test_times_read_back(day, time, spelling):
    pattern, order = spelling
    stamp = read_stamp(f"{day:{pattern}} {time:%H:%M:%S}")
    assert stamp.day.in_order(order) == Day(day.year, day.month, day.day)
    assert stamp.clock_s == time.hour * 3600 + time.minute * 60 + time.second
