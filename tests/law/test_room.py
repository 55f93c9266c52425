import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from thermofleet.common.room import approach, relax_c, room_of, settle_c
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.ranges import duties_of
from thermofleet.device_agent.control.store import Limits

ROOM = room_of(r_c_per_kw=3.0, c_kwh_per_c=2.0, rated_kw=2.75, cop=2.75)
LIMITS = Limits(23.0, 27.0, 180.0, 0.0)
SPANS = [(1, 6), (0.5, 8), (1, 5), (2, 4), (15, 35), (10, 48), (0, 1)]


def after(room, temp_c, outdoor_c, duty, for_s):
    return relax_c(temp_c, settle_c(outdoor_c, room.drop_c, duty), approach(for_s, room.tau_s))


@settings(max_examples=40)
@given(
    *(st.floats(*span) for span in [(1, 6), (0.5, 8), (1, 5), (2, 4), (15, 35), (10, 48), (0, 1)])
)
def test_the_exact_solution_agrees_with_the_integrated_equation(
    r, c, kw, cop, start_c, out_c, duty
):
    def c_per_h(_, temp_c):
        return ((out_c - temp_c) / r - cop * kw * duty) / c

    solved_c = solve_ivp(c_per_h, (0, 2), [start_c], rtol=1e-10, atol=1e-10).y[0, -1]
    assert after(room_of(r, c, kw, cop), start_c, out_c, duty, 7200) == pytest.approx(solved_c)


@pytest.mark.parametrize(("mode", "reserve_c"), [(Mode.PAPER, 0.0), (Mode.MANAGED, 0.3)])
def test_a_ranges_ends_take_the_room_to_the_edges_of_its_band(mode, reserve_c):
    low = duties_of(mode, ROOM, LIMITS, 26.5, 35.0, 1800).low
    high = duties_of(mode, ROOM, LIMITS, 23.5, 35.0, 1800).high
    assert after(ROOM, 26.5, 35.0, low, 1800) == pytest.approx(27 - reserve_c)
    assert after(ROOM, 23.5, 35.0, high, 1800) == pytest.approx(23 + reserve_c)


def test_the_baseline_holds_mid_band():
    baseline = duties_of(Mode.PAPER, ROOM, LIMITS, 26.0, 35.0, 1800).baseline
    assert baseline * 2.75 == pytest.approx((35 - 25) / (3.0 * 2.75))


@given(st.sampled_from([Mode.PAPER, Mode.MANAGED]), st.floats(0, 50), st.floats(-30, 60))
def test_a_range_is_in_order_in_a_heat_wave_and_on_a_cool_night(mode, temp_c, outdoor_c):
    duties = duties_of(mode, ROOM, LIMITS, temp_c, outdoor_c, 1800)
    assert 0 <= duties.low <= duties.high <= 1
