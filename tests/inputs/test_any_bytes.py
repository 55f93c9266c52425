"""Whatever a file holds, a reader gives something usable or one line of InputError."""

import contextlib
import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermofleet.common.errors import InputError
from thermofleet.inputs.draws import read_draws
from thermofleet.inputs.fleet import read_fleet
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.regulation import read_regulation
from thermofleet.inputs.schedule import read_schedule, schedule_for_run
from thermofleet.inputs.start import Start
from thermofleet.inputs.weather import weather_for_run
from thermofleet.thermal_plant.control.homes import COLUMNS

pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = [
    "time,temp_c\n00:00,1\n00:30,0.5\n01:00,1\n01:30,0\n",
    "time,kw (C)\n2024-08-01T00:00Z,1\n2024-08-01T01:00Z,0.5\n2024-08-01T02:00Z,1\n",
    "date,hour_ending,c\n8/1/2024,1,1\n8/1/2024,2,1\n8/13/2024,3,1\n",
    "time,c\n08-01T00:00,1\n08-01T01:00,1\n",
    "time_s,c\n0,1\n1800,0\n3600,1\n",
    ",8/1/2017,8/2/2017\n0:00:00,1,0\n0:00:02,1,0\n",
    "LOCATION,x\nDATA PERIODS,1\n1991,8,1,1,0,?,20,1\n1991,8,1,2,0,?,21,1\n",
    "STATION,DATE,HourlyDryBulbTemperature\nUSW00014939,2023-08-01T00:00,1s\n"
    "USW00014939,2023-08-01T01:00,2\n",
    "Time Zone,Temperature Units\n-7,c\nYear,Month,Day,Hour,Temp\n2012,8,1,0,7\n2012,8,1,1,7\n",
    ",".join(COLUMNS) + "\na,3,2,2.8,2.5,180,23,27,25,1\nb,3,2,2.8,2.5,180,23,27,,\n",
    ",".join(COLUMNS) + ",kind\na,480,0.02,0.1,2,180,2,6,4,1,fridge\n",
    "home,minute,mixed_l,hot_l\na,5,7.5,0\nb,1441,0,3\n",
]
WRECKS = [
    *(
        "",
        "\n",
        ",",
        '"',
        "\0",
        "0",
        "-1",
        "24",
        "1.234",
        "1e308",
        "1e12",
        "45505.5",
        "nan",
        "5 MW",
    ),
    *("24:00", "00:00", "999:59", "2/29", "2024-02-29", "1800-01-01 00:00", "0:00Z", "Total", "é"),
    *("2300-12-31T24:00-19:00", "2024-03-10 02:30", "time", "date", "month", "hour", "utc+99"),
]
HINTS = [
    Hints(),
    Hints(time_zone="America/Chicago", date_order="dmy", decimal="comma", time_unit="h"),
    Hints(weather_column="2", target_column="2", weather_unit="C", encoding="cp932", time_unit="s"),
]


@st.composite
def damaged(draw):
    rows = [line.split(",") for line in draw(st.sampled_from(SAMPLES)).splitlines()]
    for _ in range(draw(st.integers(0, 3))):
        row = draw(st.sampled_from(rows))
        row[draw(st.integers(0, len(row) - 1))] = draw(st.sampled_from(WRECKS))
    kept = rows[: draw(st.integers(2, 5))]
    return "\n".join(map(draw(st.sampled_from(",;")).join, kept)).encode()


@contextlib.contextmanager
def refusable():
    try:
        yield
    except InputError as error:
        message = str(error)
    else:
        return
    assert "any.csv" in message
    assert "\n" not in message


def assert_usable(series, closed=False):
    assert np.isfinite(series.time_s).all()
    assert (np.diff(series.time_s) > 0).all()
    assert len(series.values) == len(series.time_s) > 0
    assert (
        np.isnan(series.values).tolist()
        == [False] * (len(series.values) - closed) + [True] * closed
    )


def read_every_way(path, hints):
    start = Start(None, 8, 1, 0.0)
    for asked, duration_s in ((None, math.inf), (start, 3600)):
        with refusable():
            assert_usable(weather_for_run(path, asked, duration_s, hints)[0])
    with refusable():
        assert_usable(schedule_for_run(path, start, 3600, hints))
    with refusable():
        day = datetime(2024, 8, 1, tzinfo=ZoneInfo("Europe/Berlin"))
        assert_usable(read_schedule(path, day, hints), closed=True)
    with refusable():
        assert_usable(read_regulation(path, hints))
    with refusable():
        assert np.isfinite(read_fleet(path, 0, 35.0, hints).start_c).all()
    with refusable():
        assert (np.array(read_draws(path, hints)) >= 0).all()


@settings(max_examples=150)
@given(st.binary(max_size=60) | damaged() | damaged(), st.sampled_from(HINTS))
def test_any_bytes(tmp_path_factory, content, hints):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    read_every_way(path, hints)
