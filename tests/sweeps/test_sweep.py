"""Sweeps on real processes, here and on a Dask cluster, with workers killed."""

import json
import signal
import subprocess
import sys
import threading

import distributed
import numpy as np
import pandas as pd
import psutil
import pytest

from tests.released.programs import wait_for
from thermofleet import InputError, Scenario, simulate, sweep
from thermofleet.sweeps import api, journal
from thermofleet.sweeps.cases import cases_of

BASE = Scenario(devices=300, hours=6, random_targets="common")
GRID = {"delay_s": [2, 10], "controller": ["managed", "paper"]}
FLAGS = ["--devices", "300", "--hours", "6", "--random-targets", "common", "--seeds", "8"]
FLAGS += ["--vary", "delay-s=2,10", "--vary", "controller=managed,paper"]


def done(folder):
    path = folder / "sweep.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def read(folder):
    return pd.read_csv(folder / "sweep.csv", dtype={"lockout_breaks": float}).drop(columns="error")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return folder, sweep(BASE, GRID, seeds=8, out=folder)


def test_each_row_is_that_cases_own_run(whole):
    folder, frame = whole
    assert list(frame.columns[:4]) == ["delay_s", "controller", "seed", "error_pct_of_mean"]
    assert len(frame) == 32
    assert frame["error"].isna().all()
    row = frame.set_index(["delay_s", "controller", "seed"]).loc[10, "paper", 5]
    alone = simulate(BASE.model_copy(update={"delay_s": 10.0, "controller": "paper", "seed": 5}))
    assert row["error_pct_of_mean"] == alone.figures.error_pct_of_mean
    pd.testing.assert_frame_equal(read(folder), frame.drop(columns="error"), rtol=1e-12)


def test_the_chart_has_the_mean_and_the_range_over_seeds(whole):
    folder, frame = whole
    page = (folder / "sweep.html").read_text(encoding="utf-8")
    chart = json.loads(page.split('id="plots">')[1].split("</script>")[0])["starts_per_hour"]
    starts = frame[frame["controller"] == "paper"].groupby("delay_s")["starts_per_hour"]
    _, mean, _, band = chart["lines"]
    assert (chart["x_labels"], mean["name"]) == (["2", "10"], "controller paper")
    for drawn, true in ((mean["y"], starts.mean()), (band["low"], starts.min())):
        assert drawn == pytest.approx(list(true), abs=1e-4)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_command_resumes_and_leaves_no_worker(how, whole, tmp_path):
    command = [sys.executable, "-m", "thermofleet", "sweep", *FLAGS, "--out", tmp_path]
    with subprocess.Popen([*command, "--workers", "1"]) as first:
        wait_for(lambda: done(tmp_path) >= 2)
        workers = psutil.Process(first.pid).children()
        first.send_signal(how)
    wait_for(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))
    assert (tmp_path / "sweep.csv").exists() == (how == signal.SIGTERM)
    assert (before := done(tmp_path)) < 32
    with (tmp_path / "sweep.jsonl").open("ab") as file:
        file.write(b'{"format_version": 1, "key": "torn')
    again = subprocess.run(command, capture_output=True, text=True, check=True)
    assert f"{before} of 32 cases are done already" in again.stderr
    assert done(tmp_path) == 33
    pd.testing.assert_frame_equal(
        read(tmp_path), read(whole[0]), check_dtype=False, check_exact=True
    )


def test_a_killed_local_worker_loses_nothing(whole, tmp_path):
    def kill():
        wait_for(lambda: done(tmp_path) >= 1)
        ours = [it for it in psutil.Process().children() if "sweeps.worker" in str(it.cmdline())]
        ours[0].kill()
        killed_at.append(done(tmp_path))

    killed_at = []
    (killer := threading.Thread(target=kill)).start()
    frame = sweep(BASE, GRID, seeds=8, out=tmp_path, workers=1)
    killer.join()
    assert killed_at[0] < 31
    pd.testing.assert_frame_equal(frame, whole[1], check_exact=True)


def test_a_cluster_gives_the_same_table_though_a_worker_is_killed(whole, tmp_path):
    settings = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1"]
        command += ["--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        workers, killed_at = [subprocess.Popen(command, cwd=tmp_path) for _ in range(2)], []

        def kill():
            states = cluster.scheduler.workers
            wait_for(
                lambda: done(tmp_path) and sum(bool(w.processing) for w in states.values()) > 1
            )
            workers[0].kill()
            killed_at.append(done(tmp_path))

        try:
            cluster.wait_for_workers(2, 60)
            (killer := threading.Thread(target=kill)).start()
            frame = sweep(BASE, GRID, seeds=8, out=tmp_path, cluster=address)
            killer.join()
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert killed_at[0] < 31
    pd.testing.assert_frame_equal(frame, whole[1], check_exact=True)


def test_bad_cases_have_their_causes_and_cost_no_others(tmp_path):
    signals = {"=<b>calm": np.zeros(900), "short": np.zeros(9), "lost": tmp_path / "lost.csv"}
    grid = {"regulation": signals, "devices": [20, -1]}
    frame = sweep(BASE.model_copy(update={"hours": 0.5}), grid, out=tmp_path)
    assert frame["starts_per_hour"].notna().tolist() == [True, *[False] * 5]
    for row, cause in ((1, "--devices"), (2, "the regulation array"), (4, "cannot read")):
        assert cause in frame["error"][row]
    assert read(tmp_path)["regulation"][0] == "'=<b>calm"
    assert "<b>calm" not in (tmp_path / "sweep.html").read_text(encoding="utf-8")


def test_a_case_is_known_by_its_files_contents(tmp_path):
    def key(text, name):
        (tmp_path / name).write_text(text)
        return cases_of(Scenario(regulation=tmp_path / name), {}, 1)[0].key

    assert key("0,1", "a.csv") == key("0,1", "b.csv") != key("0,-1", "a.csv")


def test_what_is_done_is_not_run_again(whole, monkeypatch):
    monkeypatch.setattr(api, "run_here", None)
    assert len(sweep(BASE, {"delay_s": [10.0]}, seeds=[3, 1], out=whole[0])) == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"grid": {"delay": [2]}}, "no 'delay' to vary"),
        ({"grid": {"controller": "paper"}}, "give a list"),
        ({"grid": {"loss": []}}, "no values for loss"),
        ({"grid": {"loss": [0, 0.0]}}, "given twice"),
        ({"grid": {"seed": [1, 2]}, "seeds": 2}, "not both"),
        ({"seeds": 0}, "no values for seed"),
        ({"workers": 0}, "1 or more"),
        ({"cluster": "nonsense://127.0.0.1:1"}, "no Dask scheduler"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_begins(arguments, cause):
    with pytest.raises(InputError, match=cause):
        sweep(BASE, **arguments)


def test_a_folder_in_use_or_from_a_later_release_is_left_alone(tmp_path):
    with journal.opened(tmp_path), pytest.raises(InputError, match="another sweep"):
        sweep(BASE, out=tmp_path)
    (tmp_path / "sweep.jsonl").write_text('{"format_version": 2}\n')
    with pytest.raises(InputError, match="has format 2"):
        sweep(BASE, out=tmp_path)
