import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest

import thermofleet
from tests.results.making import record_of, run_of
from thermofleet import run_folder
from thermofleet.common.errors import InputError
from thermofleet.device_agent.control.learning import STATE_SIZE
from thermofleet.results.learnt import learning_figures
from thermofleet.run_folder import claim_folder, write_run
from thermofleet.scenario import Scenario, prepare
from thermofleet.thermal_plant.control.record import Switches
from thermofleet.thermal_plant.run_files import RunFiles

AWKWARD_IDS = ["=SUM(A1)", "-2", "@home", "'quoted", 'a,"b"', "Küche 厨房"]
MANUAL = Path(__file__).parents[2] / "docs/files.md"
AUDIT = Path(__file__).parents[2] / "examples/audit.py"


def write(path, steps=10, ids=AWKWARD_IDS, switches=True, **flags):
    scenario, experiment = run_of(steps, ids, **flags)
    each = np.arange(len(ids))
    log = Switches(2.0 * each, each, each % 2 == 0) if switches else None
    claim_folder(path)
    write_run(path, scenario, experiment, record_of(experiment, switches=log))
    return experiment


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir() if file.is_file()}


def test_the_files_have_their_documented_columns(tmp_path, monkeypatch):
    monkeypatch.setattr(run_folder, "_ROWS_AT_ONCE", 2)
    write(tmp_path, steps=3, ids=["a", "b", "c"])
    assert (tmp_path / "fleet.csv").read_text() == (
        "time_s,outdoor_c,baseline_kw,target_kw,power_kw\n"
        "0,35.000000,50.0000,50.0000,50.0000\n"
        "2,35.000000,50.0000,50.0000,50.0000\n"
        "4,35.000000,50.0000,50.0000,50.0000\n"
    )
    assert (tmp_path / "switches.csv").read_text() == "time_s,id,on\n0,a,1\n2,b,0\n4,c,1\n"
    assert ",".join(rows(tmp_path / "devices.csv")[0]) == (
        "id,r_c_per_kw,c_kwh_per_c,rated_kw,cop,lock_s,min_c,max_c,start_c,start_on"
    )


def test_the_summary_is_versioned_and_holds_a_scenario_that_can_be_run_again(tmp_path):
    write(tmp_path, seed=7, weather="generated")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format_version"], summary["kind"]) == (1, "run")
    assert summary["version"] == thermofleet.__version__
    assert (summary["recorded_s"], summary["weather"]) == (20, "a generated hot day")
    assert (
        Scenario(**summary["scenario"]) == run_of(10, AWKWARD_IDS, seed=7, weather="generated")[0]
    )
    manual = MANUAL.read_text(encoding="utf-8")
    assert [key for key in (*summary, *summary["figures"]) if f"`{key}`" not in manual] == []


def test_ids_are_no_formulas_and_read_back_as_they_were(tmp_path):
    homes = write(tmp_path).homes
    cells = ["'=SUM(A1)", "'-2", "'@home", "''quoted", 'a,"b"', "Küche 厨房"]
    assert [row[0] for row in rows(tmp_path / "devices.csv")[1:]] == cells
    assert [row[1] for row in rows(tmp_path / "switches.csv")[1:]] == cells
    again = prepare(Scenario(fleet=tmp_path / "devices.csv", seed=1)).homes
    for column, values in vars(homes).items():
        assert list(getattr(again, column)) == list(values), column


def test_reruns_lose_nothing_and_leave_other_files_alone(tmp_path):
    write(tmp_path, seed=1)
    first = contents(tmp_path)
    write(tmp_path, seed=2)
    second = contents(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, seed=3, switches=False)
    assert contents(tmp_path / "earlier/1") == first != second == contents(tmp_path / "earlier/2")
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "switches.csv").exists()


def test_a_link_in_the_folder_is_not_written_through(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "mine.csv").write_text("mine")
    (tmp_path / "run/fleet.csv").symlink_to(tmp_path / "mine.csv")
    (tmp_path / "run/devices.csv").symlink_to(tmp_path / "absent.csv")
    write(tmp_path / "run")
    assert contents(tmp_path) == {"mine.csv": b"mine"}


@pytest.mark.parametrize(
    ("out", "cause"),
    [("earlier", "is a file"), ("earlier/run", "cannot be written"), (".", "named 'earlier'")],
)
def test_an_unusable_folder_is_refused_before_the_run(tmp_path, out, cause):
    (tmp_path / "earlier").write_text("mine")
    with pytest.raises(InputError, match=cause):
        claim_folder(tmp_path / out)
    assert contents(tmp_path) == {"earlier": b"mine"}


def test_a_read_only_folder_is_refused(tmp_path, monkeypatch):
    tmp_path.chmod(0o500)
    if os.access(tmp_path, os.W_OK):  # Root may write anywhere, so it is told what others are.

        def deny(**_):
            raise PermissionError(13, "Permission denied")

        monkeypatch.setattr(run_folder.tempfile, "TemporaryFile", deny)
    with pytest.raises(InputError, match="cannot be written: Permission denied"):
        claim_folder(tmp_path)


def test_a_file_name_that_is_not_utf8_costs_no_result(tmp_path):
    scenario, experiment = run_of(10)
    scenario = scenario.model_copy(update={"schedule": Path(os.fsdecode(b"caf\xe9.csv"))})
    write_run(tmp_path, scenario, experiment, record_of(experiment))
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert os.fsencode(summary["scenario"]["schedule"]) == b"caf\xe9.csv"
    assert "caf?.csv" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_what_agents_learnt_is_kept_and_shown(tmp_path):
    scenario, experiment = run_of(10, learn=True)
    learnt = learning_figures(np.ones((4, STATE_SIZE)), experiment.homes, False)
    learnt["trusted_pct"] = 75.0
    write_run(tmp_path, scenario, experiment, record_of(experiment), learning=learnt)
    assert json.loads((tmp_path / "summary.json").read_text())["learning"] == learnt
    assert "75.0% of agents" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_flushed_rows_are_on_disk_while_the_run_goes_on(tmp_path):
    with RunFiles(tmp_path, run_of(1)[1].homes) as files:
        files.add_steps(*np.zeros((5, 1)))
        files.add_switches(Switches(np.zeros(1), np.array([1]), np.array([True])))
        files.flush()
        assert len(rows(tmp_path / "fleet.csv")) == 2
        assert rows(tmp_path / "switches.csv")[1] == ["0", "b", "1"]


def test_the_manuals_audit_confirms_a_run_and_catches_a_forged_one(tmp_path, monkeypatch):
    scenario = Scenario(
        devices=50, hours=2, weather="generated", controller="paper", random_targets="common"
    )
    result = thermofleet.simulate(scenario)
    result.save(tmp_path / "run")
    assert result.figures.avoidable_excursion_c > 0.1
    audit = AUDIT.read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(audit, {})
    log = tmp_path / "run/switches.csv"
    lines = log.read_text().splitlines(keepends=True)
    log.write_text("".join(lines[:20] + lines[21:]))
    with pytest.raises(AssertionError):
        exec(audit, {})
