"""Home Assistant's side, played from the discovery messages alone."""

import json
import re

import jinja2
import pytest

from tests.pi.appliances import VALVE, Fridge, HeatPump, Tank, install
from tests.pi.house import BOOT_S, HOUSEHOLD, LOCK_S, NAME, TOPICS, gaps_s
from thermofleet.common import messages
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.household.discovery import announcements


class Entity:
    def __init__(self, house, kind, key=""):
        self._wire = house.home
        (topic,) = (
            name
            for name in house.home.retained
            if name.startswith(f"homeassistant/{kind}/") and name.endswith(f"{key}/config")
        )
        self.config = json.loads(house.home.retained[topic])

    def reads(self, prefix="state", template=None):
        state = json.loads(self._wire.retained[self.config[f"{prefix}_topic"]])
        return jinja2.Template(self.config[template or f"{prefix}_template"]).render(
            value_json=state
        )

    def command(self, option, value):
        self._wire.publish(self.config[f"{option}_topic"], str(value))
        self._wire.deliver()

    @property
    def available(self):
        return self._wire.retained[self.config["availability_topic"]] == b"online"


async def test_the_climate_entity_shows_temperature_action_band_and_mode(build):
    house = build()
    house.says = lambda: '{"temperature": 28.26}'
    climate = Entity(await house.run(BOOT_S), "climate")
    assert climate.config["modes"] == ["off", "cool"]
    options = ("current_temperature", "action", "temperature_low_state", "temperature_high_state")
    assert list(map(climate.reads, options)) == ["28.3", "cooling", "23.0", "27.0"]
    assert (climate.reads("mode_state"), climate.available) == ("cool", True)
    house.hang()
    assert not climate.available


async def test_the_fault_sensor_names_the_cause_and_clears(build):
    house = build()
    house.says = lambda: None
    fault = Entity(await house.run(20), "binary_sensor")
    assert fault.reads(template="value_template") == "ON"
    assert json.loads(fault.reads("json_attributes")) == {"cause": "no report has come on room"}
    house.says = None
    await house.run(20)
    assert fault.reads(template="value_template") == "OFF"


async def test_a_new_band_takes_effect_at_the_next_tick(build):
    house = await build(temp_c=24.0).run(BOOT_S)
    climate = Entity(house, "climate")
    climate.command("temperature_low_command", 19.0)
    climate.command("temperature_high_command", 22.5)
    await house.run(STEP_S)
    assert house.relay.on
    assert climate.reads("temperature_high_state") == "22.5"


async def test_a_tick_between_the_two_edges_of_a_new_band_loses_neither(build):
    house = await build().run(10)
    house.wish(min=28)
    await house.run(STEP_S)
    house.wish(max=31)
    await house.run(STEP_S)
    assert (house.shown["min"], house.shown["max"]) == (28, 31)


async def test_off_shows_at_once_but_waits_for_the_lock(build):
    house = build()
    climate = Entity(await house.run_until(lambda: house.relay.on), "climate")
    climate.command("mode_command", "off")
    await house.run(STEP_S)
    assert (climate.reads("mode_state"), climate.reads("action")) == ("off", "cooling")
    await house.run(3 * LOCK_S)
    assert gaps_s(house.relay.switches) == [LOCK_S + STEP_S]
    assert climate.reads("action") == "off"


async def test_opting_out_ends_grid_control_at_the_next_tick(build, learnt):
    house = await build(state=learnt, temp_c=25.6).run(20)
    house.order(0.0)
    switch = Entity(await house.run(BOOT_S), "switch", "opt_out")
    assert not house.relay.on
    switch.command("command", "ON")
    await house.run(STEP_S)
    assert house.relay.on
    assert switch.reads(template="value_template") == "ON"


