"""A run's folder after a spreadsheet has had it."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from thermofleet.common.errors import InputError
from thermofleet.run_reading import read_run

RUN = Path(__file__).parents[1] / "released/files/run"


def changed(folder, names, change):
    shutil.copytree(RUN, folder / "run")
    for path in (folder / "run" / name for name in names):
        path.write_text(change(path.read_text()))
    return read_run(folder / "run")


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", ", ").replace("time_s", "Time (s)"),
        lambda text: "sep=,\nMy run\n\n" + text + ",,\n",
    ],
)
def test_tables_that_were_saved_again_read_the_same(tmp_path, change):
    ours, theirs = read_run(RUN), changed(tmp_path, ("fleet.csv", "switches.csv"), change)
    assert np.array_equal(ours.steps, theirs.steps)
    assert np.array_equal(ours.switches, theirs.switches)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("switches.csv", lambda text: text + "nan,ac0001,1\n", "row 9: time_s is 'nan'"),
        ("switches.csv", lambda text: text + "300,ac0001,2\n", "other than 0 and 1"),
        ("fleet.csv", lambda text: text.rpartition(",")[0] + ",inf\n", "row 181: power_kw is"),
    ],
)
def test_a_cell_that_no_run_writes_is_refused(tmp_path, name, change, cause):
    with pytest.raises(InputError, match=cause):
        changed(tmp_path, [name], change)
