import math

import numpy as np
import pytest

from thermofleet.common.errors import InputError
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.start import Start
from thermofleet.inputs.weather import weather_for_run
from thermofleet.thermal_plant.control.weather import hot_day_c, hot_days

EPW_TITLES = "LOCATION,Nowhere,,,,0,30.0,-95.0,-6.0,29\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n"


@pytest.fixture
def hourly(saved):
    """The temperature at each whole hour of a run."""

    def read(content, start=None, hours=2, **hints):
        start = start and Start.parse(start)
        series, _ = weather_for_run(saved(content), start, hours * 3600, Hints(**hints))
        return series.linear(np.arange(hours + 1) * 3600).round(6).tolist()

    return read


def table(header, *times, values=(20, 25, 30, 35, 40)):
    return f"{header}\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=False))


def epw(*rows):
    return EPW_TITLES + "".join(f"{when},?9?9,{dry_c},1.7,93\n" for when, dry_c in rows)


@pytest.mark.parametrize(
    "content",
    [
        table("Time,TEMP_C", "2024-08-14 10:00", "2024-08-14 11:00", "2024-08-14 12:00"),
        table("date,time,outdoor (°C)", *(f"8/14/2024,{t}" for t in ("10 AM", "11 AM", "12 PM"))),
        table("date,time,temp_c", "45518,10:00", "45518,11:00", "45518,12:00"),
        table("YEAR,MO,DY,HR,T2M (degC)", "2024,8,14,10", "2024,8,14,11", "2024,8,14,12"),
        table("time,temp_c", "08-14T10:00", "08-14T11:00", "08-14T12:00"),
        table("hour,temp_c", 10, 11, 12),
        table("time_s,outdoor_c", 0, 3600, 7200),
        table("timestamp,temp_c", 1723629600, 1723633200, 1723636800),
        table("time,temp_c", 45518.4166666667, 45518.4583333333, 45518.5),
        table("time,DryBulbF", "10:00", "11:00", "12:00", values=(68, 77, 86)),
        table("time,temp", "10:00", "11:00", "12:00", values=("68 °F", "77 °F", "86 °F")),
        table("Values in °F\ntime,temp", "10:00", "11:00", "12:00", values=(68, 77, 86)),
        table("time,t2m [K]", "10:00", "11:00", "12:00", values=(293.15, 298.15, 303.15)),
        table("time,dew point (°C),temp (°C)", "10:00,5", "11:00,5", "12:00,5"),
        table("time,temp_c", *(f"14 Aug 2024 {h}:00" for h in (12, 11, 10)), values=(30, 25, 20)),
        table("time,temp_c", "10:00", "11:00", "12:00", "Mean", values=(20, 25, 30, 25)),
    ],
)
def test_tables_of_many_shapes(hourly, content):
    assert hourly(content, "08-14T10:00") == [20, 25, 30]


@pytest.mark.parametrize(
    ("content", "flag", "hint"),
    [
        (table("time,temp", "10:00", "11:00", "12:00"), "--weather-unit", {"weather_unit": "c"}),
        (
            table("time,roof_c,yard_c", "10:00,1", "11:00,1", "12:00,1"),
            "--weather-column",
            {"weather_column": "Yard"},
        ),
        (
            table("time,temp_c", *(f"01/08/2024 {h}:00" for h in (10, 11, 12))),
            "--date-order",
            {"date_order": "dmy"},
        ),
        (table("time,temp_c", 0, 60, 120), "--time-unit", {"time_unit": "min"}),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(hourly, content, flag, hint):
    with pytest.raises(InputError, match=f"input.csv.*{flag}"):
        hourly(content, "08-01T10:00")
    assert hourly(content, "08-01T10:00", **hint) == [20, 25, 30]


@pytest.mark.parametrize(
    ("day", "clocks"),
    [
        ("2024-11-03", ["00:00-05:00", "01:00-05:00", "01:00-06:00", "02:00-06:00", "03:00-06:00"]),
        ("2024-03-10", ["00:00-06:00", "01:00-06:00", "03:00-05:00", "04:00-05:00", "05:00-05:00"]),
    ],
)
def test_days_on_which_clocks_change(hourly, caplog, day, clocks):
    start, expected = f"{day}T00:00", [20, 25, 30, 35, 40]
    marked = table("time,temp_c", *(f"{day}T{clock}" for clock in clocks))
    bare = table("time,temp_c", *(f"{day}T{clock[:5]}" for clock in clocks))
    assert hourly(marked, start, 4) == expected
    assert hourly(marked, f"{day}T{clocks[3][:5]}", 1) == [35, 40]
    assert hourly(bare, start, 4, time_zone="America/Chicago") == expected
    assert not caplog.text
    assert hourly(bare, start, 4) == expected
    assert "--time-zone" in caplog.text


def test_the_header_may_give_the_order_of_day_and_month(hourly):
    content = table("Time (DD/MM/YYYY),temp_c", *(f"01/08/2024 {h}:00" for h in (10, 11, 12)))
    assert hourly(content, "08-01T10:00") == [20, 25, 30]


def test_a_file_in_utc_follows_the_runs_zone(hourly, caplog):
    content = table("time,temp_c", *(f"2024-08-01T{hour}:00Z" for hour in (15, 16, 17)))
    assert hourly(content, "08-01T10:00", time_zone="America/Chicago") == [20, 25, 30]
    assert hourly(content, "08-01T15:00") == [20, 25, 30]
    assert "--time-zone" in caplog.text


def test_a_day_that_comes_in_two_years_needs_the_year(hourly):
    content = table("time,temp_c", *(f"{y}-08-01 {h}:00" for y in (2023, 2024) for h in (10, 11)))
    with pytest.raises(InputError, match="--start 2024-08-01T10:00"):
        hourly(content, "08-01T10:00", 1)
    assert hourly(content, "2024-08-01T10:00", 1) == [30, 35]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("12:00,30\n16:00,30", r"row 5: a gap from 12:00 \(row 4\) to 16:00"),
        ("12:00,30", "row 4: the file ends here, at 12:00, and covers 2 h of a run of 3 h"),
        ("12:00,-9999\n13:00,30", "row 4: .*-9999.*no outdoor temperature"),
        ("12:00,warm\n13:00,30", "row 4: .*'warm', not a number"),
        ("12:00,30\n12:00,31\n13:00,30", "row 5: 12:00 comes twice"),
    ],
)
def test_a_fault_counts_only_if_the_run_needs_its_row(hourly, rows, cause):
    content = f"time,temp_c\n10:00,20\n11:00,25\n{rows}\n"
    assert hourly(content, hours=1) == [20, 25]
    with pytest.raises(InputError, match=f"input.csv, {cause}"):
        hourly(content, hours=3)