@pytest.mark.parametrize("wish", [{"opt_out": "ON"}, {"mode": "off"}])
async def test_the_aggregator_learns_only_that_the_device_opted_out(build, learnt, wish):
    house = await build(state=learnt).run(120)
    house.fleet.log.clear()
    house.wish(min=21, max=24, **wish)
    await house.run(STEP_S)
    assert house.told == "opted_out"
    house.says = lambda: None
    for period in range(3):
        house.send(TOPICS.period, messages.Period, period=period, duration_s=1800.0)
        house.send(TOPICS.roll_call, messages.RollCall)
        await house.run(400)
    ours = {TOPICS.period, TOPICS.roll_call, TOPICS.weather}
    (said,) = {packet for packet in house.fleet.log if packet.topic not in ours}
    assert json.loads(said.payload).keys() - {"off"} == {"v", "state", "session"}


async def test_without_a_home_broker_nothing_is_offered_on_the_fleets(build):
    house = await build(wired=True, home_broker=None).run(BOOT_S)
    assert house.relay.on
    assert {packet.topic for packet in house.fleet.log} == {TOPICS.status(NAME), TOPICS.weather}


async def test_a_change_is_on_disk_within_a_tick_and_survives_a_restart(build):
    house = await build().run(10)
    house.wish(min=24, max=28.5, mode="off", opt_out="ON")
    await house.run(STEP_S)
    after_power_cut = await build(state=house.state_file.read_bytes(), temp_c=33.0).run(BOOT_S)
    wanted = {"min": 24, "max": 28.5, "mode": "off", "opt_out": "ON"}
    assert after_power_cut.shown.items() >= wanted.items()
    assert (after_power_cut.relay.switches, after_power_cut.told) == ([], "opted_out")


async def test_an_edit_of_the_config_replaces_an_older_band_from_home_assistant(build):
    house = await build().run(10)
    house.wish(max=29, opt_out="ON")
    await house.run(STEP_S)
    for max_c in (26, 27):
        await house.stop()
        house.flags["max_c"] = max_c
        await house.run(10)
        assert (house.shown["max"], house.shown["opt_out"]) == (max_c, "ON")


async def test_a_household_in_fahrenheit_reads_and_sets_fahrenheit(build):
    house = await build(min_c=None, max_c=None, min_f=72, max_f=80, temp_c=25.0).run(10)
    assert Entity(house, "climate").config["temperature_unit"] == "F"
    house.wish(max=77.0)
    await house.run(STEP_S)
    assert [house.shown[key] for key in ("temperature", "min", "max")] == [77, 72, 77]
    assert json.loads(house.state_file.read_text())["band_c"][1] == pytest.approx(25)


@pytest.mark.parametrize(
    "wish",
    [{"min": 27}, {"max": 80}, {"min": "NaN"}, {"max": "warm"}, {"mode": "heat"}, {"lock_s": 0}],
    ids=str,
)
async def test_an_impossible_command_is_counted_and_changes_nothing(build, wish):
    house = await build(temp_c=24.0).run(20)
    before = house.shown
    house.wish(**wish)
    await house.run(2 * STEP_S)
    assert house.shown | {"notice": None} == before
    assert house.links["home"].drops.counts.total() == 1


async def test_a_retained_command_is_not_obeyed_at_each_reconnection(build):
    house = build()
    house.home.publish(f"{HOUSEHOLD}/set/mode", "off", retain=True)
    house.home.deliver()
    assert (await house.run(10)).shown["mode"] == "cool"


async def test_the_entities_are_announced_again_when_home_assistant_starts(build):
    house = await build().run(10)
    before = set(house.home.retained)
    house.home.retained.clear()
    house.home.publish("homeassistant/status", "online")
    await house.run(STEP_S)
    assert set(house.home.retained) == before


def test_any_device_id_gives_topics_of_its_own_that_discovery_accepts():
    topics = [
        topic for name in ("a b", "a_b", "a.b", "{{ü}}") for topic in announcements(name, "C")
    ]
    assert len(set(topics)) == 4 * 10
    assert all(re.fullmatch(r"homeassistant/\w+/[\w-]+/\w+/config", t, re.ASCII) for t in topics)


