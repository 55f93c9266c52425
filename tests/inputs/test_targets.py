from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from thermofleet.common.errors import InputError
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.regulation import read_regulation, regulation_for_run, repeated_for_run
from thermofleet.inputs.schedule import read_schedule, schedule_for_run
from thermofleet.inputs.start import Start

EVEN = "time,power_kw\n10:00,100\n11:00,200\n12:00,300\n13:00,400\n"
CHICAGO = ZoneInfo("America/Chicago")


@pytest.fixture
def hourly_kw(saved):
    """The schedule at the start of each hour of a run."""

    def read(content, start="08-01T10:00", hours=2, **hints):
        series = schedule_for_run(saved(content), Start.parse(start), hours * 3600, Hints(**hints))
        return series.held(np.arange(hours) * 3600).tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        "10:00,1500\n11:00,2000\n",
        "Time,Load (MW)\n10:00,1.5\n11:00,2\n",
        "time,PowerW\n10:00,1500000\n11:00,2e6\n",
        "time,load\n,[MW]\n10:00,1.5\n11:00,2\n",
        "All values in MW\ntime,load\n10:00,1.5\n11:00,2\n",
        "Plan for the 5 MW fleet\ntime,load\n10:00,1500\n11:00,2000\n",
        "Uhrzeit;Leistung [kW]\n10:00;1.500,0\n11:00;2.000\nSumme;3.500\n",
        "price,power_kw,time\n31.5,1500,10:00 AM\n40,2000,11:00 AM\n",
        ",time,value\n0,10:00,1500\n1,11:00,2000\n",
        "start,end,kW\n10:00,11:00,1500\n11:00,12:00,2000\n",
        "Hour Ending,MW\n11,1.5\n12,2\n",
        "time_s,baseline_kw,target_kw\n0,1,1500\n3600,1,2000\n",
        "time,kW\n01/08/2024 10:00,1500\n01/08/2024 11:00,2000\n",
        "time,kW\n2024-08-01T10:00-05:00,1500\n2024-08-01T11:00-05:00,2000\n",
        "time,kW\n2024-07-31 10:00,1\n2024-08-01 10:00,1500\n2024-08-01 11:00,2000\n",
        ",7/31/2024,8/1/2024\n10:00,1,1500\n11:00,1,2000\n",
    ],
)
def test_schedules_of_many_shapes(hourly_kw, content):
    assert hourly_kw(content) == [1500, 2000]


def test_the_last_of_even_rows_holds_for_one_more_step(hourly_kw):
    assert hourly_kw(EVEN, "08-01T10:30", 3) == [100, 200, 300]
    assert hourly_kw(EVEN, hours=4) == [100, 200, 300, 400]
    with pytest.raises(InputError, match="row 5: the file ends here, at 13:00, and covers 4 h"):
        hourly_kw(EVEN, hours=5)


def test_the_last_of_a_list_of_changes_holds_until_midnight(hourly_kw):
    changes = "time,kw\n00:00,100\n20:00,0\n21:00,300\n"
    assert hourly_kw(changes, "08-01T19:00", 5) == [100, 0, 300, 300, 300]
    with pytest.raises(InputError, match="covers 5 h"):
        hourly_kw(changes, "08-01T19:00", 6)
    with pytest.raises(InputError, match="covers 3 h"):
        hourly_kw(changes + "22:00,\n", "08-01T19:00", 5)


@pytest.mark.parametrize("after", ["01:00", "25:00"])
def test_a_schedule_may_run_past_midnight(hourly_kw, after):
    assert hourly_kw(f"time,kw\n23:00,1\n{after},2\n", "08-01T23:00", 3) == [1, 1, 2]


def test_one_days_schedule_serves_another_day_and_says_so(hourly_kw, caplog):
    assert hourly_kw("time,kw\n2024-09-05 10:00,1\n2024-09-05 11:00,2\n") == [1, 2]
    assert "2024-09-05" in caplog.text


