"""What `managed` promises, on seeds that the benchmark does not use."""

import numpy as np
import pytest

from thermofleet import Scenario, simulate


def play(**flags):
    result = simulate(Scenario(**{"seed": 11, "hours": 6} | flags))
    assert result.figures.lockout_breaks == 0
    if result.scenario.controller != "paper":
        assert result.figures.avoidable_excursion_c <= (0.2 if result.scenario.learn else 0.05)
    return result


def test_the_papers_own_case():
    paper = play(random_targets="independent", hours=24, controller="paper").figures
    assert paper.error_pct_of_rated == pytest.approx(1.4, abs=0.2)
    assert paper.period_error_pct_of_rated == pytest.approx(0.36, abs=0.12)
    assert paper.outside_band_pct == pytest.approx(1.4, abs=0.3)
    assert paper.starts_per_hour == pytest.approx(4.4, abs=0.1)


def test_random_targets():
    apart, together = (play(random_targets=kind).figures for kind in ("independent", "common"))
    assert apart.error_pct_of_rated <= 0.25
    assert together.settled_error_pct_of_rated <= 0.9
    assert max(apart.starts_per_hour, together.starts_per_hour) <= 1.7


def test_a_schedule_in_houston(data_dir):
    schedule = data_dir / "schedules/houston_08-01_1000_acs.csv"
    weather = data_dir / "weather/houston.epw"
    figures = play(weather=weather, schedule=schedule, start="08-01T10:00", hours=10).figures
    assert figures.error_pct_of_mean <= 0.7
    assert figures.starts_per_hour <= 1.5


def test_regd(data_dir):
    regd = {"regulation": data_dir / "pjm/regd_day.csv", "hours": 24}
    figures, stack = play(**regd).figures, play(**regd, controller="priority-stack").figures
    assert (stack.error_pct_of_mean, stack.starts_per_hour) == pytest.approx((0.58, 1.5), rel=0.06)
    assert figures.error_pct_of_mean <= 0.7
    assert figures.precision >= 0.96
    assert figures.starts_per_hour <= 1.1 * stack.starts_per_hour
    assert play(**regd, delay_s=4, loss=0.05).figures.error_pct_of_mean <= 1.0
    assert play(**regd, delay_s=18, loss=0.1).figures.precision >= 0.75


@pytest.mark.parametrize(("devices", "hours"), [(20, 6), (200, 6), (100_000, 0.3)])
def test_the_loop_tunes_itself_to_any_size(devices, hours, signal):
    result = play(devices=devices, hours=hours, regulation=signal)
    one_unit_pct = 100 / devices
    assert result.figures.settled_error_pct_of_rated <= 0.3 + 0.7 * one_unit_pct


@pytest.mark.parametrize("beyond_kw", [0, 9000])
def test_the_loop_does_not_wind_up(beyond_kw, tmp_path):
    (schedule := tmp_path / "plan.csv").write_text(f"minutes,kw\n0,{beyond_kw}\n240,1240\n300,\n")
    result = play(schedule=schedule, hours=5)
    missed_kw = np.abs(result.power_kw - result.target_kw)
    assert missed_kw[(result.time_s > 3.5 * 3600) & (result.time_s < 3.9 * 3600)].min() > 300
    # One lockout: until then, the units that have just switched cannot answer.
    assert missed_kw[result.time_s > 4 * 3600 + 180].mean() < 0.02 * 1240


@pytest.mark.parametrize("targets", ["independent", "common"])
def test_open_loop_is_guarded_and_no_worse_on_starts_than_the_paper(targets):
    blind, paper = (
        play(random_targets=targets, meter=False, controller=name).figures
        for name in ("managed", "paper")
    )
    assert blind.starts_per_hour <= paper.starts_per_hour
    assert blind.period_error_pct_of_rated < 3


def test_an_owners_limit_on_starts(signal):
    free, limited = (play(regulation=signal, max_starts_per_hour=most) for most in (None, 1.5))
    assert free.starts.max() > 1.5 * 6 + 1 >= limited.starts.max()


@pytest.mark.parametrize(("precool", "recover", "least_pct"), [(1.5, 1.2, 90), (1.2, 1.1, 75)])
def test_a_peak_event_keeps_to_its_caps(precool, recover, least_pct):
    event = {"start": "08-01T10:00", "hours": 12, "shed": "14:00-16:00"}
    figures = play(**event, precool_cap=precool, recover_cap=recover).figures
    assert figures.shed_pct >= least_pct
    assert figures.precool_peak_pct <= 100 * precool
    assert figures.rebound_peak_pct <= 100 * recover


def test_agents_that_hear_nothing_are_thermostats():
    deaf = play(devices=100, loss=1.0, random_targets="common").figures
    plain = play(devices=100, controller="thermostat").figures
    assert deaf.starts_per_hour == pytest.approx(plain.starts_per_hour, rel=0.05)


def test_agents_that_learn_track_as_well_as_those_that_were_told(signal):
    case = {"devices": 100, "regulation": signal, "repeat_regulation": True}
    learnt, told = (play(**case, hours=54, score_from_h=48, learn=on) for on in (True, False))
    assert learnt.learning["within_10_pct"] >= 95
    assert learnt.figures.error_pct_of_mean <= 1.25 * told.figures.error_pct_of_mean
