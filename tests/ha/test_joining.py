"""The set-up, a sensor and a switch, and our own entities, in a real Home Assistant."""

import json
import os
import re
import shutil
import time
import tomllib
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.ha.conftest import LOCK_S
from tests.ha.hass import gaps_s, until
from thermofleet.common.messages import Stamper
from thermofleet.common.notice import EventNotice, Notice
from thermofleet.common.topics import Topics

pytestmark = pytest.mark.ha


def announce(home, grid, start_s):
    event = EventNotice(id="peak", kind="shed", start_s=start_s, end_s=start_s + 7200)
    notice = Notice(**Stamper()(time.time(), 300), events=(event,))
    grid.publish(Topics(home.fleet_name).notice, notice.encode())


def test_the_set_up_tries_a_thermostat_and_its_helpers_skip_an_event(home, hass, grid):
    entity, fleet = "climate.setup", home.folder / "fleet.toml"
    fleet.write_text(f"id = 'den'\nbroker = '{home.fleet_url}'\nfleet_name = '{home.fleet_name}'")
    # The address, token, device and fleet; its kind, drift and power twice; the trial; the helpers.
    typed = [
        f"{hass.url}/lovelace/0",
        hass.token,
        entity,
        "",
        "",
        "30",
        "2.8",
        "",
        "",
        "2.8",
        "",
        "",
    ]
    flags = ["--out", home.config, "--lock-s", LOCK_S, "--data-dir", home.folder / "state"]
    done = home.run("setup", *flags, typed="\n".join(typed) + "\n", config=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "water_heater.tank" in done.stdout
    assert "That will not do" in done.stdout
    assert [data["temperature"] for _, _, data in hass.calls_to(entity)] == [24.5, 25]
    assert tomllib.loads(home.config.read_text())["include"] == "fleet.toml"
    assert home.config.stat().st_mode & 0o077 == 0

    home.start().order(0.0)
    announce(home, grid, time.time())
    until(lambda: hass.attribute(entity) == 27)
    until(lambda: hass.state("input_text.thermofleet_setup_event").startswith("Use less now"))
    hass.call("input_boolean.thermofleet_setup_skip", "turn_on")
    until(lambda: hass.attribute(entity) == 25)
    assert "(skipped)" in home.run("household").stdout
    assert home.run("household", "--skip", "off").returncode == 0
    until(lambda: hass.state("input_boolean.thermofleet_setup_skip") == "off")
    until(lambda: hass.attribute(entity) == 27)
    home.stop()
    assert hass.attribute(entity) == 25
    assert hass.state("input_text.thermofleet_setup_status") == "the agent has stopped"


def test_any_sensor_and_switch_make_a_thermostat(home, hass):
    switch = "input_boolean.plug"
    home.configure(
        sensor="ha:sensor.plug", relay=f"ha:{switch}", setpoint_c=25, drift_c=2, sensor_timeout_s=8
    )
    checked = home.run("check", "--wait-s", 3)
    assert checked.returncode == 0, checked.stdout
    assert "reads 26 °C" in checked.stdout
    assert not hass.calls_to(switch)
    home.start()
    until(lambda: hass.state(switch) == "on")
    hass.call("input_number.plug", "set_value", value=24)
    until(lambda: hass.state(switch) == "off")
    home.run("household", "--offset", 3)
    until(lambda: hass.state(switch) == "on")
    assert min(gaps_s(hass.calls_to(switch))) > LOCK_S
    home.stop()
    assert hass.state(switch) == "off"
    gone = home.run("check", "--wait-s", 1, "--relay", "ha:switch.gone")
    assert gone.returncode == 1
    assert "has no entity switch.gone" in gone.stdout


def test_our_discovery_works_and_shows_in_its_page(home, hass, brokers, grid):
    keys = {"sensor": "ha:sensor.panel", "relay": "ha:input_boolean.panel"}
    home.configure(**keys, home_broker=brokers[1].url).start()
    announce(home, grid, time.time() + 3600)
    until(lambda: hass.attribute("climate.den", "current_temperature") == 26)
    until(lambda: "Use less" in str(hass.state("sensor.den_event")))
    hass.call("number.den_setpoint", "set_value", value=24)
    hass.call("number.den_may_drift_by", "set_value", value=1.5)
    until(lambda: hass.attribute("climate.den", "target_temp_high") == 25.5)
    assert hass.state("sensor.den_shifted_this_month") == "0.0"
    [device] = [d for d in hass.ask("config/device_registry/list") if d["name"] == "den"]

    tokens = {"access_token": hass.token, "hassUrl": hass.url, "expires": 1e15, "expires_in": 1e9}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1300, "height": 950})
        page.add_init_script(f"localStorage.hassTokens = {json.dumps(json.dumps(tokens))}")
        page.goto(f"{hass.url}/config/devices/device/{device['id']}")
        for words in ("May drift by", "Manual mode", "Shifted this month", "Use less"):
            expect(page.get_by_text(words).first).to_be_visible(timeout=60_000)
        row = page.locator("hui-toggle-entity-row", has_text="Skip this event")
        row.locator("ha-switch").click()
        expect(page.get_by_text("(skipped)").first).to_be_visible(timeout=30_000)
        pictures = Path(os.environ.get("THERMOFLEET_TEST_PICTURES", home.folder))
        page.screenshot(path=pictures / "device.png")
        page.goto(f"{hass.url}/lovelace/0")
        expect(page.get_by_text("Skip this event").first).to_be_visible(timeout=60_000)
        page.screenshot(path=pictures / "overview.png")
        browser.close()
    assert home.shown["skip"] == "ON"
    log = (hass.folder / "home-assistant.log").read_text()
    assert not re.findall(r"\[homeassistant\.(?:components\.mqtt|helpers\.template).*", log)
