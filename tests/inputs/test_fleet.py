import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermofleet.common.errors import InputError
from thermofleet.inputs.fleet import read_fleet
from thermofleet.inputs.hints import Hints
from thermofleet.thermal_plant.control.homes import COLUMNS, draw_homes
from thermofleet.thermal_plant.run_files import RunFiles

HEADER = ",".join(COLUMNS)
ROW = "a,3,2,2.8,2.5,180,23,27,25,1"


@pytest.fixture
def read(saved):
    return lambda content, **hints: read_fleet(saved(content), 0, 35.0, Hints(**hints))


def assert_same(homes, other):
    for column in COLUMNS:
        np.testing.assert_array_equal(getattr(homes, column), getattr(other, column), column)


_ids = st.text("ab1 =-@'\",;|.:é参<`", min_size=1, max_size=6) | st.sampled_from(
    ["id", "Total", "007", "1e3", "10:00", "```", "DATA PERIODS"]
)


@settings(max_examples=40)
@given(
    st.lists(_ids.filter(lambda name: name == name.strip()), min_size=1, max_size=4, unique=True),
    st.floats(0.5, 20),
)
def test_a_devices_file_that_we_wrote_reads_back_exactly(tmp_path_factory, ids, rated_kw):
    homes = draw_homes(len(ids), 1, 35.0)
    homes = dataclasses.replace(homes, id=ids, rated_kw=np.full(len(ids), rated_kw))
    folder = tmp_path_factory.mktemp("run")
    with RunFiles(folder, homes):
        pass
    assert_same(read_fleet(folder / "devices.csv", 2, 20.0), homes)


def test_a_missing_start_state_is_drawn_as_for_a_generated_fleet(read):
    homes = draw_homes(20, 0, 35.0)
    rows = zip(*(getattr(homes, column) for column in COLUMNS[:8]), strict=True)
    lines = [",".join(map(str, row)) for row in (COLUMNS[:8], *rows)]
    assert_same(read("\n".join(lines)), homes)


def test_a_blank_start_state_is_drawn_and_a_given_one_kept(read):
    homes = read(f"{HEADER}\na,3,2,2.8,2.5,180,23,27,,\nb,3,2,2.8,2.5,180,23,27,30,TRUE")
    assert 23 <= homes.start_c[0] <= 27
    assert (homes.start_c[1], homes.start_on[1]) == (30, True)


def test_columns_in_any_order_case_and_unit(read):
    header = "Note;COP;ID;R (°C/kW);C (kWh/°C);Rated (W);Lock (min);Min °F;max_f;Start C;Start on"
    homes = read(f"{header}\nx;2,5;a;3;2,000;2.800;3;73,4;80,6;25;yes".encode("cp1252"))
    expected = read(f"{HEADER}\n{ROW}")
    for column in COLUMNS[1:]:
        assert getattr(homes, column) == pytest.approx(getattr(expected, column)), column


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("id", "a", "id 'a' is already in row 2"),
        ("id", "b/c", "may not hold"),
        ("id", "# b", "may not hold"),
        ("id", "", "needs 1 to 64 characters"),
        ("r_c_per_kw", "0", "must be 0.01 to 5000"),
        ("c_kwh_per_c", "inf", "not a number"),
        ("rated_kw", "2800", "must be 0.01 to 30"),
        ("cop", "", "is empty"),
        ("lock_s", "-1", "must be 0 to 3600"),
        ("min_c", "27", "not below 'max_c'"),
        ("max_c", "80", "unsafe for this AC: outside -30 to 50"),
        ("start_c", "NaN", "not a number"),
        ("start_on", "2", "not 1 or 0"),
    ],
)
def test_an_impossible_value_names_file_row_and_cause(read, column, cell, cause):
    row = dict(zip(COLUMNS, ROW.split(","), strict=True)) | {"id": "b"} | {column: cell}
    with pytest.raises(InputError, match=f"input.csv, row 3: .*{cause}"):
        read(f"{HEADER}\n{ROW}\n{','.join(row.values())}")


@pytest.mark.parametrize("name", ["power", "rated_kw (W)"])
def test_a_missing_column_is_named(read, name):
    with pytest.raises(InputError, match="lacks rated_kw"):
        read(f"{HEADER.replace('rated_kw', name)}\n{ROW}")


def test_ids_in_a_code_page(read, caplog):
    assert read(f"{HEADER}\nKüche{ROW[1:]}".encode("cp1252")).id == ["Küche"]
    assert "--encoding" in caplog.text
    japanese = f"{HEADER}\n台所{ROW[1:]}".encode("cp932")
    with pytest.raises(InputError, match=r"row 2: .*--encoding"):
        read(japanese)
    assert read(japanese, encoding="cp932").id == ["台所"]


@pytest.mark.parametrize(
    "footer",
    [
        "Total,,,5.6,,,,,,",
        "TOTAL:,6,4,5.6,5,360,46,54,50,2",
        ",,,5.6,,,,,,",
        "Total,3,2,7,2.5,180,23,27,25,1",
        "Fleet total (2),,,9,,,,,,\nMax,3,2,2.8,2.5,180,23,27,25,1\nSource: the survey",
        "Average,3,2,2.8,2.5,180,23,27,25,1",
    ],
)
def test_totals_at_the_end_are_no_device(read, footer):
    assert read(f"{HEADER}\n{ROW}\nb{ROW[1:]}\n{footer}\n").id == ["a", "b"]


@pytest.mark.parametrize("name", ["Max", "Total", "Sum of Us"])
def test_a_home_that_is_only_named_like_a_total_stays(read, name):
    assert read(f"{HEADER}\n{ROW}\nb{ROW[1:]}\n{name}{ROW[1:]}\n").id == ["a", "b", name]


def test_a_column_that_is_not_read_is_named(read, caplog):
    assert read(f"{HEADER},count\n{ROW},40\n").id == ["a"]
    assert "ignored 'count'" in caplog.text
