"""From the text of --sensor to a driver."""

from pathlib import Path
from typing import NamedTuple

from thermofleet.common.clock import Clock
from thermofleet.common.errors import InputError
from thermofleet.common.link import Link
from thermofleet.device_agent.drivers.ds18b20 import Ds18b20, check_id
from thermofleet.device_agent.drivers.mqtt_sensor import MqttSensor
from thermofleet.device_agent.drivers.payloads import check_topic
from thermofleet.device_agent.drivers.ports import Sensor
from thermofleet.device_agent.units import Unit

SENSOR_FORMS = "ds18b20:ID, mqtt:TOPIC or mqtt:TOPIC#json.path"


class SensorAddress(NamedTuple):
    on_mqtt: bool
    name: str
    path: tuple[str, ...] = ()

    def open(self, link: Link | None, unit: Unit, w1_dir: Path, clock: Clock) -> Sensor:
        if not self.on_mqtt:
            return Ds18b20(self.name, w1_dir)
        assert link is not None
        return MqttSensor(link, self.name, self.path, unit, clock)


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
