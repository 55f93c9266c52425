"""The fleet is rated at 100 kW, so a kilowatt of error is one percent."""

import dataclasses

import numpy as np
import pytest

from tests.results.making import record_of, run_of
from thermofleet.results.console import figure_rows
from thermofleet.results.scoring import score

HOUR = 1800


@pytest.mark.parametrize("start", ["08-01T00:00", "08-01T10:10"])
def test_periods_count_from_the_start_of_the_run(start):
    _, experiment = run_of(HOUR, start=start)
    record = record_of(experiment)
    record.power_kw[:30] += 30  # The first minute of each period.
    record.power_kw[900:930] -= 30
    figures = score(record, experiment)
    assert figures.error_pct_of_rated == pytest.approx(30**0.5)
    assert figures.error_pct_of_mean == pytest.approx(2 * 30**0.5)
    assert figures.period_error_pct_of_rated == pytest.approx(1)
    assert figures.settled_error_pct_of_rated == 0
    assert figures.peak_error_pct_of_rated == pytest.approx(30)


def test_the_sixtieth_second_is_settled():
    _, experiment = run_of(130)
    record = record_of(experiment)
    record.power_kw[30] += 10
    assert score(record).settled_error_pct_of_rated == pytest.approx(1)


def test_part_of_a_period_weighs_as_much_as_it_lasted():
    _, experiment = run_of(1200)
    record = record_of(experiment)
    record.power_kw[900:] += 8
    assert score(record).period_error_pct_of_rated == pytest.approx(4)


def test_an_event_opens_periods_of_its_own():
    _, experiment = run_of(HOUR, shed="00:10-00:40")
    record = record_of(experiment)
    record.power_kw[300:330] = record.power_kw[1200:1230] = 0
    assert score(record, experiment).settled_error_pct_of_rated == 0


def test_comfort_and_wear():
    _, experiment = run_of(HOUR // 2)
    record = record_of(experiment, lockout_breaks=2)
    record.step_starts[[3, 700]] = 2, 4
    record.outside_rooms[:180] = 1
    record.outside_c[5], record.excursion_c[9] = 1.5, 0.25
    figures = score(record)
    assert figures.starts_per_hour == pytest.approx(3)
    assert figures.outside_band_pct == pytest.approx(5)
    assert (figures.outside_band_c, figures.avoidable_excursion_c) == (1.5, 0.25)
    assert figures.lockout_breaks == 2


def test_a_warm_up_is_left_out_of_tracking_and_starts_but_not_comfort():
    _, experiment = run_of(2 * HOUR)
    record = record_of(experiment)
    record.power_kw[:HOUR], record.power_kw[HOUR:] = 0, 51
    record.step_starts[[HOUR - 1, HOUR]] = 100, 8
    record.excursion_c[0] = 0.5
    figures = score(record, experiment, from_s=3600)
    assert figures.error_pct_of_rated == pytest.approx(1)
    assert figures.starts_per_hour == pytest.approx(2)
    assert figures.avoidable_excursion_c == 0.5


def test_shed_energy_and_five_minute_peaks():
    _, experiment = run_of(3 * HOUR, shed="01:00-02:00")
    record = record_of(experiment)
    record.power_kw[100:175] = 100  # Half of five minutes, across two aligned blocks.
    record.power_kw[HOUR : 2 * HOUR] = 5
    record.power_kw[-150:] = 60
    figures = score(record, experiment)
    assert figures.shed_pct == pytest.approx(90)
    assert figures.precool_peak_pct == pytest.approx(150)
    assert figures.rebound_peak_pct == pytest.approx(120)


def test_a_shed_of_no_load_has_no_figures():
    _, experiment = run_of(3 * HOUR, shed="01:00-02:00")
    figures = score(record_of(experiment, baseline_kw=np.zeros(3 * HOUR)), experiment)
    assert (figures.shed_pct, figures.precool_peak_pct, figures.rebound_peak_pct) == (None,) * 3


@pytest.mark.parametrize(("steps", "from_s"), [(0, 0), (10, 3600)])
def test_a_run_that_ended_before_anything_was_scored(steps, from_s):
    _, experiment = run_of(3 * HOUR, shed="01:00-02:00")
    figures = score(record_of(experiment, steps), experiment, from_s)
    assert {name: value for name, value in vars(figures).items() if value is not None} == {
        "avoidable_excursion_c": 0,
        "outside_band_pct": 0,
        "outside_band_c": 0,
        "lockout_breaks": 0,
    }


def test_every_figure_is_shown_unless_it_has_no_meaning():
    figures = score(record_of(run_of(HOUR)[1]))
    assert "Precision" not in dict(figure_rows(figures))
    full = dataclasses.replace(figures, **dict.fromkeys(vars(figures), 1))
    assert len(figure_rows(full)) == len(vars(figures))
