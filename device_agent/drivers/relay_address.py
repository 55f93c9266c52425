"""From the text of --relay to a driver."""

from thermofleet.common.errors import InputError
from thermofleet.device_agent.drivers.dialect import Dialect
from thermofleet.device_agent.drivers.ha.address import SWITCHES, EntityId, parse_entity
from thermofleet.device_agent.drivers.payloads import check_topic
from thermofleet.device_agent.drivers.shelly import shelly_dialects
from thermofleet.device_agent.drivers.tasmota import tasmota_dialects
from thermofleet.device_agent.drivers.zigbee2mqtt import zigbee_dialects

RELAY_FORMS = "gpio:LINE, tasmota:NAME, shelly:PREFIX, zigbee2mqtt:NAME or ha:ENTITY"


def parse_relay(text: str) -> int | EntityId | list[Dialect]:
    """A GPIO line's number, an entity, or the ways in which such a plug might be talked to."""
    kind, _, rest = text.partition(":")
    name, marked, outlet = rest.partition("#")
    match kind.lower():
        case "tasmota":
            relay = _outlet(outlet.lower().removeprefix("power"), 1) if marked else None
            return tasmota_dialects(check_topic(name), relay)
        case "shelly":
            channel = _outlet(outlet.removeprefix("switch:"), 0) if marked else 0
            return shelly_dialects(check_topic(name), channel)
        case "zigbee2mqtt":
            if marked and not outlet.replace("_", "").isalnum():
                raise InputError(f"{text[:80]!r} needs an outlet after '#', as in #left")
            return zigbee_dialects(check_topic(name), outlet or None)
        case "ha":
            return parse_entity(text, SWITCHES)
        case "gpio":
            if not (rest.isdecimal() and len(rest) <= 3):
                raise InputError(f"{text[:80]!r} needs the line's BCM number, as in gpio:17")
            return int(rest)
    raise InputError(f"{text[:80]!r} is not {RELAY_FORMS}")


def _outlet(text: str, first: int) -> int:
    if not (text.isdecimal() and len(text) <= 2 and int(text) >= first):
        raise InputError(f"after '#' comes the outlet's number, from {first}, not {text[:80]!r}")
    return int(text)
