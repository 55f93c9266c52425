"""From the text of --sensor to a driver."""

import math
from pathlib import Path
from typing import NamedTuple

from thermofleet.common.clock import Clock
from thermofleet.common.errors import InputError
from thermofleet.common.link import Link
from thermofleet.device_agent.drivers.ds18b20 import Ds18b20, check_id
from thermofleet.device_agent.drivers.ha.address import SENSORS, EntityId, parse_entity
from thermofleet.device_agent.drivers.ha.link import HaLink
from thermofleet.device_agent.drivers.ha.sensor import HaSensor
from thermofleet.device_agent.drivers.mqtt_sensor import MqttSensor
from thermofleet.device_agent.drivers.payloads import check_topic
from thermofleet.device_agent.drivers.ports import Sensor
from thermofleet.device_agent.units import Unit

SENSOR_FORMS = "ds18b20:ID, mqtt:TOPIC, mqtt:TOPIC#json.path or ha:ENTITY"
_HA_REPEAT_S = 10.0


class SensorAddress(NamedTuple):
    on_mqtt: bool
    name: str
    path: tuple[str, ...] = ()
    entity: EntityId | None = None

    def open(
        self,
        link: Link | None,
        unit: Unit,
        w1_dir: Path,
        clock: Clock,
        ha: HaLink | None = None,
        timeout_s: float = math.inf,
    ) -> Sensor:
        if self.entity:
            assert ha is not None
            return HaSensor(ha, self.entity, unit, clock, min(_HA_REPEAT_S, timeout_s / 4))
        if not self.on_mqtt:
            return Ds18b20(self.name, w1_dir)
        assert link is not None
        return MqttSensor(link, self.name, self.path, unit, clock)


def parse_sensor(text: str) -> SensorAddress:
    kind, _, rest = text.partition(":")
    if kind.lower() == "ds18b20":
        return SensorAddress(False, check_id(rest))
    if kind.lower() == "ha":
        return SensorAddress(False, rest, entity=parse_entity(text, SENSORS))
    if kind.lower() != "mqtt":
        raise InputError(f"{text[:80]!r} is not {SENSOR_FORMS}")
    topic, marked, path = rest.partition("#")
    keys = tuple(path.split(".")) if marked else ()
    if not all(keys):
        raise InputError(f"{text[:80]!r} needs keys after '#', as in #DS18B20.Temperature")
    return SensorAddress(True, check_topic(topic), keys)
