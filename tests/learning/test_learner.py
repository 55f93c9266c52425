import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.learning.bench_room import TYPICAL, BenchRoom, cooling_rate, new_learner
from thermofleet.common.room import Room, duty_to_settle
from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.control import learning
from thermofleet.device_agent.control.store import outlook_of


def assert_learnt(bench, within=0.023):
    assert learning.trusted(bench.state)
    assert bench.learnt.tau_s == pytest.approx(bench.room.tau_s, rel=within)
    assert cooling_rate(bench.learnt) == pytest.approx(cooling_rate(bench.room), rel=within)
    assert bench.learnt.gain_c == pytest.approx(bench.room.gain_c, abs=1.0)


@pytest.mark.parametrize(
    "room",
    [Room(1 * HOUR_S, 18.0, 0.0), Room(6 * HOUR_S, 30.0, 6.0), Room(30 * HOUR_S, 45.0, 2.0)],
    ids=["shed", "large gains", "stone house"],
)
def test_tells_time_constant_from_gains_in_constant_weather(room):
    bench = BenchRoom(room).run(48)
    assert_learnt(bench)
    assert not bench.trust[0]
    assert bench.excursion_c < 0.01


@pytest.mark.parametrize(
    "sensor",
    [
        {"step_c": 0.1, "noise_c": 0.0},
        {"step_c": 0.5, "noise_c": 0.02},
        {"step_c": 5 / 9, "noise_c": 0.0},
        {"step_c": 5 / 9, "gaps_s": (300,)},
        {"gaps_s": (20, 20, 60, 300, 1200)},
    ],
    ids=["0.1 C", "0.5 C", "whole F", "whole F every 5 min", "irregular"],
)
def test_learns_from_poor_sensors(sensor):
    bench = BenchRoom(mean_outdoor_c=33.0, daily_swing_c=5.0, **sensor).run(48)
    assert_learnt(bench)
    assert bench.excursion_c < 0.01


@pytest.mark.parametrize(
    "changed",
    [TYPICAL._replace(drop_c=16.0), Room(3 * HOUR_S, 15.0, 0.0)],
    ids=["fouled unit", "leakier house"],
)
def test_follows_a_change(taught, changed):
    taught.room = changed
    assert_learnt(taught.run(36))
    assert taught.excursion_c < 0.01


def test_withdraws_trust_from_an_ac_that_no_longer_cools(taught):
    taught.room = TYPICAL._replace(drop_c=0.0)
    assert not any(taught.run(8).trust[-500:])


def test_never_trusts_a_room_whose_ac_has_not_run():
    bench = BenchRoom(mean_outdoor_c=18.0, daily_swing_c=4.0).run(24)
    assert not any(bench.trust)
    assert learning.baseline_duty(bench.state, 18.0, 25.0) == 0.0


def test_without_an_outdoor_temperature_it_is_a_thermostat_that_reports_its_own_duty():
    bench = BenchRoom(outdoor_known=False).run(12)
    assert not any(bench.trust)
    outlook = learning.outlook(bench.state, bench.on, math.nan)
    assert outlook.temp_c == pytest.approx(bench.temp_c, abs=0.1)
    assert bench.temp_c == pytest.approx(25.0, abs=0.6)
    assert learning.baseline_duty(bench.state, math.nan, 25.0) == pytest.approx(10 / 22, abs=0.1)


def test_the_estimate_outlasts_a_spell_without_outdoor_temperature(taught):
    taught.outdoor_known, taught.mean_outdoor_c = False, 30.0
    assert not any(taught.run(3).trust[1:])
    taught.outdoor_known = True
    assert all(taught.run(1).trust[1:])
    assert_learnt(taught, within=0.03)


@pytest.mark.parametrize("gap_h", [2, 1000])
def test_the_estimate_outlasts_a_silent_sensor(taught, gap_h):
    learning.advance(taught.state, gap_h * HOUR_S, False, 35.0)
    assert not learning.trusted(taught.state)
    taught.temp_c += (35.0 - taught.temp_c) * -math.expm1(-gap_h / 6)
    assert_learnt(taught.run(1), within=0.03)


def test_outlook_and_baseline_match_those_of_an_agent_told_the_truth(taught):
    outlook = learning.outlook(taught.state, taught.on, 35.0)
    truth = outlook_of(TYPICAL, taught.temp_c, 35.0)
    assert abs(outlook.temp_c - truth.temp_c) < outlook.margin_c < 0.1
    assert outlook[1:3] == pytest.approx(truth[1:3], rel=0.1)
    duty = duty_to_settle(35.0, TYPICAL.drop_c, 25.0)
    assert learning.baseline_duty(taught.state, 35.0, 25.0) == pytest.approx(duty, rel=0.02)


def test_notices_an_open_door_within_a_minute_and_keeps_a_wider_margin(taught):
    before = learning.outlook(taught.state, False, 35.0)
    temp_c, c_per_s = taught.temp_c, 15 / HOUR_S
    for _ in range(6):
        temp_c += 10 * c_per_s
        learning.advance(taught.state, 10.0, False, 35.0)
        learning.observe(taught.state, temp_c)
    after = learning.outlook(taught.state, False, 35.0)
    assert after.temp_c == pytest.approx(temp_c, abs=0.1)
    assert after.off_c_per_s > c_per_s / 2
    assert after.margin_c > before.margin_c
    assert after.on_c_per_s < 0  # The door may shut, so a start must still expect to cool.


@pytest.mark.parametrize("reading_c", [math.nan, math.inf, -127.0, 1e300])
def test_ignores_an_impossible_reading(taught, reading_c):
    before = list(taught.state)
    learning.observe(taught.state, reading_c)
    assert taught.state == before


_EVENTS = st.tuples(
    st.floats(0, 600) | st.sampled_from([0.0, -1.0, 2.0, 120.0, 3e4, math.nan, math.inf]),
    st.booleans(),
    st.floats(-89, 69) | st.floats(),
    st.floats(20, 30) | st.floats(-60, 100) | st.floats(),
    st.integers(1, 8),
)


@settings(max_examples=40)
@given(st.lists(_EVENTS, max_size=30))
def test_no_input_yields_an_impossible_room(events):
    state = new_learner()
    for dt_s, on, outdoor_c, reading_c, repeats in events:
        for _ in range(repeats):
            learning.advance(state, dt_s, on, outdoor_c)
            learning.observe(state, reading_c)
        room = learning.room(state)
        assert all(map(math.isfinite, [*state, *room, *learning.outlook(state, on, outdoor_c)]))
        assert room.tau_s > 0
        assert room.drop_c > 0
        assert 0 <= learning.baseline_duty(state, outdoor_c, 25.0) <= 1
    learning.restore(learning.export(state))