def test_a_hole_in_even_rows_is_mentioned(hourly_kw, caplog):
    rows = "".join(f"{hour}:00,{hour}\n" for hour in range(24) if hour != 11)
    assert hourly_kw(f"time,kw\n{rows}") == [10, 10]
    assert "row 12: rows seem to be missing" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,kw\n10:30,1\n11:00,2", "starts at 10:00, but rows 2 to 3 run from 10:30"),
        ("time,kw\n10:00,1\n11:00,-2", "row 3: 'kw' is '-2', but a fleet's power"),
        ("time,kw\n10:00,\n11:00,2", "row 2: 'kw' is empty"),
        ("time,kw\n10:00,1\n9:00,2\n11:00,2", "row 3: time goes back from 10:00 to 09:00"),
        ("time,kw\n10:00,1\nnoon,2\n13:00,2", "row 3: 'time' is 'noon', not a time"),
        ("time,kw\n10:00,1\n11:00,1\n12:6,2", "row 4: 'time' is '12:6', not a time"),
        ("time,kw,\n10:00,1,500", "quote numbers that hold a comma"),
        ("time,kWh\n10:00,1", "--schedule-unit"),
        ("time,north_kw,south_kw\n10:00,1,2", "--target-column: 'north_kw', 'south_kw'"),
        ("hour,kw\n1,1\n24,2", "hour_ending"),
        ("time,kw\n2024-09-05 10:00,1\n2024-09-06 11:00,2", "change --start"),
    ],
)
def test_a_bad_schedule_names_file_and_cause(hourly_kw, content, cause):
    with pytest.raises(InputError, match=f"input.csv.*{cause}"):
        hourly_kw(content)


def test_the_flag_beats_the_headers_unit_but_says_so(hourly_kw, caplog):
    assert hourly_kw(EVEN, schedule_unit="mw") == [100_000, 200_000]
    assert "marked as kW" in caplog.text


def test_a_live_schedule_is_placed_on_its_day_and_ends_in_nan():
    series = read_schedule(EVEN.encode(), datetime(2026, 8, 1, 15, 7, tzinfo=CHICAGO))
    ten_s = datetime(2026, 8, 1, 15, tzinfo=UTC).timestamp()
    np.testing.assert_array_equal(series.time_s - ten_s, np.arange(5) * 3600)
    np.testing.assert_array_equal(series.values, [100, 200, 300, 400, np.nan])


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 8, 23), (11, 1, 25)])
def test_a_live_schedule_keeps_to_the_clock_when_it_changes(month, day, hours):
    rows = "".join(f"{half // 2}:{half % 2 * 3}0,{half}\n" for half in range(48))
    series = read_schedule(rows.encode(), datetime(2026, month, day, tzinfo=CHICAGO))
    assert np.diff(series.time_s).min() > 0
    assert np.ptp(series.time_s) == hours * 3600
    assert series.held(datetime(2026, month, day, 12, tzinfo=CHICAGO).timestamp()) == 24


def test_a_live_schedule_with_dates_keeps_them():
    content = b"time,kw\n2026-08-02 10:00,5\n2026-08-02 11:00,\n"
    series = read_schedule(content, datetime(2026, 8, 1, tzinfo=CHICAGO))
    hours = [datetime(2026, 8, 2, hour, tzinfo=CHICAGO).timestamp() for hour in (10, 11)]
    assert series.time_s.tolist() == hours
    with pytest.raises(InputError, match="before 2026-08-03 begins"):
        read_schedule(content, datetime(2026, 8, 3, tzinfo=CHICAGO))


def test_an_upload_is_called_by_its_name():
    with pytest.raises(InputError, match=r"^monday.csv, row 2"):
        read_schedule(b"time,kw\n10:00,x\n11:00,2", datetime.now(UTC), name="monday.csv")


