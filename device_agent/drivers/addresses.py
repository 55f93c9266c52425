"""From the text of --sensor and --relay to a driver."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from common.errors import InputError
from common.link import Link
from device_agent.drivers.ds18b20 import Ds18b20, check_id
from device_agent.drivers.mqtt_sensor import MqttSensor
from device_agent.drivers.payloads import check_topic
from device_agent.drivers.plug import Dialect
from device_agent.drivers.ports import Sensor
from device_agent.drivers.shelly import Shelly
from device_agent.drivers.tasmota import Tasmota
from device_agent.drivers.zigbee2mqtt import Zigbee2mqtt
from device_agent.units import Unit

SENSOR_FORMS = "ds18b20:ID, mqtt:TOPIC or mqtt:TOPIC#json.path"
RELAY_FORMS = "gpio:LINE, tasmota:NAME, shelly:PREFIX or zigbee2mqtt:NAME"

_DIALECTS: dict[str, Callable[[str], Dialect]] = {
    "tasmota": Tasmota,
    "shelly": Shelly,
    "zigbee2mqtt": Zigbee2mqtt,
}


class SensorAddress(NamedTuple):
    on_mqtt: bool
    name: str
    path: tuple[str, ...] = ()

    def open(self, link: Link | None, unit: Unit, w1_dir: Path) -> Sensor:
        if not self.on_mqtt:
            return Ds18b20(self.name, w1_dir)
        assert link is not None
        return MqttSensor(link, self.name, self.path, unit)


def parse_sensor(text: str) -> SensorAddress:
    kind, _, rest = text.partition(":")
    if kind.lower() == "ds18b20":
        return SensorAddress(False, check_id(rest))
    if kind.lower() != "mqtt":
        raise InputError(f"{text[:80]!r} is not {SENSOR_FORMS}")
    topic, marked, path = rest.partition("#")
    keys = tuple(path.split(".")) if marked else ()
    if not all(keys):
        raise InputError(f"{text[:80]!r} needs keys after '#', as in #DS18B20.Temperature")
    return SensorAddress(True, check_topic(topic), keys)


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