@pytest.mark.parametrize(
    ("wish", "band"),
    [
        ({"min": 75, "max": 76}, (74.6, 76.4)),
        ({"min": 75, "max": 75}, (74.1, 75.9)),
        ({"min": 79}, (79, 80.8)),
        ({"max": 73}, (71.2, 73)),
        ({"min": 94, "max": 95}, (93.2, 95)),
        ({"min": 50, "max": 51}, (50, 51.8)),
    ],
    ids=str,
)
async def test_a_narrow_band_is_widened_and_the_household_is_shown(build, wish, band):
    house = await build(min_c=None, max_c=None, min_f=72, max_f=80).run(10)
    house.wish(**wish)
    await house.run(2 * STEP_S)
    assert (house.shown["min"], house.shown["max"]) == band
    assert "was widened" in Entity(house, "climate").reads("json_attributes")
    await house.stop()
    assert (await house.run(10)).shown["min"] == band[0]


async def test_a_refused_band_is_explained_until_a_good_one_comes(build):
    house = await build().run(10)
    house.wish(min=26, max=22)
    assert "must rise" in (await house.run(STEP_S)).shown["notice"]
    house.wish(min=22, max=26)
    assert (await house.run(STEP_S)).shown["notice"] is None


async def test_the_late_will_of_an_earlier_connection_is_put_right(build):
    climate = Entity(house := await build().run(10), "climate")
    house.home.publish(f"{HOUSEHOLD}/availability", "offline", retain=True)
    await house.run(2 * STEP_S)
    assert climate.available
    await house.stop()
    house.home.deliver()
    assert not climate.available


@pytest.mark.parametrize(
    ("kind", "options", "platform", "modes", "limits_c"),
    [
        (Fridge, {}, "climate", ["cool"], (-30, 8)),
        (Tank, {}, "water_heater", ["electric"], (40, 65)),
        (HeatPump, {}, "climate", ["heat"], (5, 35)),
        (HeatPump, {"season": "cool"}, "climate", ["cool"], (5, 35)),
        (HeatPump, VALVE, "climate", ["heat", "cool", "auto"], (5, 35)),
    ],
)
async def test_each_kind_takes_the_modes_it_offers_and_no_band_beyond_its_range(
    build, kind, options, platform, modes, limits_c
):
    house = await install(build, kind, **options)[0].run(10)
    entity, band = Entity(house, platform), (house.shown["min"], house.shown["max"])
    assert entity.config["modes"] == ["off", *modes]
    assert (entity.config["min_temp"], entity.config["max_temp"]) == limits_c
    for mode in entity.config["modes"]:
        entity.command("mode_command", mode)
        await house.run(10)
        assert entity.reads("mode_state") == mode
    for wish in ({"min": limits_c[0] - 0.5}, {"max": limits_c[1] + 0.5}):
        house.wish(**wish)
        assert "is unsafe" in (await house.run(10)).shown["notice"]
        assert (house.shown["min"], house.shown["max"]) == band


async def test_a_tanks_setpoint_is_its_lower_edge_and_a_number_its_upper(build):
    house = await install(build, Tank, min_f=116, max_f=140)[0].run(10)
    tank, hottest = Entity(house, "water_heater"), Entity(house, "number", "max")
    tank.command("temperature_command", 120.0)
    hottest.command("command", 135)
    await house.run(10)
    assert (tank.reads("temperature_state"), tank.reads("current_temperature")) == (
        "120.0",
        "122.0",
    )
    assert hottest.reads(template="value_template") == "135.0"
    assert [hottest.config[key] for key in ("min", "max", "unit_of_measurement")] == [
        104,
        149,
        "°F",
    ]


async def test_the_entities_of_a_former_kind_are_withdrawn(build, learnt):
    house = await install(build, Tank, state=learnt)[0].run(10)
    empty = [topic for topic, payload in house.home.retained.items() if not payload]
    assert empty == [f"homeassistant/climate/thermofleet_{NAME}/thermostat/config"]