@pytest.mark.parametrize(
    "content",
    [
        "seconds,regd\n100,0.5\n102,-1.2\n104,0\n",
        ",RegDTest\n23:59:58,0.5\n0:00:00,-1\n0:00:02,0\n",
        "time;signal (%)\n14.08.2024 10:00:00;50\n14.08.2024 10:00:02;-100\n14.08.2024 10:00:04;0",
        "time_s,frequency,signal\n0,60,0.5\n2,60,-1\n4,60,0\n6,60,\n",
    ],
)
def test_a_signal_plays_from_its_first_row_clipped(content):
    series = read_regulation(content.encode())
    assert (series.time_s.tolist(), series.values.tolist()) == ([0, 2, 4], [0.5, -1, 0])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("6,NaN\n8,0", "row 5: .*not a number"),
        ("6,250\n8,0", "row 5: .*−1 to 1"),
        ("300,0\n302,0", "row 5: a gap from 4 s"),
        ("", "row 4: the file ends here"),
    ],
)
def test_a_signals_fault_counts_only_if_the_run_reaches_it(rows, cause):
    content = f"seconds,regd\n0,0\n2,0\n4,0\n{rows}".encode()
    assert len(regulation_for_run(content, None, 6).values) == 3
    with pytest.raises(InputError, match=cause):
        regulation_for_run(content, None, 100 if "gap" in cause else 8)


def test_a_column_for_each_date_is_picked_by_start_or_flag():
    content = b",8/1/2017,8/2/2017\n16:00:00,0.1,0.2\n16:00:02,0.1,0.2\n"
    assert regulation_for_run(content, Start.parse("08-02T00:00"), 4).values[0] == 0.2
    assert read_regulation(content, Hints(target_column="8/1/2017")).values[0] == 0.1
    assert read_regulation(content, Hints(target_column="3")).values[0] == 0.2
    for start in (None, Start.parse("08-03T00:00")):
        with pytest.raises(InputError, match=r"--target-column.*'8/1/2017', '8/2/2017'"):
            regulation_for_run(content, start, 4)


@pytest.mark.parametrize(
    ("name", "column", "samples", "ends"),
    [
        ("regd_day.csv", None, 43200, (-0.9693666004272817, 1)),
        ("regd_test_wave.csv", None, 1201, (0.00633, 0.90382)),
        ("rega_two_evenings.csv", "8/1/2017", 14401, (-1, -0.497342888)),
    ],
)
def test_real_signals(data_dir, name, column, samples, ends):
    series = read_regulation(data_dir / "pjm" / name, Hints(target_column=column))
    np.testing.assert_array_equal(series.time_s, np.arange(samples) * 2)
    assert (series.values[0], series.values[-1]) == ends


def test_the_real_schedule_serves_a_whole_day(data_dir, hourly_kw):
    content = (data_dir / "schedules/houston_08-01_1000_acs.csv").read_bytes()
    assert hourly_kw(content, "08-01T00:00", 24)[13::10] == [1705, 364]


def test_a_repeated_signal_starts_again_one_step_after_its_last_sample(saved):
    series = repeated_for_run(saved("seconds,regd\n0,0.1\n2,0.2\n4,0.3\n"), None, 14, Hints())
    assert series.held(np.arange(0, 14, 2)).tolist() == [0.1, 0.2, 0.3, 0.1, 0.2, 0.3, 0.1]


@pytest.mark.parametrize(
    ("content", "hint"),
    [
        ("time,kw\n13/08/2024 10:00,1500\n13/08/2024 11:00,2.5", {"date_order": "mdy"}),
        ("time;kw\n10:00;1.500\n11:00;2,5", {"decimal": "point"}),
        ("time_s,kw\n0,1500\n3600,2.5\n7200,", {"time_unit": "min"}),
    ],
)
def test_a_hint_that_the_file_overrules_is_named(hourly_kw, caplog, content, hint):
    assert hourly_kw(content, "08-13T10:00", **hint) == [1500, 2.5]
    assert f"--{next(iter(hint)).replace('_', '-')}" in caplog.text
