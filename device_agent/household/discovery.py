"""The entities that Home Assistant is told about, by MQTT discovery."""

import hashlib
import re
from typing import Any
from urllib.parse import quote

from thermofleet.common.version import __version__
from thermofleet.device_agent.household.choices import COLDEST_C, HOTTEST_C
from thermofleet.device_agent.units import Unit, from_celsius

BIRTH_TOPIC = "homeassistant/status"


class HomeTopics:
    """A device's topics on the household's broker."""

    def __init__(self, name: str) -> None:
        root = f"thermofleet/household/{quote(name, safe='')}"
        self.availability = f"{root}/availability"
        self.state = f"{root}/state"
        self.set = f"{root}/set"


def _node_id(name: str) -> str:
    """Discovery allows few characters; the hash keeps apart names that differ in the others."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    tail = "" if plain == name else f"_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return f"thermofleet_{plain}{tail}"


def announcements(name: str, unit: Unit) -> dict[str, dict[str, Any]]:
    """Each entity's config, by its discovery topic."""
    topics, node = HomeTopics(name), _node_id(name)
    climate = {
        "name": None,
        "modes": ["off", "cool"],
        "temperature_unit": unit,
        "min_temp": from_celsius(COLDEST_C, unit),
        "max_temp": from_celsius(HOTTEST_C, unit),
        "temp_step": 1.0 if unit == "F" else 0.5,
        "precision": 0.1,
        "action_topic": topics.state,
        "action_template": "{{ value_json.action }}",
        "current_temperature_topic": topics.state,
        "current_temperature_template": "{{ value_json.temperature }}",
        "json_attributes_topic": topics.state,
        "json_attributes_template": "{{ {'notice': value_json.notice} | tojson }}",
    }
    for option, key in (("mode", "mode"), ("temperature_low", "min"), ("temperature_high", "max")):
        climate[f"{option}_command_topic"] = f"{topics.set}/{key}"
        climate[f"{option}_state_topic"] = topics.state
        climate[f"{option}_state_template"] = f"{{{{ value_json.{key} }}}}"
    opt_out = {
        "name": "Opt out of grid control",
        "icon": "mdi:transmission-tower-off",
        "command_topic": f"{topics.set}/opt_out",
        "state_topic": topics.state,
        "value_template": "{{ value_json.opt_out }}",
    }
    fault = {
        "name": "Fault",
        "device_class": "problem",
        "state_topic": topics.state,
        "value_template": "{{ 'ON' if value_json.fault else 'OFF' }}",
        "json_attributes_topic": topics.state,
        "json_attributes_template": "{{ {'cause': value_json.fault} | tojson }}",
    }
    shared = {
        "availability_topic": topics.availability,
        "device": {"identifiers": [node], "name": name, "model": "Thermofleet agent"},
        "origin": {"name": "Thermofleet", "sw_version": __version__},
    }
    entities: tuple[tuple[str, str, dict[str, Any]], ...] = (
        ("climate", "thermostat", climate),
        ("switch", "opt_out", opt_out),
        ("binary_sensor", "fault", fault),
    )
    return {
        f"homeassistant/{kind}/{node}/{key}/config": own | shared | {"unique_id": f"{node}_{key}"}
        for kind, key, own in entities
    }
