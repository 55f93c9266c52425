import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.law.numpy_stepper import NumpyFleet
from thermofleet.common.room import Room
from thermofleet.device_agent.control.law import Compressor, Mode, decide, odds_of
from thermofleet.device_agent.control.machine import Odds
from thermofleet.device_agent.control.store import Limits, Outlook, outlook_of
from thermofleet.thermal_plant.control.homes import draw_homes

ROOM = Room(tau_s=21600.0, drop_c=22.0, gain_c=0.0)
LIMITS = Limits(23.0, 27.0, 180.0, 0.0)
NEVER, ALWAYS = Odds(0.0, 0.0), Odds(1.0, 1.0)
anything = st.floats()


def runs(temp_c, on, odds=NEVER, trim=0.0, draw=0.5, mode=Mode.MANAGED, since_s=1e5, gap_s=0.0):
    compressor, limits = Compressor(on, 200.0, since_s), LIMITS._replace(start_gap_s=gap_s)
    return decide(mode, compressor, limits, outlook_of(ROOM, temp_c, 35.0), odds, trim, draw)


@given(st.sampled_from(Mode), st.booleans(), st.floats(0, 180), *5 * [anything])
def test_nothing_moves_a_locked_compressor(mode, on, held_s, temp_c, rate, u, trim, draw):
    outlook = Outlook(temp_c, rate, -rate, 0.0)
    assert decide(mode, Compressor(on, held_s, 1e5), LIMITS, outlook, Odds(u, u), trim, draw) == on


@given(st.booleans(), st.floats(0, 1), st.floats(0, 1), st.floats(-1, 1), st.floats(0, 1))
def test_at_the_bands_edge_comfort_beats_any_order(on, u0, u1, trim, draw):
    assert runs(27.0, on, Odds(u0, u1), trim, draw)
    assert not runs(23.0, on, Odds(u0, u1), trim, draw)


def test_the_papers_law_has_no_guard():
    assert not runs(30.0, False, mode=Mode.PAPER)
    assert not runs(30.0, True, ALWAYS, mode=Mode.PAPER)


def test_a_switch_is_refused_if_the_room_could_not_sit_it_out():
    assert runs(26.95, True, ALWAYS)
    assert not runs(26.8, True, ALWAYS)


@pytest.mark.parametrize(("on", "trim", "eager_c"), [(False, 0.01, 26.6), (True, -0.01, 23.4)])
def test_the_rooms_most_in_need_answer_a_trim_first(on, trim, eager_c):
    def chance(temp_c, trim):
        return np.mean([runs(temp_c, on, NEVER, trim, d) != on for d in np.arange(0, 1, 0.001)])

    assert chance(25.0, trim) == pytest.approx(0.01, abs=0.0011)
    assert chance(eager_c, trim) == pytest.approx(0.01 * math.exp(2), abs=0.0011)
    assert chance(eager_c, -trim) == 0


def test_a_limit_on_starts_holds_unless_comfort_needs_one():
    assert runs(26.0, False, ALWAYS, since_s=1800, gap_s=1800)
    assert not runs(26.0, False, ALWAYS, since_s=1798, gap_s=1800)
    assert runs(27.0, False, since_s=400, gap_s=1800)


def test_a_unit_does_not_stop_if_comfort_would_then_break_its_limit_on_starts():
    assert runs(26.6, True, ALWAYS, since_s=200, gap_s=3600)
    assert not runs(24.0, True, ALWAYS, since_s=200, gap_s=3600)


@pytest.mark.parametrize("trim", [-0.1, 0.0, 0.1])
def test_the_speed_benchmarks_yardstick_steps_the_same_law(trim):
    homes, rng = draw_homes(3000, 1, 35.0), np.random.default_rng(1)
    fleet, draws = NumpyFleet(homes, 35.0), rng.random(3000) ** 4
    fleet.temp_c, fleet.held_s = rng.uniform(22.9, 27.1, 3000), rng.uniform(100, 900, 3000)
    decided = [
        decide(
            Mode.MANAGED,
            Compressor(bool(on), held_s, math.inf),
            LIMITS,
            outlook_of(Room(tau_s, drop_c, 0.0), temp_c, 35.0),
            odds_of(Mode.MANAGED, duty, 180.0, True),
            trim,
            draw,
        )
        for on, held_s, tau_s, drop_c, temp_c, duty, draw in zip(
            fleet.on, fleet.held_s, homes.tau_s, homes.drop_c, fleet.temp_c, fleet.duty, draws,
            strict=True,
        )
    ]  # fmt: skip
    assert (fleet.on ^ fleet.switches(trim, draws)).tolist() == decided
