import subprocess
import sys

import pytest

from tests.report.reading import LIVE, page_of, words_of
from tests.results.making import record_of, run_of
from thermofleet.report.answers import answers
from thermofleet.results.scoring import score

HOUR = 1800


def verdicts(scenario, experiment, record):
    return [answer.verdict.text for answer in answers(scenario, record, score(record, experiment))]


@pytest.mark.parametrize(
    ("steps", "error_kw", "verdict"),
    [
        (HOUR, 0.9, "Yes, closely"),
        (100, 40, "Most of the time"),
        (HOUR, 4, "Loosely"),
        (900, 9, "No"),
    ],
)
def test_did_the_fleet_follow(steps, error_kw, verdict):
    scenario, experiment = run_of(HOUR)
    record = record_of(experiment)
    record.power_kw[:steps] += error_kw
    assert verdicts(scenario, experiment, record)[0] == verdict


@pytest.mark.parametrize(
    ("avoidable_c", "outside_c", "verdict"),
    [(0.05, 0.05, "No"), (0, 2, "Yes, unavoidably"), (0.2, 2, "Yes, avoidably")],
)
def test_was_anyone_uncomfortable(avoidable_c, outside_c, verdict):
    scenario, experiment = run_of(HOUR)
    record = record_of(experiment)
    record.excursion_c[5], record.outside_c[5] = avoidable_c, outside_c
    assert verdicts(scenario, experiment, record)[1] == verdict


def test_what_it_cost_the_compressors(tmp_path):
    scenario, experiment = run_of(2 * HOUR)
    record = record_of(experiment, lockout_breaks=3)
    record.device_starts[:], record.step_starts[0] = [1, 1, 9, 1], 12
    assert (
        "1.50 Lockout broken starts per AC per hour Busiest AC (c) 4.50 an hour Lockout breaks 3"
        in words_of(page_of(tmp_path, scenario, experiment, record))
    )


@pytest.mark.parametrize(("rebound_kw", "verdict"), [(61, "Within the caps"), (62, "Over a cap")])
def test_a_shed_is_judged_by_its_caps(tmp_path, rebound_kw, verdict):
    scenario, experiment = run_of(3 * HOUR, shed="01:00-02:00")
    record = record_of(experiment)
    record.power_kw[HOUR : 2 * HOUR], record.power_kw[2 * HOUR :] = 5, rebound_kw
    words = words_of(page_of(tmp_path, scenario, experiment, record))
    assert f"How much was shed? 90.0% {verdict}" in words
    assert f"Peak after, cap 120% {2 * rebound_kw}% of baseline" in words


@pytest.mark.parametrize("weather", ["generated", None])
def test_the_page_says_what_was_not_real(tmp_path, weather):
    words = words_of(page_of(tmp_path, *run_of(10, weather=weather)))
    assert "Emulated homes" in words
    assert ("Generated weather" in words) == bool(weather)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({}, None),
        ({"complete": False}, "stopped after 20 s of 1 h"),
        ({"kept_speed": 31.0}, "31.0× real time, not 60×"),
        ({"followers_lost": 1}, "1 time without a program"),
        ({"steps_without_dispatch": 4}, "from the aggregator for 8 s"),
        ({"dropped_messages": {"expired": 2}}, "expired: 2"),
    ],
)
def test_a_live_run_owns_up(tmp_path, change, warning):
    scenario, experiment = run_of(HOUR)
    path = page_of(tmp_path, scenario, experiment, record_of(experiment, 10), LIVE | change)
    assert path.read_text(encoding="utf-8").count('class="banner warn"') == len(change)
    assert (warning or "Live, over MQTT") in words_of(path)


@pytest.mark.parametrize("steps", [0, 1, 2, 31])
def test_a_run_cut_short_still_has_a_page(tmp_path, steps):
    scenario, experiment = run_of(3 * HOUR, shed="01:00-02:00", score_from_h=1)
    live = LIVE | {"complete": False, "kept_speed": None}
    words = words_of(page_of(tmp_path, scenario, experiment, record_of(experiment, steps), live))
    assert f"stopped after {2 * steps} s of 3 h" in words
    assert not {"nan", "nan%", "None", "inf"} & set(words.split())


def test_writing_a_page_imports_neither_plotly_nor_numba(tmp_path):
    script = """
import pathlib, sys, thermofleet
from tests.results.making import record_of, run_of
from thermofleet.run_folder import write_run
scenario, experiment = run_of(10)
write_run(pathlib.Path(sys.argv[1]), scenario, experiment, record_of(experiment))
print(*{"plotly", "numba", "fastapi"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
    assert (tmp_path / "report.html").exists()