def test_a_short_gap_is_bridged_and_mentioned(hourly, caplog):
    assert hourly("time,temp_c\n10:00,20\n11:00,\n12:00,30\n") == [20, 25, 30]
    assert "row 3" in caplog.text


def test_a_start_outside_the_file_is_never_moved(hourly):
    with pytest.raises(InputError, match=r"08-02T10:00, but .* 2024-08-01T10:00 .*--start"):
        hourly(table("time,temp_c", "2024-08-01 10:00", "2024-08-01 12:00"), "08-02T10:00")


def test_a_day_of_24_readings_serves_24_hours(hourly):
    content = table("time,temp_c", *(f"{hour}:00" for hour in range(24)), values=range(24))
    assert hourly(content, hours=24) == [*range(24), 23]


def test_epw_hours_end_on_the_hour_and_years_do_not_count(hourly):
    content = epw(("1991,7,31,23,0", 20), ("1991,7,31,24,0", 25), ("1977,8,1,1,60", 30))
    assert hourly(content, "07-31T23:00") == [20, 25, 30]


def test_epw_with_several_rows_an_hour(hourly):
    rows = [(f"2020,8,1,{h},{m}", 10 * h + m / 6) for h in (1, 2) for m in (30, 60)]
    assert hourly(epw(*rows), "08-01T00:30", 1) == [15, 25]


def test_epw_missing_value_code(hourly):
    content = epw(("1991,8,1,1,0", 20), ("1991,8,1,2,0", 25), ("1991,8,1,3,0", 99.9))
    assert hourly(content, hours=1) == [20, 25]
    with pytest.raises(InputError, match=r"row 5: .*99.9.*missing value"):
        hourly(content, hours=2)


@pytest.mark.parametrize(
    ("station", "expected"), [("72219013874", [0, 5, 10]), ("USW00014939", [32, 41, 50])]
)
def test_lcd_unit_suffixes_and_summaries(hourly, station, expected):
    rows = ["0:00,FM-15,32s", "0:00,SOD,", "1:00,FM-15,*", "2:00,FM-12,49", "2:00,FM-16,50V"]
    content = "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature\n"
    assert hourly(content + "".join(f"{station},2020-01-01T0{r}\n" for r in rows)) == expected


def test_nsrdb_in_utc_is_moved_to_local_time(hourly):
    titles = "Source,Time Zone,Local Time Zone,Temperature Units\nNSRDB,0,-7,c\n"
    rows = (f"2012,8,1,{hour},30" for hour in (17, 18, 19))
    content = table(f"{titles}Year,Month,Day,Hour,Minute,Temperature", *rows)
    assert hourly(content, "08-01T10:30") == [20, 25, 30]


@pytest.mark.parametrize(
    ("name", "beginning", "first_c", "readings", "peak_c"),
    [
        ("houston.epw", "01-01T01:00", 2.8, 7296, 39.4),
        ("phoenix.epw", "01-01T01:00", 10.0, 7296, 44.4),
        ("phoenix_nsrdb.csv", "01-01T00:30", 7.0, 8760, 47.0),
        ("noaa_lcd_v1_fahrenheit.csv", "2020-01-01T00:52", (40 - 32) / 1.8, 1943, (76 - 32) / 1.8),
        ("noaa_lcd_v2_celsius.csv", "2023-01-01T00:00", -2.2, 1940, 16.7),
    ],
)
def test_real_files(data_dir, caplog, name, beginning, first_c, readings, peak_c):
    series, start = weather_for_run(data_dir / "weather" / name, None, math.inf)
    assert (str(start), len(series.values)) == (beginning, readings)
    assert (series.values[0], series.values.max()) == pytest.approx((first_c, peak_c))
    assert np.diff(series.time_s).max() == 3600
    assert not caplog.text


def test_the_generated_day_is_smooth_and_repeats():
    time_s = np.arange(0, 2 * 86400, 60)
    outdoor_c = hot_day_c(time_s)
    assert (outdoor_c.min(), outdoor_c.max(), hot_day_c(15.5 * 3600)) == (28, 38, 38)
    assert np.abs(np.diff(outdoor_c)).max() < 0.03
    assert hot_days(3600, 2 * 86400).linear(time_s - 3600)[60:] == pytest.approx(
        outdoor_c[60:], abs=0.001
    )
