"""Schedules whose rows say when they end."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from thermofleet import Scenario, simulate
from thermofleet.aggregator.control.orders import Orders
from thermofleet.aggregator.control.plan import Reach, plan_at
from thermofleet.common.errors import InputError
from thermofleet.demo.script import read_script, write_script
from thermofleet.inputs.schedule import read_schedule, schedule_for_run
from thermofleet.inputs.start import Start
from thermofleet.scenario import prepare

TWO_ROWS = "start,end,kw\n13:00,13:10,50\n17:00,18:00,60\n"
DAY = datetime(2024, 8, 1, tzinfo=UTC)
NOON = Start.parse("08-01T12:00")
BASELINE = "baseline"


def ordered_kw(series, zero_s, minutes):
    plans = (plan_at(Orders(schedule=series), zero_s + 60 * m, Reach(0, 99, 7)) for m in minutes)
    return [plan.power_kw if plan.driver == "schedule" else plan.driver for plan in plans]


@pytest.fixture(params=["simulated", "live"])
def kw_at(request, saved):
    """What is ordered so many minutes after noon."""

    def read(content, *minutes):
        if request.param == "live":
            series = read_schedule(content.encode(), DAY)
            return ordered_kw(series, DAY.timestamp() + 12 * 3600, minutes)
        return ordered_kw(schedule_for_run(saved(content), NOON, 24 * 3600), 0, minutes)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TWO_ROWS,
        "kW;To;From\n50;1:10 PM;1:00 PM\n60;6:00 PM;5:00 PM\nTotal\n",
        "von;bis;kW\n13:00;13:10;50\n17:00;18:00;60\n",
        "StartTime,EndTime,value\n13:00:00,13:09:59,50\n17:00:00,17:59:59,60\n",
        "date,start,end,kw\n2024-08-01,13:00,13:10,50\n2024-08-01,17:00,18:00,60\n",
        "start,end,kw\n1.8.2024 13:00,1.8.2024 13:10,50\n1.8.2024 17:00,1.8.2024 18:00,60\n",
        "start,end,kw\n2024-08-01T13:00Z,2024-08-01T15:10+02:00,50\n"
        "2024-08-01T17:00Z,2024-08-01T18:00Z,60\n",
        "start date,start time,end date,end time,kw\n2024-08-01,13:00,2024-08-01,13:10,50\n"
        "2024-08-01,17:00,2024-08-01,18:00,60\n",
        "start,end,kw\n45505.541667,45505.548611,50\n45505.708333,45505.75,60\n",
        "From;To;kW\n45505,541667;45505,548611;50\n45505,708333;45505,75;60\nTotal\n",
        "start date,start time,end date,end time,kw\n45505,13:00,45505,13:10,50\n"
        "45505,17:00,45505,18:00,60\n",
        "start,duration_min,value\n13:00,10,50\n17:00,60,60\n",
        "start,duration,kw\n13:00,0:10,50\n17:00,1:00,60\n",
        "start,duration,kw\n13:00,10 min,50\n17:00,60 min,60\n",
        "time,kw\n13:00-13:10,50\n17:00 – 18:00,60\n",
    ],
)
def test_each_row_ends_when_it_says(kw_at, content, caplog):
    assert kw_at(content, 59, 60, 69.99, 70, 113, 300, 359.99, 360) == [
        BASELINE, 50, 50, BASELINE, BASELINE, 60, 60, BASELINE,
    ]  # fmt: skip
    assert "ignored" not in caplog.text


@pytest.mark.parametrize("end", ["01:00", "25:00"])
def test_a_row_may_pass_midnight(kw_at, end):
    assert kw_at(f"start,end,kw\n23:00,{end},5\n", 659, 660, 779, 780) == [BASELINE, 5, 5, BASELINE]


@pytest.mark.parametrize("header", ["start,end", "start_date,end_date"])
def test_a_whole_serial_date_ends_a_row_at_midnight(kw_at, header):
    content = f"{header},kw\n45505.75,45506,5\n"
    assert kw_at(content, 359, 360, 719, 720) == [BASELINE, 5, 5, BASELINE]


def test_seconds_of_the_day_are_not_taken_for_serial_dates(kw_at):
    with pytest.raises(InputError, match="named like time_s"):
        kw_at("start,end,kw\n46800,47400,5\n")


def test_an_hour_beyond_any_calendar_is_refused(kw_at):
    with pytest.raises(InputError, match="row 3: 'hour' is '1e12', which is not a possible time"):
        kw_at("hour,kw\n0,5\n1e12,6\n")


def test_a_row_with_no_end_holds_until_the_next(kw_at):
    assert kw_at("start,end,kw\n13:00,,5\n15:00,00:00,6\n", 179, 719, 720) == [5, 6, BASELINE]


def test_rows_may_be_days_apart(kw_at):
    rows = "2024-07-20 13:00,2024-07-20 14:00,4\n2024-07-30 13:00,2024-08-01 14:00,5\n"
    assert kw_at(f"start,end,kw\n{rows}", 0, 120) == [5, BASELINE]


def test_ends_may_count_from_the_start_of_the_run(saved):
    series = schedule_for_run(saved("time_s,end_s,kw\n60,120,5\n600,660,6\n"), NOON, 3600)
    assert ordered_kw(series, 0, [0, 1, 2, 10, 11]) == [BASELINE, 5, BASELINE, 6, BASELINE]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("13:00,14:30,5\n14:00,15:00,6", "row 2: overlaps row 3, which starts at 14:00"),
        ("13:00,14:00,5\n13:00,15:00,5", "row 2: overlaps row 3"),
        ("13:00,14:00,5\n13:00,14:00,6", "row 3: .*13:00 comes twice"),
        ("13:00,12:50,5", "row 2: 'end' is '12:50', so the row does not end after it starts"),
        ("13:00,13:00,5", "does not end after it starts"),
        ("2024-08-01 13:00,2024-07-31 14:00,5", "does not end after it starts"),
        ("13:00,soon,5", "row 2: 'end' is 'soon', not a time"),
    ],
)
def test_a_bad_end_is_refused(kw_at, rows, cause):
    with pytest.raises(InputError, match=cause):
        kw_at(f"start,end,kw\n{rows}\n")


def test_a_run_that_meets_no_row_is_refused(saved):
    with pytest.raises(InputError, match="none of its rows lies in the run"):
        schedule_for_run(saved(TWO_ROWS), Start.parse("08-01T14:00"), 3600)


@pytest.mark.parametrize(
    ("month", "day", "row", "hours"),
    [(3, 8, "01:00,04:00", 2), (3, 8, "02:00,05:00", 2), (11, 1, "00:00,04:00", 5)],
)
def test_an_end_keeps_to_the_clock_when_it_changes(month, day, row, hours):
    today = datetime(2026, month, day, tzinfo=ZoneInfo("America/Chicago"))
    series = read_schedule(f"start,end,kw\n{row},5\n12:00,13:00,6\n".encode(), today)
    assert np.diff(series.time_s)[::2].tolist() == [hours * 3600, 3600]


def test_between_rows_the_simulator_and_the_demo_aim_at_the_baseline(saved, tmp_path):
    scenario = Scenario(devices=40, start="08-01T12:50", hours=1.2, schedule=saved(TWO_ROWS))
    result = simulate(scenario)
    ordered = (result.time_s >= 600) & (result.time_s < 1200)
    np.testing.assert_allclose(result.target_kw, np.where(ordered, 50, result.baseline_kw))
    experiment = prepare(scenario)
    write_script(tmp_path / "script.json", experiment, experiment.outdoor_c)
    orders, *_ = read_script(tmp_path / "script.json", 1e9)
    assert ordered_kw(orders.schedule, 1e9, [9, 10, 63]) == [BASELINE, 50, BASELINE]


def test_a_column_that_is_not_read_is_named(kw_at, caplog):
    assert kw_at("time,kw,weekdays only\n12:00,5,yes\n12:00,5,yes\n36:00,,\n", 0) == [5]
    assert "ignored 'weekdays only'; read only 'time', 'kw'" in caplog.text


def test_a_row_does_not_outlast_a_neighbour_that_the_clocks_skip():
    rows = b"start,end,kw\n01:30,02:00,4\n02:00,02:30,5\n12:00,13:00,6\n"
    series = read_schedule(rows, datetime(2026, 3, 8, tzinfo=ZoneInfo("America/Chicago")))
    np.testing.assert_array_equal(series.values, [4, np.nan, 6, np.nan])
    assert series.time_s[1] - series.time_s[0] == 1800


@pytest.mark.parametrize("first_end", ["01:00", "02:00"])
def test_the_hour_that_comes_twice_is_no_overlap(first_end):
    rows = ["00:00,01:00,1", f"01:00,{first_end},2", "01:00,02:00,3", "02:00,03:00,4"]
    text = "date,start,end,kw\n" + "".join(f"2026-11-01,{row}\n" for row in rows)
    series = read_schedule(text.encode(), datetime(2026, 11, 1, tzinfo=ZoneInfo("America/Chicago")))
    np.testing.assert_array_equal(series.values, [1, 2, 3, 4, np.nan])
    assert np.diff(series.time_s).tolist() == [3600] * 4
