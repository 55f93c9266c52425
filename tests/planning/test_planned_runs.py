"""Simulated fleets under a plan, and `thermofleet plan`."""

import csv

import numpy as np
import pytest

from benchmarks.planning import previewed
from thermofleet import Scenario, load, simulate
from thermofleet.cli import plan
from thermofleet.day_plan import plan_day
from thermofleet.scenario import prepare

HOURS = np.arange(25)
DEAR = (HOURS >= 14) & (HOURS < 18)
PRICES = np.c_[3600 * HOURS, np.where(DEAR, 200, 40 - HOURS % 3)]
DAY = {"devices": 300, "weather": "generated"}


def test_a_day_saves_without_warming_the_rooms(tmp_path):
    result = simulate(Scenario(prices=PRICES, **DAY), keep_switches=False)
    earned, figures = result.earnings, result.figures
    assert earned["saving_pct"] > 26
    assert earned["warmer_c"] < 0.1
    assert abs(earned["last_warmer_c"]) < 0.15
    assert figures.starts_per_hour <= 1.5
    assert figures.period_error_pct_of_rated < 1.5
    assert figures.outside_band_c < 0.01
    assert np.ptp(result.target_kw.reshape(48, -1), axis=1).max() == 0
    result.save(tmp_path)
    assert load(tmp_path).earnings == earned
    with (tmp_path / "fleet.csv").open() as file:
        assert next(csv.DictReader(file)).popitem() == ("price_per_mwh", "40.0000")
    assert "What did the plan save?" in (tmp_path / "report.html").read_text()
    foreseen = plan_day(result.scenario, prepare(result.scenario)).totals("price_per_mwh")
    assert foreseen == pytest.approx(earned["cost"], rel=0.05)


def test_the_peak_is_capped_and_a_shed_outranks_the_plan():
    result = simulate(Scenario(prices=PRICES, peak_kw=440, shed="05:00-06:00", hours=16, **DAY))
    assert result.earnings["peak_kw"][0] <= 440 < result.earnings["peak_kw"][1]
    assert not result.target_kw[5 * 1800 : 6 * 1800].any()


@pytest.mark.parametrize("precool_cap", [1, 1.5])
def test_a_shed_delivers_what_was_previewed(precool_cap):
    scenario = Scenario(shed="15:00-17:00", hours=17, precool_cap=precool_cap, **DAY)
    foreseen_kwh, delivered_kwh = previewed(scenario, 0)
    assert foreseen_kwh == pytest.approx(delivered_kwh, rel=0.06)


def test_automatic_capacity_sells_what_it_can_give():
    signal = np.sin(np.arange(3600) / 100)
    hot = {"devices": 300, "outdoor_c": 45, "hours": 2, "regulation": signal}
    fixed, auto = (simulate(Scenario(capacity=capacity, **hot)) for capacity in (0.25, "auto"))
    assert auto.figures.precision > 0.9 > fixed.figures.precision
    assert 1 < auto.earnings["regulation_pct"] < 15


def power_kw(**flags):
    scenario = Scenario(**{"devices": 50} | flags)
    return plan_day(scenario, prepare(scenario)).power_kw


def test_flat_prices_leave_the_fleet_at_its_baseline():
    steady_kw = power_kw(prices=np.c_[3600 * HOURS, 50 + 0 * HOURS])[8:-4]
    assert np.ptp(steady_kw) < 0.1 * steady_kw.mean()


def test_the_carbon_price_weighs_carbon_against_money():
    both = {"prices": PRICES, "carbon": np.c_[3600 * HOURS, np.where(DEAR, 100, 600)]}
    cheap_kw, clean_kw = (power_kw(carbon_price=p, **both)[28:36].sum() for p in (0, 2000))
    assert clean_kw > 2 * cheap_kw


@pytest.mark.parametrize("mix", ["heat-pump=1", "water-heater=1", "fridge=1"])
def test_every_kind_is_moved_out_of_the_dear_hours(mix):
    scenario = Scenario(devices=50, mix=mix, outdoor_c=8, prices=PRICES)
    ours, theirs = plan_day(scenario, prepare(scenario)).totals("price_per_mwh")
    assert ours < 0.93 * theirs


def test_the_command_prints_and_draws(tmp_path, capsys):
    (tariff := tmp_path / "tariff.csv").write_text("time,price_per_kwh\n00:00,0.1\n16:00,0.4\n")
    plan.run(plan.Options(devices=20, prices=tariff, out=tmp_path))
    assert "Money saved" in capsys.readouterr().out
    with (tmp_path / "plan.csv").open() as file:
        assert [row["price_per_mwh"] for row in csv.DictReader(file)][31:33] == [
            "100.0000",
            "400.0000",
        ]
    assert "What the plan expects" in (tmp_path / "plan.html").read_text()


@pytest.mark.parametrize("capacity", ["most", 1.5, float("nan")])
def test_a_capacity_is_a_share_or_auto(capacity):
    with pytest.raises(ValueError, match="--capacity: give a share from 0 to 1, or auto"):
        Scenario(capacity=capacity)
