"""What the one law promises each kind, whatever the grid asks."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermofleet.common import heat_pump
from thermofleet.common.kinds import TRAITS, USUAL, Kind, around_c
from thermofleet.common.room import Room
from thermofleet.common.timing import PERIOD_S
from thermofleet.device_agent.control.law import Compressor, Mode, decide
from thermofleet.device_agent.control.machine import Odds
from thermofleet.device_agent.control.ranges import duties_of
from thermofleet.device_agent.control.store import Limits, at_capacity, outlook_of

ROOMS = {
    Kind.AC: Room(21600.0, 24.0, 0.0),
    Kind.HEAT_PUMP: Room(32400.0, -88.0, 0.0),
    Kind.WATER_HEATER: Room(430000.0, -1900.0, 0.0),
    Kind.FRIDGE: Room(25000.0, 75.0, 0.0),
}
CHANCE = st.floats(0, 1)
GRID = st.tuples(st.builds(Odds, CHANCE, CHANCE), st.floats(-1, 1), st.floats(0, 0.999))
FREE_S = st.floats(181, 1e5)


def limits_of(kind):
    return Limits(USUAL[kind].min_c, USUAL[kind].max_c, USUAL[kind].lock_s, 0.0, TRAITS[kind])


def runs(kind, mode, on, held_s, temp_c, outdoor_c, grid):
    traits = TRAITS[kind]
    room = at_capacity(ROOMS[kind], traits, outdoor_c)
    outlook = outlook_of(room, temp_c, around_c(traits, outdoor_c), traits.upset_c)
    return decide(mode, Compressor(on, held_s, held_s), limits_of(kind), outlook, *grid)


@given(st.sampled_from(Kind), st.sampled_from(Mode), st.booleans(), CHANCE, st.floats(-9, 70), GRID)
def test_nothing_switches_inside_the_lockout(kind, mode, on, share, temp_c, grid):
    assert runs(kind, mode, on, share * USUAL[kind].lock_s, temp_c, 0.0, grid) == on


@given(st.sampled_from(Kind), st.booleans(), FREE_S, st.floats(0, 9), st.floats(-25, 40), GRID)
def test_past_either_edge_comfort_decides(kind, on, held_s, past_c, outdoor_c, grid):
    heats, limits = TRAITS[kind].sign < 0, limits_of(kind)
    for temp_c, is_cold in ((limits.min_c - past_c, True), (limits.max_c + past_c, False)):
        assert runs(kind, Mode.MANAGED, on, held_s, temp_c, outdoor_c, grid) == (is_cold == heats)


@given(st.booleans(), FREE_S, st.floats(20, 60), GRID)
def test_a_tank_heats_whenever_its_own_thermostat_would(on, held_s, temp_c, grid):
    own, ours = (
        runs(Kind.WATER_HEATER, mode, on, held_s, temp_c, 0.0, grid)
        for mode in (Mode.THERMOSTAT, Mode.MANAGED)
    )
    assert ours >= own


@given(st.booleans(), FREE_S, st.floats(20, 60.4), GRID)
def test_no_event_puts_off_a_hygiene_cycle(on, held_s, temp_c, grid):
    assert runs(Kind.WATER_HEATER, Mode.HYGIENE, on, held_s, temp_c, 0.0, grid)
    assert not runs(Kind.WATER_HEATER, Mode.HYGIENE, on, held_s, 62.1, 0.0, grid)


@given(st.booleans(), FREE_S, st.floats(-17, 15), GRID)
def test_a_house_is_heated_before_its_strip_would_start(on, held_s, outdoor_c, grid):
    temp_c = 21 - heat_pump.STRIP_STARTS_C + 0.25
    assert runs(Kind.HEAT_PUMP, Mode.MANAGED, on, held_s, temp_c, outdoor_c, grid)


@given(st.booleans(), FREE_S, st.floats(19, 23), GRID)
def test_the_grid_has_no_say_where_only_the_strip_can_heat(on, held_s, temp_c, grid):
    own, ours = (
        runs(Kind.HEAT_PUMP, mode, on, held_s, temp_c, -20.0, grid)
        for mode in (Mode.THERMOSTAT, Mode.MANAGED)
    )
    assert ours == own


@given(st.sampled_from(Kind), st.sampled_from(Mode), st.floats(-9, 70), st.floats(-40, 45))
def test_a_range_is_in_order_and_within_what_the_load_draws(kind, mode, temp_c, outdoor_c):
    leaks_to_c = around_c(TRAITS[kind], outdoor_c)
    low, high, baseline, size = duties_of(
        mode, ROOMS[kind], limits_of(kind), temp_c, leaks_to_c, PERIOD_S
    )
    assert 0 <= low <= high <= size
    assert 0 <= baseline <= size


def test_a_house_that_its_compressor_cannot_hold_offers_nothing_and_counts_its_strip():
    duties = duties_of(Mode.MANAGED, Room(3e4, -60.0, 0.0), limits_of(1), 20.0, -15.0, PERIOD_S)
    strip = ((19.9 + 15) / 60 - 0.44) * heat_pump.RATED_COP
    assert duties[:3] == pytest.approx([0.44 / 0.59 + strip] * 3)
