"""From the text of --relay to a driver."""

from collections.abc import Callable

from common.errors import InputError
from device_agent.drivers.payloads import check_topic
from device_agent.drivers.plug import Dialect
from device_agent.drivers.shelly import Shelly
from device_agent.drivers.tasmota import Tasmota
from device_agent.drivers.zigbee2mqtt import Zigbee2mqtt

RELAY_FORMS = "gpio:LINE, tasmota:NAME, shelly:PREFIX or zigbee2mqtt:NAME"

_DIALECTS: dict[str, Callable[[str], Dialect]] = {
    "tasmota": Tasmota,
    "shelly": Shelly,
    "zigbee2mqtt": Zigbee2mqtt,
}


def parse_relay(text: str) -> int | Dialect:
    """A GPIO line's number, or how to talk to a plug."""
    kind, _, rest = text.partition(":")
    if dialect := _DIALECTS.get(kind.lower()):
        return dialect(check_topic(rest))
    if kind.lower() != "gpio":
        raise InputError(f"{text[:80]!r} is not {RELAY_FORMS}")
    if not (rest.isdecimal() and len(rest) <= 3):
        raise InputError(f"{text[:80]!r} needs the line's BCM number, as in gpio:17")
    return int(rest)
