"""A heat pump's season, and its reversing valve."""

import json
import random

import pytest

from tests.pi.appliances import VALVE, HeatPump, install
from tests.pi.house import LOCK_S, gaps_s
from tests.pi.test_state_file import amended
from thermofleet.common.timing import DAY_S, HOUR_S


def reversible(build, outdoor_c, step_s=60.0, **options):
    house, pump = install(build, HeatPump, step_s=step_s, **VALVE | options)
    pump.weather(outdoor_c)
    return house, pump


def assert_valve_moved_only_at_rest(house):
    switches = [(0.0, False), *house.relay.switches]
    for moved_s, _ in house.relay.valve.switches:
        since_s, on = max(switch for switch in switches if switch[0] <= moved_s)
        assert (on, moved_s - since_s >= LOCK_S) == (False, True)
        assert not [at_s for at_s, _ in switches if 0 <= at_s - moved_s < 10]


@pytest.mark.parametrize("wire", ["O", "b"])
@pytest.mark.parametrize(("outdoor_c", "action"), [(0.0, "heating"), (33.0, "cooling")])
async def test_left_to_itself_it_goes_by_the_weather(build, wire, outdoor_c, action):
    house, pump = reversible(build, outdoor_c, valve_wire=wire)
    await house.run(3 * HOUR_S)
    await house.run_until(lambda: house.relay.on)
    assert (house.shown["mode"], house.shown["action"]) == ("auto", action)
    assert 20 < min(pump.temps_c) < max(pump.temps_c) < 22
    assert_valve_moved_only_at_rest(house)


async def test_no_run_of_wishes_moves_the_valve_except_at_rest_after_the_lock(build):
    (house, pump), rng = reversible(build, 20.0, step_s=2.0), random.Random(3)
    shown_wrongly = []
    house.others.append(
        lambda: (
            house.relay.on
            and shown_wrongly.append((house.shown["action"] == "heating") != pump.heats)
        )
    )
    for _ in range(70):
        await house.run(rng.choice([2, 8, 170, 200]))
        house.wish(mode=rng.choice(["heat", "cool", "heat", "cool", "auto", "off"]))
        house.wish(**rng.choice([{"min": 10, "max": 12}, {"min": 30, "max": 33}]))
    assert min(len(house.relay.valve.switches), len(house.relay.switches)) > 5
    assert min(gaps_s(house.relay.switches) + gaps_s(house.relay.valve.switches)) >= LOCK_S
    assert not any(shown_wrongly)
    assert_valve_moved_only_at_rest(house)


async def test_days_that_swing_across_the_band_do_not_make_it_fight_itself(build):
    house, pump = reversible(build, 12.0, step_s=300.0)
    for outdoor_c in (12.0, 23.5, 12.0):
        pump.weather(outdoor_c)
        await house.run(DAY_S / 2)
    assert (house.relay.valve.switches, len(house.relay.switches) > 4) == ([], True)


async def test_a_sunlit_room_in_winter_is_not_cooled(build):
    house, pump = reversible(build, 0.0, temp_c=26.0)
    pump.around_c = 27.0
    assert (await house.run(4 * HOUR_S)).relay.switches == []


async def test_a_warm_spell_turns_it_though_the_room_is_still_in_its_band(build):
    house, pump = reversible(build, 17.0, step_s=120.0)
    await house.run(HOUR_S)
    pump.weather(32.0)
    pump.around_c = 22.0
    await house.run(3 * HOUR_S)
    assert pump.heats
    await house.run(4 * HOUR_S)
    assert not pump.heats


@pytest.mark.parametrize("told", [True, False], ids=["a cold snap", "with no weather"])
async def test_a_house_that_was_being_cooled_does_not_freeze(build, told):
    house, pump = reversible(build, 33.0)
    await house.run(HOUR_S)
    pump.weather(0.0)
    house.outdoor_c = 0.0 if told else None
    await house.run(10 * HOUR_S)
    assert (min(pump.temps_c) > 14, house.temp_c > 20) == (True, True)
    assert len(house.relay.valve.switches) == 2


async def test_the_households_season_outlasts_a_restart_but_not_an_edit_of_the_config(build):
    house, pump = reversible(build, 0.0)
    (await house.run(60)).wish(mode="cool")
    await house.run(600)
    await house.stop()
    assert ((await house.run(600)).shown["mode"], pump.heats) == ("cool", False)
    await house.stop()
    house.flags["season"] = "heat"
    assert ((await house.run(600)).shown["mode"], pump.heats) == ("heat", True)


async def test_a_restart_on_a_warm_afternoon_does_not_forget_the_winter(build):
    house, pump = reversible(build, 5.0)
    await house.run(HOUR_S)
    await house.stop()
    pump.weather(23.0)
    await house.run(HOUR_S)
    assert pump.heats


async def test_a_valve_that_does_not_answer_keeps_the_compressor_at_rest(build):
    house, _ = reversible(build, 33.0, temp_c=26.0)
    await house.run(60)
    house.relay.valve.broken = True
    await house.run(HOUR_S)
    assert (house.relay.switches, house.told) == ([], "fault")
    assert "the reversing valve" in house.shown["fault"]


@pytest.mark.parametrize("valve", [{}, VALVE], ids=["fixed", "reversible"])
@pytest.mark.parametrize(("season", "kept"), [("cool", True), ("heat", False)])
async def test_what_was_learnt_in_one_season_is_not_used_in_the_other(
    build, learnt, season, kept, valve
):
    state = amended(learnt, kind="heat-pump", heats=False)
    house, pump = install(build, HeatPump, state=state, season=season, temp_c=25.0, **valve)
    pump.weather(27.0)
    (await house.run(400)).wish(opt_out="ON")  # A choice is written at once.
    await (await house.run(20)).stop()
    assert json.loads(house.state_file.read_text())["estimate"]["trusted"] == kept


async def test_without_a_valve_the_other_season_is_not_taken(build):
    house, _ = install(build, HeatPump)
    (await house.run(10)).wish(mode="cool")
    assert (await house.run(10)).shown["mode"] == "heat"
    assert house.links["home"].drops.counts.total() == 1
