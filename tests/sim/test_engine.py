"""The compiled simulator against the plain law, its own files, and itself."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import thermofleet
from tests.faults.audit import Audit
from thermofleet import InputError, Scenario, simulate
from thermofleet.scenario import prepare
from thermofleet.sim import block, compiling, draws
from thermofleet.sim.runner import run

POWERS = """
import json, sys
from thermofleet.scenario import Scenario, prepare
from thermofleet.sim.runner import run
flags = json.loads(sys.argv[1])
scenarios = [Scenario(**flags, controller=name) for name in ("managed", "paper", "thermostat")]
powers = [run(it, prepare(it), plain=plain).record.power_kw.tolist() for it in scenarios]
"""


def test_compiling_and_screening_change_no_switch(mixed_fleet, signal, monkeypatch):
    """Plain Python, asking `decide` about every device at every step, draws the same power."""
    flags = {"fleet": str(mixed_fleet), "regulation": str(signal), "hours": 0.25, "loss": 0.1}
    monkeypatch.setattr(sys, "argv", ["", json.dumps(flags)])
    exec(POWERS, compiled := {"plain": False})
    plain = subprocess.check_output(
        [sys.executable, "-Wignore", "-c", f"plain = True{POWERS}print(powers)", sys.argv[1]],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    assert all(len(set(power_kw)) > 8 for power_kw in compiled["powers"])
    assert compiled["powers"] == json.loads(plain)


MIX = "ac=1,heat-pump=1,water-heater=1,fridge=1"
COLD_SNAP = np.array([[0, 5], [2000, -12], [5000, -30], [7000, -10], [11_000, 20]])


@pytest.mark.parametrize(
    "flags",
    [
        {"weather": "generated", "delay_s": 6, "loss": 0.2, "max_starts_per_hour": 2},
        {"weather": "generated", "meter": False, "shed": "07:00-08:30"},
        {"weather": "generated", "controller": "priority-stack"},
        {"mix": MIX, "weather": COLD_SNAP, "hygiene_days": 0.2, "shed": "07:00-08:30"},
        {"mix": MIX, "weather": COLD_SNAP, "controller": "thermostat"},
        {"mix": MIX, "outdoor_c": 35, "controller": "paper"},
    ],
)
def test_leaving_devices_alone_changes_nothing_that_the_plain_stepper_records(flags, signal):
    scenario = Scenario(devices=400, hours=3, start="08-01T06:00", regulation=signal, **flags)
    fast, plain = (run(scenario, prepare(scenario), plain=plain) for plain in (False, True))
    assert np.array_equal(fast.record.power_kw, plain.record.power_kw)
    assert np.array_equal(fast.record.outside_rooms, plain.record.outside_rooms)
    assert np.array_equal(fast.record.state_counts, plain.record.state_counts)
    assert fast.record.served == pytest.approx(plain.record.served)
    assert fast.temp_c == pytest.approx(plain.temp_c, abs=1e-4)


def test_the_paper_follows_a_signal_best_by_scaling_each_baseline(data_dir):
    regd = {"regulation": data_dir / "pjm/regd_day.csv", "controller": "paper", "hours": 6}
    level, scaled = (simulate(Scenario(**regd, split=how)).figures for how in ("level", "baseline"))
    assert scaled.error_pct_of_mean < 0.7 * level.error_pct_of_mean
    assert scaled.precision > 0.33 > level.precision


@pytest.mark.parametrize("controller", ["managed", "paper", "thermostat", "priority-stack"])
def test_the_figures_are_what_a_replay_of_the_switches_gives(controller, mixed_fleet, tmp_path):
    scenario = Scenario(fleet=mixed_fleet, hours=3, random_targets="common", controller=controller)
    result = simulate(scenario)
    result.save(tmp_path)
    replay, figures = Audit(tmp_path), result.figures
    assert figures.lockout_breaks == replay.lockout_breaks() == 0
    worst_c = max(replay.excursion_c((-10, -10)), 0)
    assert figures.avoidable_excursion_c == pytest.approx(worst_c, abs=1e-4)
    assert (worst_c > 0.05) == (controller == "paper")
    assert figures.starts_per_hour == pytest.approx(replay.switches["on"].sum() / 40 / 3)


def test_a_seed_gives_one_result_whatever_the_thread_count(signal):
    scenario, most = Scenario(devices=60_001, hours=0.1, regulation=signal), numba.get_num_threads()
    try:
        numba.set_num_threads(1)
        alone = simulate(scenario)
    finally:
        numba.set_num_threads(most)
    together, other = simulate(scenario), simulate(scenario.model_copy(update={"seed": 1}))
    assert np.array_equal(alone.power_kw, together.power_kw)
    assert np.array_equal(alone.starts, together.starts)
    assert not np.array_equal(other.starts, together.starts)


def test_draws_are_uniform_and_unrelated_across_devices_and_steps():
    with np.errstate(over="ignore"):
        keys = [draws.key_of(0, step, draws.SWITCH) for step in range(150)]
        table = np.array([[draws.uniform(key, i) for i in range(150)] for key in keys])
    counts = np.histogram(table, 10, (0, 1))[0]
    assert np.abs(counts - 2250).max() < 4 * 45
    for rows in (table, table.T):
        assert abs(np.corrcoef(rows[1:].ravel(), rows[:-1].ravel())[0, 1]) < 4 / 150


def test_an_edit_to_any_compiled_source_changes_the_cache(tmp_path, monkeypatch):
    assert {Path(block.__file__), Path(block.decide.__code__.co_filename)} < {*compiling.SOURCES}
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (source := tmp_path / "law.py").write_text("gain = 1")
    before = compiling.cache_folder([source])
    source.write_text("gain = 2")
    assert compiling.cache_folder([source]) != before


def test_the_readmes_example_runs(tmp_path, monkeypatch, capsys):
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", readme, re.S)[1], {})
    assert re.search(r"9\d\.\d% shed", capsys.readouterr().out)
    assert (tmp_path / "run/report.html").is_file()


def test_progress_rises_to_the_whole_and_arrays_have_an_entry_a_step():
    shares = []
    result = simulate(Scenario(devices=10, hours=2), on_progress=shares.append)
    assert len(shares) > 1
    assert shares == sorted(shares)
    assert shares[-1] == 1
    for name in ("time_s", "outdoor_c", "baseline_kw", "target_kw", "power_kw", "excursion_c"):
        assert getattr(result, name).shape == (3600,)
    assert np.array_equal(result.target_kw, result.baseline_kw)


def test_the_public_names():
    assert dir(thermofleet) == sorted(thermofleet.__all__)
    with pytest.raises(InputError, match="no 'hour'"):
        Scenario(hour=1)
