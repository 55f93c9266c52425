"""The control group's estimate, on made-up homes and on the simulator's."""

import csv
import json

import numpy as np
import pytest

import thermofleet
from thermofleet import Scenario, simulate
from thermofleet.common.holdout import GroupSums

SHED = {"weather": "generated", "start": "08-01T12:00", "hours": 3, "shed": "14:00-15:00"}


def sums_of(held, used_kwh, rated_kw):
    sums = GroupSums()
    for report in zip(held, used_kwh, rated_kw, strict=True):
        sums.add(*report)
    return sums


def test_the_interval_is_students_for_homes_of_one_size():
    estimate = sums_of([True] * 5 + [False] * 20, [1, 2, 3, 4, 5] + [0.5] * 20, [2] * 25).estimate()
    half_kwh = 2.1318 * np.sqrt(2.5 * (20**2 / 5 + 20))  # From a table of t, at 4 degrees.
    assert estimate == pytest.approx((50, 50 - half_kwh, 50 + half_kwh), abs=0.05)


@pytest.mark.parametrize("held", [[True] * 4 + [False] * 20, [True] * 24, []])
def test_too_few_homes_on_either_side_give_no_estimate(held):
    assert sums_of(held, range(len(held)), [2] * len(held)).estimate() is None


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_nine_intervals_in_ten_cover_the_truth_of_unlike_homes(share):
    rng, covered = np.random.default_rng(1), []
    for _ in range(1000):
        rated_kw, held = rng.uniform(1, 5, 200), rng.random(200) < share
        usual_kwh = rated_kw * rng.beta(4, 3, 200) * 2
        used_kwh = np.where(held, usual_kwh, usual_kwh * rng.random(200) / 2)
        estimate = sums_of(held.tolist(), used_kwh.tolist(), rated_kw.tolist()).estimate()
        covered.append(estimate.low_kwh <= (usual_kwh - used_kwh).sum() <= estimate.high_kwh)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.03)


def test_and_the_truth_of_simulated_sheds():
    found = [
        simulate(Scenario(devices=150, holdout=0.2, seed=seed, **SHED)).settlement
        for seed in range(50)
    ]
    covered = [
        s["control_low_kwh"] <= s["true_delivered_kwh"] <= s["control_high_kwh"] for s in found
    ]
    assert 40 <= sum(covered) <= 49
    ratios = [s["control_delivered_kwh"] / s["true_delivered_kwh"] for s in found]
    assert np.mean(ratios) == pytest.approx(1, abs=0.03)


def test_the_group_switches_just_as_its_thermostats_would_and_the_rest_does_not():
    def switches(**flags):
        frame = simulate(Scenario(devices=100, **SHED, **flags)).to_frame("switches")
        return frame.groupby("id").time_s.apply(tuple).to_dict()

    result = simulate(Scenario(devices=100, holdout=0.3, **SHED))
    ours, theirs = switches(holdout=0.3), switches(controller="thermostat")
    alike = sum(ours.get(name) == times for name, times in theirs.items())
    assert 20 <= alike == result.settlement["control_homes"] <= 40
    assert result.figures.lockout_breaks == 0


def test_a_runs_folder_has_the_settlement_and_intervals_that_add_up_to_it(tmp_path):
    run = {"weather": "generated", "hours": 137, "shed": "135:10-136:40"}
    simulate(Scenario(devices=60, holdout=0.3, precool_cap=1, **run)).save(tmp_path)
    settlement = json.loads((tmp_path / "summary.json").read_text())["settlement"]
    assert thermofleet.load(tmp_path).settlement == settlement
    assert settlement["day_matched_count"] == 5
    with (tmp_path / "intervals.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["metered_s"]) for row in rows] == [300, *[900] * 5, 600]
    for name in ("delivered_kwh", "control_delivered_kwh", "day_matched_delivered_kwh"):
        assert sum(float(row[name]) for row in rows) == pytest.approx(settlement[name], abs=0.001)
        assert settlement[name] == pytest.approx(settlement["true_delivered_kwh"], rel=0.2)
    assert "90% interval" in (tmp_path / "report.html").read_text()


def test_a_run_with_no_control_group_has_no_new_file_or_figure(tmp_path):
    simulate(Scenario(devices=10, **SHED)).save(tmp_path)
    assert "settlement" not in json.loads((tmp_path / "summary.json").read_text())
    assert not (tmp_path / "intervals.csv").exists()
