import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from thermofleet.common.tracking import error_pct, pjm_style, precision

NAN = np.nan
STEPS = 1800
BASELINE = np.full(STEPS, 100.0)


def signal(shift_steps=0):
    """±20 kW for an hour, drawn afresh every 10 s, so that it matches itself at one shift only."""
    values = np.random.default_rng(0).choice([-20.0, 20.0], STEPS // 5).repeat(5)
    return np.roll(values, shift_steps)


def test_error_is_the_rms_over_the_mean_target_or_a_given_power():
    power, target = np.array([11.0, 23.0]), np.array([10.0, 30.0])  # RMS of 1 and 7 is 5.
    assert error_pct(power, target) == pytest.approx(25)
    assert error_pct(power, target, 50) == pytest.approx(10)


def test_a_gap_counts_in_neither_the_error_nor_the_mean():
    assert error_pct(np.array([11.0, NAN]), np.array([10.0, 1000.0])) == pytest.approx(10)


@pytest.mark.parametrize(("power", "target"), [([], []), ([NAN], [1.0]), ([5.0], [0.0])])
def test_no_error_without_a_sample_or_a_target(power, target):
    assert error_pct(np.array(power), np.array(target)) is None


def test_precision_looks_at_every_fifth_step():
    target = np.array([110.0, 0, 0, 0, 0, 70, 0])  # Asked: 10 and 30.
    power = np.array([111.0, 9, 9, 9, 9, 67, 9])  # Missed: 1 and 3.
    assert precision(power, target, np.full(7, 100.0)) == pytest.approx(0.9)


@pytest.mark.parametrize(("gain", "expected"), [(1, 1), (0.5, 0.5), (0, 0), (-1, -1), (2, 0)])
def test_precision_of_a_scaled_response(gain, expected):
    found = precision(BASELINE + gain * signal(), BASELINE + signal(), BASELINE)
    assert found == pytest.approx(expected)


def test_holding_the_baseline_has_no_precision_and_no_score():
    assert precision(BASELINE + 1, BASELINE, BASELINE) is None
    assert pjm_style(BASELINE + 1, BASELINE, BASELINE) is None


@pytest.mark.parametrize(("gain", "expected"), [(1, 1), (0.5, 2.5 / 3), (0, 0), (3, 2 / 3)])
def test_score_of_a_prompt_response(gain, expected):
    found = pjm_style(BASELINE + gain * signal(), BASELINE + signal(), BASELINE)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("late_s", "delay_score"), [(10, 29 / 30), (60, 0.8), (300, 0.0)])
def test_a_late_response_correlates_fully_and_loses_on_delay(late_s, delay_score):
    asked = signal()
    asked[-150:] = 0  # Leaves the response time to arrive.
    # Ten times too strong, so that precision scores 0.
    power = BASELINE + 10 * np.roll(asked, late_s // 2)
    assert pjm_style(power, BASELINE + asked, BASELINE) == pytest.approx((1 + delay_score) / 3)


def test_following_a_moving_baseline_earns_nothing():
    baseline = BASELINE + 10 * signal(500)
    assert pjm_style(baseline, baseline + signal(), baseline) == 0


def test_less_than_five_minutes_has_no_score():
    target = (BASELINE + signal())[:140]
    assert pjm_style(target, target, BASELINE[:140]) is None


@given(arrays(float, (3, 320), elements=st.floats(0, 1e6) | st.just(NAN)))
def test_scores_stay_in_range_whatever_the_gaps(curves):
    assert 0 <= (pjm_style(*curves) or 0) <= 1
    assert (precision(*curves) or 0) <= 1
