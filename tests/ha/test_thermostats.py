"""`--thermostat ha:ENTITY`, against a real Home Assistant."""

import time
from datetime import UTC, datetime

import httpx
import pytest

from tests.ha.conftest import LOCK_S
from tests.ha.hass import gaps_s, until
from thermofleet.demo.local_broker import free_port

pytestmark = pytest.mark.ha

BAND = {"min_c": 23, "max_c": 27}
QUIET_S = 2 * LOCK_S + 2


def shedding(home, name, **keys):
    """An agent that has moved the room's setpoint from 25 to 27."""
    entity = f"climate.{name}"
    home.configure(thermostat=f"ha:{entity}", **BAND | keys).start().order(0.0)
    until(lambda: home.hass.attribute(entity) == 27)
    return entity


def test_an_event_goes_from_the_aggregator_to_the_thermostat_and_back(home, hass):
    entity, port, token = "climate.event", free_port(), "the-operators-token-in-a-test"
    home.configure(thermostat=f"ha:{entity}", drift_c=2).start()
    fleet = ["--broker", home.fleet_url, "--fleet-name", home.fleet_name]
    home.spawn("aggregator", *fleet, "--port", port, "--token", token, "--data-dir", home.folder)
    until(lambda: home.shown["status"] == "under grid control, at your setpoint")
    assert hass.state("input_boolean.event") == "on"

    signed = {"Authorization": f"Bearer {token}"}
    start_s = int(time.time()) + 8
    start = datetime.fromtimestamp(start_s, UTC).isoformat()
    event = {"start": start, "duration_s": 60, "precool_cap": 1, "recover_cap": 1}
    url = f"http://127.0.0.1:{port}/api/events"
    httpx.post(url, json=event, headers=signed, trust_env=False).raise_for_status()
    assert datetime.fromisoformat(until(lambda: home.shown["event_start"])).timestamp() == start_s
    until(lambda: hass.attribute(entity) == 27)
    until(lambda: hass.state("input_boolean.event") == "off")
    assert home.shown["event_running"]

    until(lambda: not home.shown["event_running"], 90)
    assert home.shown["shifted_events"] == 1
    assert 0.01 <= home.shown["shifted_kwh"] <= 0.02  # Under a minute of 40% of 2.8 kW.
    httpx.post(url.replace("events", "release"), headers=signed, trust_env=False).raise_for_status()
    until(lambda: hass.attribute(entity) == 25, 90)
    until(lambda: hass.state("input_boolean.event") == "on")
    calls = hass.calls_to(entity)
    assert all(23 <= data["temperature"] <= 27 for _, _, data in calls)
    assert min(gaps_s(calls)) > LOCK_S


def test_a_change_at_the_wall_wins_and_off_stays_off(home, hass):
    entity = shedding(home, "wall", ha_token=hass.guests_token())
    hass.call(entity, "set_temperature", temperature=26.5)  # Within the context's five seconds.
    until(lambda: "you changed it" in home.shown["status"])
    home.order(0.0)
    time.sleep(QUIET_S)
    hass.call(entity, "set_hvac_mode", hvac_mode="off")
    until(lambda: "is off" in home.shown["status"])
    home.stop()
    assert (hass.state(entity), hass.attribute(entity)) == ("off", 26.5)
    assert [data.get("temperature") for _, _, data in hass.calls_to(entity)] == [27, 26.5, None]


def test_after_a_kill_the_next_start_or_switch_off_puts_it_back(home, hass):
    entity = shedding(home, "crash")
    home.agent.kill()
    assert "has your 25 °C to put back" in home.run("check", "--wait-s", 0.1).stdout
    home.start()
    until(lambda: hass.attribute(entity) == 25)
    home.order(2.8)
    until(lambda: hass.attribute(entity) == 23)
    home.agent.kill()
    assert home.run("agent", "--switch-off").returncode == 0
    assert hass.attribute(entity) == 25
    assert min(gaps_s(hass.calls_to(entity))) > LOCK_S


def test_a_tank_stays_within_its_own_limits(home, hass, devices):
    devices.on_message = lambda _, __, message: devices.publish("tank/temperature", message.payload)
    devices.subscribe("tank/set")
    devices.publish("tank/mode", "electric")
    devices.publish("tank/temperature", "52")
    entity = "water_heater.tank"
    until(lambda: hass.attribute(entity) == 52)
    home.configure(thermostat=f"ha:{entity}", min_c=47, max_c=65, rated_kw=4.5).start()
    home.order(0.0)
    until(lambda: hass.attribute(entity) == 47)
    home.order(4.5)
    until(lambda: hass.attribute(entity) == hass.attribute(entity, "max_temp") == 60)
    home.stop()
    assert hass.attribute(entity) == 52


def test_a_range_behind_a_slow_cloud_that_says_little(home, hass, devices):
    entity, commands = "climate.ranged", []
    devices.on_message = lambda _, __, message: commands.append(message)
    devices.subscribe("ranged/+/set")
    state = {"up": "online", "mode": "heat_cool", "temperature_low": 20, "temperature_high": 25}
    for key, value in state.items():
        devices.publish(f"ranged/{key}", value)
    until(lambda: hass.attribute(entity, "target_temp_high") == 25)

    def deliver():
        until(lambda: len(commands) == 2)
        while commands:
            devices.publish(commands[0].topic.removesuffix("/set"), commands.pop(0).payload)

    home.configure(thermostat=f"ha:{entity}", **BAND).start().order(0.0)
    until(lambda: commands)
    time.sleep(QUIET_S)  # Past the life of its context, and with no second write.
    assert home.shown["status"] == "under grid control, at your setpoint"
    deliver()
    until(lambda: "the setpoint is moved" in home.shown["status"])
    devices.publish("ranged/up", "offline")
    assert "unavailable" in until(lambda: home.shown["fault"])
    home.order(0.0, life_s=1.0)
    devices.publish("ranged/up", "online")
    deliver()
    until(lambda: hass.attribute(entity, "target_temp_high") == 25)
    written = [(d["target_temp_low"], d["target_temp_high"]) for _, _, d in hass.calls_to(entity)]
    assert written == [(20, 27), (20, 25)]


def test_a_revoked_token_is_named_with_what_is_owed(home, hass):
    entity = shedding(home, "token", ha_token=hass.new_token("revoked"))
    hass.revoke("revoked")
    fault = until(lambda: "refuses the token" in (text := home.shown["fault"] or "") and text)
    assert "your 25 °C is still to be put back" in fault
    home.agent.kill()
    checked = home.run("check", "--wait-s", 0.1)
    assert checked.returncode == 1
    assert "refuses the token" in checked.stdout
    home.configure(thermostat=f"ha:{entity}", **BAND).start()
    until(lambda: hass.attribute(entity) == 25)


def test_in_fahrenheit_and_through_a_restart(home, hass_in_f):
    home.hass = hass = hass_in_f
    entity = "climate.restart"
    home.configure(thermostat=f"ha:{entity}", min_f=73.4, max_f=80.6).start().order(0.0)
    until(lambda: hass.attribute(entity) == 80)
    hass.stop()
    assert "cannot be reached" in until(lambda: home.shown["fault"])
    home.order(0.0, life_s=1.0)
    hass.launch()
    hass.await_start()
    until(lambda: home.shown["status"] == "at your setpoint: no target from the fleet")
    assert hass.attribute(entity) == 77
    home.order(2.8)
    until(lambda: hass.attribute(entity) == 74)
    home.stop()
    assert hass.attribute(entity) == 77
