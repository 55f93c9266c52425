"""Tables in memory, in and out, and a saved run read back."""

import html
import json
import pickle
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.released.programs import FILES
from thermofleet import InputError, Scenario, load, simulate
from thermofleet.scenario import prepare

HOURS = pd.date_range("2024-08-01", periods=3, freq="h")
TEMPS_C = [30.125, 32.0, 36.0]


def run(**flags):
    return simulate(Scenario(**{"devices": 30, "hours": 0.5} | flags))


@pytest.mark.parametrize(
    ("weather", "hints"),
    [
        (pd.Series(TEMPS_C, HOURS), {}),
        (pd.Series(TEMPS_C, HOURS.tz_localize("America/Chicago")), {}),
        (pd.Series(TEMPS_C, HOURS.to_period("h")), {}),
        (pd.Series(TEMPS_C, HOURS - HOURS[0]), {}),
        (pd.Series(TEMPS_C, [0, 3600, 7200]), {}),
        (pd.Series(TEMPS_C), {"time_unit": "h"}),
        (pd.Series(TEMPS_C, pd.Index([0, 1, 2], name="hours")), {}),
        (pd.Series(TEMPS_C, HOURS, name="temp_f") * 1.8 + 32, {}),
        (pd.Series(TEMPS_C, HOURS) + 273.15, {"weather_unit": "K"}),
        (pd.DataFrame({"temp_air": TEMPS_C, "ghi": 0}, HOURS), {"weather_unit": "C"}),
        (pd.DataFrame({"time": HOURS, "outdoor_c": TEMPS_C}, [7, 9, 20]), {"decimal": "comma"}),
        (np.column_stack([[0, 3600, 7200], TEMPS_C]), {}),
        (np.interp(np.arange(3600), [0, 1800, 3600], TEMPS_C), {}),
        (pd.Series(np.interp(np.arange(3600), [0, 1800, 3600], TEMPS_C)), {}),
    ],
)
def test_weather_in_any_shape_is_the_same_weather(weather, hints):
    outdoor_c = prepare(Scenario(weather=weather, hours=2, **hints)).outdoor_c
    assert outdoor_c.linear(np.array([0, 3600, 5400])) == pytest.approx([30.125, 32, 34])


def test_a_runs_own_arrays_and_frames_repeat_it(signal):
    first = run(regulation=signal, weather="generated", mix="ac=1,water-heater=1,fridge=1")
    samples = pd.read_csv(signal)["signal"].to_numpy()
    fleet = first.to_frame("devices").drop(columns="starts")
    for table in (fleet, fleet.reset_index(), fleet.to_records()):
        again = run(fleet=table, devices=None, regulation=samples, weather=first.outdoor_c)
        assert np.array_equal(again.starts, first.starts)
    assert np.array_equal(run(schedule=first.target_kw).target_kw, first.target_kw)
    by_time = first.to_frame()["target_kw"]
    assert np.array_equal(run(schedule=by_time).target_kw, first.target_kw)


def test_draws_come_from_a_frame():
    draws = pd.DataFrame({"minute": np.arange(1440), "mixed_l": 0.5})
    assert run(mix="water-heater=1", draws=draws).figures.hot_water_l == pytest.approx(
        450, rel=0.01
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"regulation": [0, 0.5, 50, 0] * 300}, "the regulation array, row 2.*a signal is −1 to 1"),
        ({"regulation": [0, np.nan] * 900}, "the regulation array, row 1"),
        ({"regulation": np.ma.masked_equal([0, 1] * 900, 1)}, "the regulation array, row 1"),
        ({"regulation": np.zeros(10)}, "the regulation array, row 9.*ends here, at 18 s"),
        ({"schedule": [100.0, 200.0]}, "the schedule array"),
        ({"schedule": pd.Series([1.0, -5, 1], HOURS), "hours": 2}, "Series, row 1.*power is 0 to"),
        ({"schedule": pd.Series([1.0, 2, 3], [0, 6, 12])}, "give --time-unit"),
        ({"weather": pd.Series([95.0, 96, 97], HOURS)}, "no outdoor temperature"),
        ({"weather": pd.Series(TEMPS_C, HOURS, name="temp")}, "names no unit"),
        ({"weather": pd.Series(TEMPS_C, HOURS[[0, 2, 1]])}, "row 2"),
        ({"weather": np.zeros((3, 3))}, r"shape \(3, 3\)"),
        ({"weather": np.array(["warm"])}, "must hold numbers"),
        ({"weather": []}, "no rows"),
        ({"weather": pd.DataFrame()}, "the weather DataFrame"),
        ({"fleet": np.ones((3, 8)), "devices": None}, "needs named columns"),
        ({"fleet": pd.DataFrame({"id": ["a"]}), "devices": None}, "lacks r_c_per_kw"),
        ({"schedule": [1.0], "regulation": [0.0]}, "exclude each other"),
    ],
)
def test_bad_data_is_refused_with_its_row_and_cause(flags, cause):
    with pytest.raises(InputError, match=cause):
        run(**flags)


