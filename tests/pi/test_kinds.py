"""A fridge, a tank and a heat pump in ordinary life, and when their sensors fail."""

import json

import pytest

from tests.pi.appliances import Fridge, HeatPump, Tank, install
from tests.pi.fake_plugs import FakeShelly, FakeTasmota
from tests.pi.house import NAME, TOPICS, gaps_s
from thermofleet.common import messages
from thermofleet.common.timing import DAY_S, HOUR_S


def says(temp_c):
    return lambda: json.dumps({"temperature": temp_c})


def flexible_kw(house, period):
    house.send(TOPICS.period, messages.Period, period=period, duration_s=1800.0)
    offer = json.loads(house.fleet.payloads(TOPICS.range(NAME))[-1])
    return offer["max_kw"] - offer["min_kw"]


@pytest.mark.parametrize(
    ("kind", "band", "lock_s", "action"),
    [
        (Fridge, (2, 6), 180, "cooling"),
        (Tank, (46.4, 60), 30, "heating"),
        (HeatPump, (19, 23), 180, "heating"),
    ],
)
async def test_each_kind_holds_its_usual_band_and_shows_no_fault(build, kind, band, lock_s, action):
    house, load = install(build, kind, FakeShelly, step_s=5.0, temp_c=band[0] + 0.1)
    await house.run_until(lambda: house.relay.on)
    assert (await house.run(10)).shown["action"] == action
    await house.run(1.5 * HOUR_S)
    assert (house.shown["min"], house.shown["max"]) == band
    assert band[0] - 0.3 < min(load.temps_c) < max(load.temps_c) < band[1]
    assert min(gaps_s(house.relay.switches)) >= lock_s
    assert load.faults == {None}


async def test_a_draw_is_believed_at_once(build):
    house, tank = install(build, Tank, temp_c=60.0, wired=True)
    await house.run(120)
    tank.drawing = True
    await house.run(50)
    assert (house.relay.on, house.shown["temperature"] < 42) == (True, True)
    await house.run(1800)  # The sensor sits in mains water, and does not move.
    assert (house.relay.on, tank.faults) == (True, {None})


async def test_a_fridges_door_and_a_pass_through_zero_are_believed(build):
    house, _ = install(build, Fridge)
    for temp_c in (4.0, 10.5, 5.0, 0.5, 0.0, -0.5):
        house.says = says(temp_c)
        assert (await house.run(20)).shown["temperature"] == temp_c


@pytest.mark.parametrize(
    ("kind", "reading", "cause"),
    [
        (Fridge, 0.0, "exactly 0"),
        (Fridge, 38.0, "no fridge has; if it means °F"),
        (Tank, 125.0, "no tank has; if it means °F"),
        (Tank, -127.0, "no tank has"),
        (HeatPump, 68.0, "no room has; if it means °F"),
    ],
)
async def test_a_reading_that_the_kind_cannot_give_is_named(build, kind, reading, cause):
    house, _ = install(build, kind)
    house.says = says(reading)
    assert cause in (await house.run(30)).shown["fault"]


@pytest.mark.parametrize(("kind", "safe_c"), [(Fridge, (0, 8)), (HeatPump, (17, 29))])
@pytest.mark.parametrize("failure", ["silent", "stuck content", "stuck in need"])
async def test_with_a_failed_sensor_food_stays_cold_and_a_house_warm(build, kind, safe_c, failure):
    house, load = install(build, kind, step_s=60.0)
    await house.run(HOUR_S)
    await house.run_until(lambda: house.relay.on == (failure == "stuck in need"))
    house.says = (lambda: None) if failure == "silent" else says(round(house.temp_c * 16) / 16)
    await house.run(12 * HOUR_S)
    assert ("no report" if failure == "silent" else "has not moved") in house.shown["fault"]
    assert safe_c[0] < min(load.temps_c) < max(load.temps_c) < safe_c[1]
    assert (house.told, min(gaps_s(house.relay.switches)) >= 180) == ("fault", True)
    house.says = None
    assert (await house.run(300)).shown["fault"] is None


