import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermofleet.device_agent.control.machine import (
    Odds,
    State,
    paper_odds,
    slow_odds,
    state_of,
    steady_state,
)


def duty_of(odds, lock_s=180.0):
    on, _, on_locked, _ = steady_state(odds, lock_s)
    return on + on_locked


def starts_per_hour(odds):
    return 3600 * steady_state(odds, 180.0)[2] / 180


@pytest.mark.parametrize(
    ("duty", "u0", "u1", "starts"),
    [
        (0.20, 1, 0.003650, 3.96),
        (0.43, 1, 0.032650, 8.51),
        (0.44, 0.005, 0.003583, 2.73),
        (0.55, 0.003782, 0.005, 2.79),
        (0.80, 0.003650, 1, 3.96),
    ],
)
def test_known_odds(duty, u0, u1, starts):
    odds = paper_odds(duty, 180.0)
    assert odds == pytest.approx((u0, u1), abs=5e-7)
    assert starts_per_hour(odds) == pytest.approx(starts, abs=0.005)


@pytest.mark.parametrize(
    ("duty", "fixed", "value"),
    [
        (0.4312, "u0", 1),
        (0.4314, "u0", 0.005),
        (0.4999, "u0", 0.005),
        (0.5001, "u1", 0.005),
        (0.5686, "u1", 0.005),
        (0.5688, "u1", 1),
    ],
)
def test_where_the_four_cases_change(duty, fixed, value):
    assert getattr(paper_odds(duty, 180.0), fixed) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize(
    ("u1", "shares"),
    [(0.0012, (0.1163, 0.7267, 0.0785, 0.0785)), (0.00125, (0.1198, 0.7186, 0.0808, 0.0808))],
)
def test_known_shares(u1, shares):
    assert steady_state(Odds(0.0075, u1), 180.0) == pytest.approx(shares, abs=5e-5)


def test_duty_0_stays_off_and_duty_1_stays_on():
    assert paper_odds(0.0, 180.0) == (1, 0)
    assert paper_odds(1.0, 180.0) == (0, 1)


@given(st.floats(0, 1), st.floats(0, 3600))
def test_odds_are_probabilities_that_give_the_duty(duty, lock_s):
    for odds in (paper_odds(duty, lock_s), slow_odds(duty, lock_s, 1500.0)):
        assert all(0 <= chance <= 1 + 1e-9 for chance in odds)
        assert duty_of(odds, lock_s) == pytest.approx(duty, abs=1e-9)


@given(st.floats(0, 1))
def test_slow_cycles_never_start_more_often_than_the_papers(duty):
    slow, paper = slow_odds(duty, 180.0, 1500.0), paper_odds(duty, 180.0)
    assert starts_per_hour(slow) <= starts_per_hour(paper) + 1e-9


def test_the_state_follows_from_the_relay():
    states = [state_of(on, held_s, 180.0) for on in (True, False) for held_s in (179.0, 180.0)]
    assert states == [State.ONLOCK, State.ON, State.OFFLOCK, State.OFF]