def test_a_scenario_keeps_its_own_copy():
    samples = np.zeros(900)
    scenario = Scenario(regulation=samples, hours=0.5)
    samples[:] = 1
    assert not prepare(scenario).regulation.values.any()
    assert pickle.loads(pickle.dumps(scenario)) == Scenario(**scenario.model_dump()) == scenario
    assert "regulation=<the regulation array>" in repr(scenario)


def test_a_saved_run_loads_whole_and_runs_again_wherever_it_is_moved(tmp_path):
    fleet = run().to_frame("devices").drop(columns="starts").rename({"ac0000": "=1,2"})
    first = run(fleet=fleet, devices=None, regulation=np.sin(np.arange(900) / 50))
    first.save(tmp_path / "first")
    assert "'=1,2" in next((tmp_path / "first/inputs").glob("fleet-*")).read_text()
    loaded = load((tmp_path / "first").rename(tmp_path / "moved"))
    assert loaded.figures == first.figures == simulate(loaded.scenario).figures
    loaded.save(tmp_path / "moved")
    for table in ("fleet", "devices", "switches"):
        again = load(tmp_path / "moved").to_frame(table)
        pd.testing.assert_frame_equal(again, first.to_frame(table), atol=1e-4)
    assert loaded._repr_html_() == first._repr_html_()


def test_a_released_runs_folder_loads():
    loaded, summary = load(FILES / "run"), json.loads((FILES / "run/summary.json").read_text())
    assert loaded.figures.error_pct_of_mean == summary["figures"]["error_pct_of_mean"]
    assert np.array_equal(loaded.power_kw, pd.read_csv(FILES / "run/fleet.csv")["power_kw"])
    assert loaded.starts.sum() == pd.read_csv(FILES / "run/switches.csv")["on"].sum()
    assert np.isnan(loaded.excursion_c).all()


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("summary.json", lambda text: text[:50], "summary.json is damaged"),
        ("summary.json", lambda text: "[]", "summary.json is damaged"),
        ("summary.json", lambda text: text.replace('n": 1,', 'n": 2,', 1), "has format 2"),
        ("fleet.csv", lambda text: text[: text.index("\n20,")], "has 10 rows"),
        ("fleet.csv", lambda text: text.replace("power_kw", "power"), "lacks power_kw"),
        ("switches.csv", lambda text: text + "8,stranger,1\n", "has no 'stranger'"),
        ("summary.json", lambda text: text.replace("{", '{"detail": "AAAA",', 1), "is damaged"),
    ],
)
def test_a_damaged_folder_is_refused_by_its_file(name, damage, cause, tmp_path):
    path = shutil.copytree(FILES / "run", tmp_path / "run") / name
    path.write_text(damage(path.read_text() if path.exists() else ""))
    with pytest.raises(InputError, match=cause):
        load(path.parent)


def test_a_notebook_is_given_the_report_in_a_sandbox(tmp_path):
    (result := run()).save(tmp_path)
    shown = re.fullmatch(
        r'<iframe [^>]*sandbox="allow-scripts"[^>]* srcdoc="([^"]*)"></iframe>',
        result._repr_html_(),
    )
    assert html.unescape(shown[1]) == (tmp_path / "report.html").read_text(encoding="utf-8")


def test_research_libraries_are_needed_only_when_used():
    code = """
import sys
sys.modules.update(pandas=None, gymnasium=None, distributed=None)
from thermofleet import *
result = simulate(Scenario(devices=5, hours=0.01, regulation=[0.0] * 18))
try:
    result.to_frame()
except ImportError as error:
    print(error)
"""
    assert "thermofleet[research]" in subprocess.check_output(
        [sys.executable, "-c", code], text=True
    )
