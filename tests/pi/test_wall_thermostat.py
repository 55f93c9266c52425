"""The household stays in charge of a thermostat that the agent steers."""

import json
import random
from functools import partial

import pytest

from tests.pi.fake_wall import announce, wall_house
from tests.pi.house import LOCK_S, NAME, TOPICS, gaps_s
from thermofleet.cli.hardware import HardwareOptions
from thermofleet.common import messages
from thermofleet.common.errors import InputError
from thermofleet.common.kinds import Kind
from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent import setpoint_file
from thermofleet.device_agent.drivers.ha import climate, entities
from thermofleet.device_agent.drivers.ha.address import EntityId
from thermofleet.device_agent.drivers.ha.entities import Entity
from thermofleet.device_agent.drivers.ha.sensor import temperature_c
from thermofleet.device_agent.load import Load

SOON_S = 2 * LOCK_S + 40


@pytest.fixture
def new(build, monkeypatch):
    return partial(wall_house, build, monkeypatch)


async def shedding(house):
    await house.run(20)
    house.order(0.0, 7000)
    return await house.run_until(lambda: house.relay.writes, SOON_S)


async def test_it_offers_a_slow_range_at_once_and_writes_nothing_unasked(new):
    house = await new().run(20)
    announce(house, scale=1.0)
    house.send(TOPICS.period, messages.Period, period=1, duration_s=1800.0)
    offer = json.loads(house.fleet.payloads(TOPICS.range(NAME))[-1])
    assert offer["slow"] is True
    assert offer["min_kw"] < offer["baseline_kw"] < offer["max_kw"]
    await house.run(30)
    house.order(offer["baseline_kw"] * 1.3, 7000)  # The level that suits the relays.
    await house.run(HOUR_S)
    assert house.relay.writes == []


@pytest.mark.parametrize("budget", [5, 12])
async def test_no_targets_break_the_band_the_lock_or_the_budget(new, budget):
    house, rng = new(writes_per_day=budget), random.Random(budget)
    house.relay.delay_s = 10.0 * budget
    for turn in range(40):
        await house.run(rng.choice([20, 200, 600]))
        house.order(rng.choice([0.0, 2.8, 2.8 * rng.random()]))
        if turn == 20:
            await house.kill()
    await house.stop()
    wall = house.relay
    assert budget - 1 <= len(wall.writes) <= budget
    assert all(23 <= setpoint <= 27 for setpoint in wall.written)
    assert min(gaps_s(wall.writes)) > LOCK_S
    assert wall.setpoint == 25


async def test_a_write_waits_for_the_lock_of_a_compressor_that_has_just_started(new):
    house = new()
    await house.run_until(lambda: house.relay.on)
    await shedding(house)
    await house.run(30)
    assert gaps_s(house.relay.switches)[-1] > LOCK_S


@pytest.mark.parametrize("theirs", [24.0, 25.0, 26.5, 30.0])
async def test_a_change_at_the_wall_stands_until_the_fleet_asks_nothing(new, theirs):
    house = await shedding(new())
    await house.run(20)
    house.relay.setpoint = theirs
    await house.run(900)
    await house.kill()
    await house.run(20)
    house.order(0.0, 7000)
    await house.run(900)
    assert (house.relay.written, house.told) == ([27], "opted_out")
    announce(house, scale=1.0)
    await house.run(60)
    assert house.told == ("online" if theirs < 27 else "opted_out")
    await house.stop()
    assert house.relay.setpoint == theirs


async def test_a_change_while_the_agent_was_dead_stands(new):
    house = await shedding(new())
    await house.run(20)
    await house.kill()
    house.relay.setpoint = 24.0
    await house.run(20)
    house.order(0.0)
    await house.run(SOON_S)
    assert house.relay.written == [27]


async def test_writes_are_on_the_entitys_steps_and_an_endless_event_is_shown(new):
    house = new(sensor_offset_c=0.5)
    house.relay.setpoint, house.relay.more = 24.3, {"target_temp_step": 1}
    announce(house, (0, 1e11 - house.utc_s()))
    await shedding(house)
    assert house.shown["event_running"]
    await house.stop()
    assert house.relay.written == [26, 24.3]


@pytest.mark.parametrize("state", ["unavailable", "unknown"])
async def test_an_outage_is_a_fault_and_no_change_of_the_households(new, state):
    house = await shedding(new())
    await house.run(20)
    house.relay.mode = state
    await house.run(60)
    assert "climate.den" in house.shown["fault"]
    house.relay.mode = "cool"
    await house.run(SOON_S)
    assert (house.relay.written, house.told) == ([27], "online")


async def test_a_late_write_that_lands_on_their_change_is_undone(new):
    house = new()
    house.relay.delay_s = 120.0
    await shedding(house)
    house.relay.setpoint = 24.0
    await house.run(900)
    assert (house.relay.written, house.relay.setpoint) == ([27, 24], 24)


async def test_a_stale_poll_does_not_make_our_setpoint_theirs(new):
    house = await shedding(new())
    for polled in (27.0, 25.0, 27.0):
        house.relay.setpoint = polled
        await house.run(60)
    await house.run(SOON_S)
    assert house.relay.setpoint == 25


