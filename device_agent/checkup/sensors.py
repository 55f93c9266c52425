"""Whether the sensors read."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from common.link import Link
from device_agent.checkup.finding import NO_BROKER, Finding, wait_until
from device_agent.drivers.ds18b20 import Ds18b20
from device_agent.drivers.mqtt_sensor import MqttSensor
from device_agent.drivers.ports import Sensor
from device_agent.drivers.screen import objection, outdoor_objection
from device_agent.real_time import Installation
from device_agent.units import Unit, shown


def prepare(
    home: Installation, link: Link | None, wait_s: float
) -> list[Coroutine[Any, Any, list[Finding]]]:
    """Subscribes now, so that no retained report is missed. Await once `link` had its chance."""
    sensors = [
        ("sensor", home.sensor, home.sensor_unit),
        ("outdoor", home.outdoor, home.outdoor_unit),
    ]
    return [
        _sensor(subject, address.open(link, unit, home.w1_dir), link, home.unit, wait_s)
        for subject, address, unit in sensors
        if address
    ]


async def _sensor(
    subject: str, sensor: Sensor, link: Link | None, unit: Unit, wait_s: float
) -> list[Finding]:
    retained_c, hint = None, ""
    if isinstance(sensor, Ds18b20):
        temp_c = await asyncio.to_thread(sensor.read)
    elif isinstance(sensor, MqttSensor) and link and link.connected:
        await wait_until(lambda: sensor.reported or sensor.problem != sensor.silence, wait_s)
        temp_c, retained_c = sensor.take(0.0), sensor.doubtful_c
        if sensor.problem == sensor.silence:
            hint = "; check the topic, or allow it longer with --wait-s"
    else:
        return [Finding(subject, "FAILED", NO_BROKER)]
    seen_c = retained_c if temp_c is None else temp_c
    if seen_c is None:
        return [Finding(subject, "FAILED", sensor.problem + hint)]
    if cause := (objection if subject == "sensor" else outdoor_objection)(seen_c):
        return [Finding(subject, "FAILED", cause)]
    if temp_c is None:
        text = f"only a retained {shown(seen_c, unit)}; the agent waits for a fresh report"
        return [Finding(subject, "warning", text)]
    return [Finding(subject, "ok", f"reads {shown(temp_c, unit)}")]
