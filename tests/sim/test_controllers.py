"""What `managed` promises, on seeds that the benchmark does not use."""

import numpy as np
import pytest

from benchmarks import controllers as published
from benchmarks import learning
from benchmarks.tables import Checks
from thermofleet import Scenario, simulate


def play(**flags):
    result = simulate(Scenario(**{"seed": 11, "hours": 6} | flags))
    assert result.figures.lockout_breaks == 0
    if result.scenario.controller != "paper":
        assert result.figures.avoidable_excursion_c <= published.MOST_EXCURSION_C
    return result


@pytest.fixture
def real_cases(data_dir):
    return {case.name: case for case in published.measured(data_dir) + published.strained(data_dir)}


def assert_as_published(case):
    """Most seeds lie within a sixth of each figure; common targets range from 0.06 to 0.3%."""
    figures, checks = play(**{"hours": 24} | case.flags).figures, Checks()
    published.hold(checks, case, [figures])
    assert checks.failures == []
    return figures


def test_the_papers_own_case():
    paper = play(random_targets="independent", hours=24, controller="paper").figures
    assert paper.error_pct_of_rated == pytest.approx(1.4, abs=0.2)
    assert paper.period_error_pct_of_rated == pytest.approx(0.35, rel=0.25)
    assert paper.outside_band_pct == pytest.approx(1.4, abs=0.3)
    assert paper.starts_per_hour == pytest.approx(4.4, abs=0.1)


@pytest.mark.parametrize("case", [*published.GENERATED, published.SHED], ids=lambda case: case.name)
def test_generated_targets(case):
    assert_as_published(case)


@pytest.mark.parametrize(
    "name",
    [
        "Houston schedule",
        "RegD, 4 s delay, 5% loss",
        "RegD, 18 s delay, 10% loss",
        "20 ACs",
        "At most 2 starts an hour",
        "No meter",
    ],
)
def test_real_targets(name, real_cases):
    assert_as_published(real_cases[name])


def test_regd_beside_the_yardstick(real_cases):
    figures = assert_as_published(regd := real_cases["RegD"])
    stack = play(**regd.flags, hours=24, controller="priority-stack").figures
    assert (stack.error_pct_of_mean, stack.starts_per_hour) == pytest.approx((0.58, 1.5), rel=0.06)
    assert figures.starts_per_hour <= 1.1 * stack.starts_per_hour


@pytest.mark.parametrize(
    ("devices", "hours", "most_pct"), [(20, 6, 2.7), (200, 6, 0.53), (100_000, 0.3, 0.06)]
)
def test_the_loop_tunes_itself_to_any_size(devices, hours, most_pct, signal):
    """The worst of seeds 11 to 18 are 2.34, 0.46 and 0.051."""
    result = play(devices=devices, hours=hours, regulation=signal)
    assert result.figures.settled_error_pct_of_rated <= most_pct


@pytest.mark.parametrize("beyond_kw", [0, 9000])
def test_the_loop_does_not_wind_up(beyond_kw, tmp_path):
    (schedule := tmp_path / "plan.csv").write_text(f"minutes,kw\n0,{beyond_kw}\n240,1240\n300,\n")
    result = play(schedule=schedule, hours=5)
    missed_kw = np.abs(result.power_kw - result.target_kw)
    assert missed_kw[(result.time_s > 3.5 * 3600) & (result.time_s < 3.9 * 3600)].min() > 300
    # One lockout: until then, the units that have just switched cannot answer.
    assert missed_kw[result.time_s > 4 * 3600 + 180].mean() < 0.02 * 1240


@pytest.mark.parametrize(("targets", "most_pct"), [("independent", 1), ("common", 3)])
def test_open_loop_is_guarded_and_no_worse_on_starts_than_the_paper(targets, most_pct):
    """The worst of seeds 11 to 18 are 0.84 and 2.75."""
    blind, paper = (
        play(random_targets=targets, meter=False, controller=name).figures
        for name in ("managed", "paper")
    )
    assert blind.starts_per_hour <= paper.starts_per_hour
    assert blind.period_error_pct_of_rated < most_pct


def test_an_owners_limit_on_starts(signal):
    free, limited = (play(regulation=signal, max_starts_per_hour=most) for most in (None, 1.5))
    assert free.starts.max() > 1.5 * 6 + 1 >= limited.starts.max()


def test_a_peak_event_keeps_to_lower_caps():
    figures = play(**published.SHED.flags, precool_cap=1.2, recover_cap=1.1).figures
    assert figures.shed_pct >= 80
    assert figures.precool_peak_pct <= 120
    assert figures.rebound_peak_pct <= 110


def test_agents_that_hear_nothing_are_thermostats():
    deaf = play(devices=100, loss=1.0, random_targets="common").figures
    plain = play(devices=100, controller="thermostat").figures
    assert deaf.starts_per_hour == pytest.approx(plain.starts_per_hour, rel=0.05)


def test_agents_that_learn_track_as_well_as_those_that_were_told(signal):
    case = {"devices": 100, "regulation": signal, "repeat_regulation": True}
    learnt, told = (play(**case, hours=54, score_from_h=48, learn=on) for on in (True, False))
    assert learnt.learning["within_10_pct"] >= learning.LEAST_WITHIN_10_PCT
    ratio = learnt.figures.error_pct_of_mean / told.figures.error_pct_of_mean
    assert ratio <= learning.MOST_ERROR_RATIO