async def test_off_stays_off_and_theirs_comes_back_with_the_mode(new):
    house = await shedding(new())
    await house.run(20)
    house.relay.mode = "off"
    await house.run(SOON_S)
    await house.stop()
    await house.run(SOON_S)
    assert house.relay.written == [27]
    assert "your 25 °C is still to be put back" in house.shown["status"]
    house.relay.mode = "cool"
    await house.run(SOON_S)
    assert house.relay.written == [27, 25]


@pytest.mark.parametrize(("error", "words"), [(None, "cloud is slow"), ("Rate limit", "refused")])
async def test_a_write_that_never_shows_is_a_fault_and_is_seldom_repeated(new, error, words):
    house = new()
    house.relay.obeys, house.relay.error = False, error
    await shedding(house)
    await house.run_until(lambda: house.shown["fault"], 240)
    assert words in house.shown["fault"]
    assert house.told == "fault"
    await house.run(HOUR_S)
    assert len(house.relay.writes) <= 4


async def test_a_device_that_keeps_whole_celsius_is_put_back_in_fahrenheit(new):
    house = new(min_c=None, max_c=None, drift_f=1)
    wall = house.relay
    wall.unit, wall.setpoint = "F", 77
    wall.keeps = lambda degrees: round(round((degrees - 32) / 1.8) * 1.8 + 32)
    await shedding(house)
    await house.run(60)
    assert (wall.written, wall.setpoint, house.told) == ([78], 79, "online")
    await house.stop()
    assert wall.setpoint == 77


async def test_nothing_is_written_that_a_crash_would_lose(new, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(setpoint_file, "write_private", full)
    house = await new().run(20)
    house.order(0.0)
    await house.run_until(lambda: house.shown["fault"], SOON_S)
    assert "No space left" in house.shown["fault"]
    assert house.relay.writes == []


async def test_a_corrupt_record_is_kept_and_named(new):
    house = new()
    house.state_file.with_name("setpoint.json").write_text("{")
    await house.run(20)
    assert house.state_file.with_name("setpoint.unused").read_text() == "{"
    assert "see that climate.den is set as you want it" in house.shown["notice"]


@pytest.mark.parametrize(
    ("load", "mode", "temp", "attribute", "edges"),
    [
        (Load(Kind.AC), "heat_cool", 19, "target_temp_high", (22, 27)),
        (Load(Kind.HEAT_PUMP, "auto", True), "heat_cool", 19, "target_temp_low", (18, 22)),
        (Load(Kind.HEAT_PUMP, "auto", True), "heat_cool", 24, "target_temp_high", (22, 27)),
        (Load(Kind.HEAT_PUMP, "heat"), "heat", 24, "target_temp_low", (18, 22)),
    ],
)
def test_one_end_of_a_range_is_steered_clear_of_the_other(load, mode, temp, attribute, edges):
    ends = {"target_temp_low": 20, "target_temp_high": 24}
    entity = Entity(mode, {**ends, "temperature": None, "current_temperature": temp})
    setting = climate.setting_of(EntityId("climate", "a"), entity, "C", load)
    dial = climate.dial_of(entity, "C", load, setting, setting.value_c, (17.5, 27.5))
    assert (dial.min_c, dial.max_c) == edges
    assert climate.order_for(setting, 22, "C") == ends | {attribute: 22}


@pytest.mark.parametrize(
    ("state", "unit", "read"),
    [("77", "°F", 25), ("298.15", "K", 25), ("25", None, 25), ("25", "%", "no temperature"),
     ("unknown", "°C", "gives no"), ("nan", "°C", "gives no")],
)  # fmt: skip
def test_a_sensor_is_read_in_its_own_unit(state, unit, read):
    found = temperature_c("sensor", Entity(state, {"unit_of_measurement": unit}), "F", "C")
    assert read in found if isinstance(read, str) else found == pytest.approx(read)


def test_differences_are_applied_and_nonsense_is_passed_over():
    known = {}
    entities.apply(known, {"a": {"x.y": {"s": "cool", "a": {"a": 1, "b": 2}, "c": "1"}}})
    entities.apply(known, {"c": {"x.y": {"+": {"c": {"user_id": "u"}}, "-": {"a": ["a"]}}}})
    for nonsense in (None, [], {"a": 1, "c": {"x.y": 3, "z.z": {}}, "r": [{}]}):
        entities.apply(known, nonsense)
    assert known == {"x.y": Entity("cool", {"b": 2}, None, "1", "u")}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"ha_url": None}, "needs --ha-url"),
        ({"ha_url": "homeassistant.local"}, "needs an address such as"),
        ({"relay": "gpio:17"}, "not with --thermostat"),
        ({"thermostat": "ha:water_heater.a", "kind": "fridge"}, "is a water heater"),
        ({"setpoint_c": 25}, "give --setpoint-c and --drift-c"),
        ({"drift_c": 2, "min_c": 23, "max_c": 27}, "not both"),
        ({"setpoint_c": 77, "drift_c": 2}, "is not within"),
    ],
)
def test_options_that_do_not_fit_are_named(flags, words):
    usual = {"thermostat": "ha:climate.a", "ha_url": "http://a", "ha_token": "b", "rated_kw": 2}
    with pytest.raises(InputError, match=words):
        HardwareOptions(**usual | flags).installation()
