"""The entities that Home Assistant is told about, by MQTT discovery."""

import hashlib
import re
from typing import Any
from urllib.parse import quote

from thermofleet.common.kinds import Kind
from thermofleet.common.version import __version__
from thermofleet.device_agent.household.choices import MOST_OFFSET_C, NARROWEST_C, widest_band
from thermofleet.device_agent.load import AC, Load
from thermofleet.device_agent.units import Unit, from_celsius, per_degree_c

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


def running_modes(load: Load) -> list[str]:
    """Home Assistant's words for the modes other than off."""
    if load.kind == Kind.WATER_HEATER:
        return ["electric"]
    if load.reverses:
        return ["auto"] if load.via_thermostat else ["heat", "cool", "auto"]
    return [load.verb]


def modes_of(load: Load) -> list[str]:
    """A thermostat on the wall is switched off there."""
    return ["off"] * (not load.via_thermostat) + running_modes(load)


_Entity = tuple[str, str, dict[str, Any]]
"""Its platform, our key for it, and its config."""


def _controls(topics: HomeTopics, unit: Unit, load: Load) -> list[_Entity]:
    lowest, highest = (round(from_celsius(edge_c, unit), 1) for edge_c in widest_band(load.kind))
    is_tank = load.kind == Kind.WATER_HEATER
    main = {
        "name": None,
        "modes": modes_of(load),
        "temperature_unit": unit,
        "min_temp": lowest,
        "max_temp": highest,
        "precision": 0.1,
        "current_temperature_topic": topics.state,
        "current_temperature_template": "{{ value_json.temperature }}",
        "json_attributes_topic": topics.state,
        "json_attributes_template": "{{ {'notice': value_json.notice} | tojson }}",
    }
    # A water heater has one setpoint, so the band's top needs an entity of its own.
    band = (
        {"temperature": "min"} if is_tank else {"temperature_low": "min", "temperature_high": "max"}
    )
    for option, key in {"mode": "mode", **band}.items():
        main[f"{option}_command_topic"] = f"{topics.set}/{key}"
        main[f"{option}_state_topic"] = topics.state
        main[f"{option}_state_template"] = f"{{{{ value_json.{key} }}}}"
    if not is_tank:
        main["temp_step"] = 1.0 if unit == "F" else 0.5
        main |= {"action_topic": topics.state, "action_template": "{{ value_json.action }}"}
        return [("climate", "thermostat", main)]
    hottest = {
        "name": "Hottest for the grid",
        "device_class": "temperature",
        "unit_of_measurement": f"°{unit}",
        "min": lowest,
        "max": highest,
        "step": 0.1,
        "command_topic": f"{topics.set}/max",
        "state_topic": topics.state,
        "value_template": "{{ value_json.max }}",
    }
    return [("water_heater", "thermostat", main), ("number", "max", hottest)]


def _wishes(topics: HomeTopics, unit: Unit, load: Load) -> list[_Entity]:
    def entity(platform: str, key: str, name: str, **more: object) -> _Entity:
        config = {"name": name, "state_topic": topics.state, **more}
        if platform != "sensor":
            config["command_topic"] = f"{topics.set}/{key}"
        return platform, key, config | {"value_template": f"{{{{ value_json.{key} }}}}"}

    def span(span_c: float) -> float:
        return round(span_c / per_degree_c(unit), 1)

    widest = widest_band(load.kind)
    lowest, highest = (round(from_celsius(edge_c, unit), 1) for edge_c in widest)
    degrees = {"unit_of_measurement": f"°{unit}", "step": 0.1, "mode": "box"}
    # A difference has no device class, or Home Assistant would convert it as a temperature.
    setpoint = degrees | {"device_class": "temperature", "min": lowest, "max": highest}
    drift = degrees | {"min": span(NARROWEST_C / 2), "max": span(widest.drift_c)}
    offset = degrees | {"min": -span(MOST_OFFSET_C), "max": span(MOST_OFFSET_C)}
    times = (
        "{{ {'running': value_json.event_running, 'start': value_json.event_start, "
        "'end': value_json.event_end} | tojson }}"
    )
    event = {"json_attributes_topic": topics.state, "json_attributes_template": times}
    shifted = {"unit_of_measurement": "kWh", "icon": "mdi:chart-timeline-variant"}
    return [
        entity("number", "setpoint", "Setpoint", **setpoint),
        entity("number", "drift", "May drift by", icon="mdi:plus-minus", **drift),
        entity("number", "offset", "Sensor offset", entity_category="config", **offset),
        entity("switch", "skip", "Skip this event", icon="mdi:debug-step-over"),
        entity("switch", "manual", "Manual mode", icon="mdi:hand-back-right"),
        entity("sensor", "event", "Event", icon="mdi:calendar-clock", **event),
        entity("sensor", "shifted_kwh", "Shifted this month", **shifted),
    ]


def announcements(name: str, unit: Unit, load: Load = AC) -> dict[str, dict[str, Any]]:
    """Each entity's config, by its discovery topic."""
    topics, node = HomeTopics(name), _node_id(name)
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
    entities: tuple[_Entity, ...] = (
        *_controls(topics, unit, load),
        ("switch", "opt_out", opt_out),
        ("binary_sensor", "fault", fault),
        *_wishes(topics, unit, load),
    )
    return {
        f"homeassistant/{kind}/{node}/{key}/config": own | shared | {"unique_id": f"{node}_{key}"}
        for kind, key, own in entities
    }
