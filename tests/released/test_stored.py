"""What the released version stored opens whole."""

import json
import shutil
import tomllib

import pytest

import thermofleet
from tests.released import views
from tests.released.programs import FILES, TODAY, Listener, running, wait_for
from tests.security.secured import free_port_pair


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_the_history_and_the_routes(stored, pinned, local_broker):
    routes, answers = views.history(TODAY, local_broker.url, stored / "history")
    assert views.lost(read(FILES / "history/answers.json"), answers) == []
    assert views.lost(pinned["routes"], routes) == []
    assert views.newly_needed(pinned["routes"], routes) == []


def test_an_agents_config_and_state(stored, pinned, local_broker):
    url, state = local_broker.url, stored / "den/state/state.json"
    flags = ("--config", stored / "den/agent.toml", "--home-broker", url, "--broker", "")
    with Listener(url) as home, TODAY.started("agent", *flags) as agent:
        shown = views.household(home)
        for key, value in {"min": "22", "max": "25", "mode": "cool", "opt_out": "OFF"}.items():
            home.publish(f"{views.HOUSEHOLD}/set/{key}", value)
        changed = {"band_c": [22, 25], "off": False, "opted_out": False}
        wait_for(lambda: not views.lost(changed, read(state)))
        agent.kill()  # It would wait for a plug that is not there.
    assert views.lost({"min": 22.5, "max": 26, "mode": "off", "opt_out": "ON"}, shown) == []
    # The change has made today's agent write out what it read.
    before = read(FILES / "den/state/state.json")
    assert before["estimate"]["trusted"]
    del before["version"], before["estimate"]["version"]
    assert views.lost(before | changed, read(state)) == []
    assert views.lost(pinned["household"], views.topics(home)) == []


@pytest.mark.skipif(not shutil.which("mosquitto"), reason="mosquitto is not on PATH")
def test_an_enrolment_still_admits_its_accounts(stored, local_broker):
    folder, port = stored / "enrolment", free_port_pair()
    site = folder / "site.toml"
    site.write_text(site.read_text().replace("8883", str(port)))
    TODAY.run("enroll", "--broker-dir", folder, "--id", "attic", "--out", stored / "attic")
    assert (stored / "attic/fleet-ca.crt").read_text() == (FILES / "den/fleet-ca.crt").read_text()
    role = tomllib.loads((stored / "aggregator/fleet.toml").read_text())
    account = (role["username"], role["password"], stored / "aggregator" / role["ca_file"])
    flags = ("--config", stored / "den/agent.toml", "--home-broker", local_broker.url)
    with (
        running(["mosquitto", "-c", folder / "config/mosquitto.conf"]),
        Listener(f"mqtts://localhost:{port + 1}", account) as aggregator,
        TODAY.started("agent", *flags, "--broker", f"mqtts://localhost:{port}") as agent,
    ):
        topic = "thermofleet/v1/north%20side/device/den/status"
        wait_for(lambda: aggregator.latest.get(topic, {}).get("state") == "opted_out")
        agent.kill()


def test_a_run_folder(stored, local_broker):
    folder, summary = stored / "run", read(FILES / "run/summary.json")
    scenario = thermofleet.Scenario(**summary["scenario"])
    assert views.lost(summary["scenario"], scenario.model_dump(mode="json")) == []
    fleet = shutil.copy(folder / "devices.csv", stored)
    pace = ("--hours", 0.01, "--speed", 1e6)
    TODAY.run("plant", "--broker", local_broker.url, "--fleet", fleet, *pace, "--out", folder)
    for old in (FILES / "run").iterdir():
        assert (folder / "earlier/1" / old.name).read_bytes() == old.read_bytes()
    for name in ("fleet.csv", "switches.csv"):
        header = (FILES / "run" / name).read_text().splitlines()[0]
        assert (folder / name).read_text().startswith(header)
    assert (folder / "devices.csv").read_bytes() == (FILES / "run/devices.csv").read_bytes()
    today = read(folder / "summary.json")
    assert summary.keys() <= today.keys()
    assert summary["figures"].keys() <= today["figures"].keys()