async def test_a_fridge_that_was_switched_off_is_not_taken_to_have_a_stuck_sensor(build):
    house, fridge = install(build, Fridge, step_s=60.0)
    house.says = says(5.1)
    (await house.run(60)).wish(mode="off")
    await house.run(4 * HOUR_S)
    assert fridge.faults == {None}


async def test_a_house_that_rests_in_mild_weather_is_not_heated_for_standing_still(build):
    house, pump = install(build, HeatPump, step_s=60.0, temp_c=22.0)
    pump.weather(22.0)
    await house.run(8 * HOUR_S)
    assert (house.relay.switches, pump.faults) == ([], {None})


@pytest.mark.parametrize("at_c", [47.0, 59.0])
@pytest.mark.parametrize("failure", ["silent", "stuck"])
async def test_with_a_failed_sensor_a_tank_stops_short_of_scalding(build, failure, at_c):
    house, tank = install(build, Tank, temp_c=46.0, hygiene_days=7)
    await house.run_until(lambda: house.temp_c > at_c)
    house.says = (lambda: None) if failure == "silent" else says(at_c)
    await house.run(2 * HOUR_S)
    assert (house.relay.on, house.told) == (False, "fault")
    assert ("no report" if failure == "silent" else "minutes of heating") in house.shown["fault"]
    assert max(tank.temps_c) < 65


async def test_a_defrost_is_no_fault_but_a_dead_fridge_is(build):
    house, fridge = install(build, Fridge, FakeTasmota, temp_c=5.5)
    fridge.defrosting = True
    await house.run(0.75 * HOUR_S)
    assert (house.relay.on, fridge.faults) == (True, {None})
    assert "the fridge draws too little" in (await house.run(0.5 * HOUR_S)).shown["fault"]


async def test_a_strip_that_triples_the_draw_is_reported_and_is_no_fault(build):
    house, pump = install(build, HeatPump, FakeShelly, temp_c=14.0)
    await house.run(480)
    house.send(TOPICS.roll_call, messages.RollCall)
    assert json.loads(house.fleet.payloads(TOPICS.switch(NAME))[-1])["power_kw"] == 9.0
    assert pump.faults == {None}


async def test_a_tank_is_learnt_kept_and_has_its_hot_cycle_in_the_middle_of_a_shed(build):
    house, tank = install(build, Tank, step_s=120.0, temp_c=47.0, hygiene_days=1.05)
    await house.run(27 * HOUR_S)
    assert max(tank.temps_c[:60]) > 60, "a new tank's past is unknown"
    await house.stop()
    house.temp_c = 55.0
    await house.run(240)
    assert flexible_kw(house, 1) > 0.5
    house.others.append(lambda: house.order(0.0))
    await house.run(2 * HOUR_S)
    assert house.temp_c < 55
    await house.run(3 * HOUR_S)
    assert sum(temp_c >= 60 for temp_c in tank.temps_c[-90:]) >= 15
    assert not house.links["fleet"].drops.counts


@pytest.mark.parametrize(
    ("away_s", "learns_date_s", "due"),
    [(DAY_S, 0, False), (8 * DAY_S, 0, True), (0, 8 * DAY_S, True), (-1.8e9, 0, False)],
    ids=["a day", "a week", "a week, with no clock at boot", "a boot in 1970"],
)
async def test_the_hygiene_clock_runs_on_while_the_agent_is_away(build, away_s, learns_date_s, due):
    house, _ = install(build, Tank, step_s=60.0, temp_c=59.0, hygiene_days=7)
    await house.run(HOUR_S)
    await house.stop()
    house.temp_c, house.calendar_s = 55.0, house.calendar_s + away_s
    await house.run(120)
    house.calendar_s += learns_date_s
    assert (await house.run(120)).relay.on == due
    assert not (await house.run(1.5 * HOUR_S)).relay.on
    house.temp_c = 55.0
    assert not (await house.run(300)).relay.on, "one cycle is enough"


async def test_a_hot_cycle_that_the_tanks_own_thermostat_prevents_is_shown(build):
    house, tank = install(build, Tank, step_s=120.0, hygiene_days=7)
    tank.dial_c = 54.0
    assert "own thermostat above 62" in (await house.run(12.2 * HOUR_S)).shown["fault"]
