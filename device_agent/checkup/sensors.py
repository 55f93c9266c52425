"""Whether the sensors read."""

from collections.abc import Coroutine
from typing import Any

from thermofleet.common.clock import RealClock
from thermofleet.common.link import Link
from thermofleet.device_agent.checkup.finding import NO_BROKER, Finding, wait_until
from thermofleet.device_agent.control.agent import OUTDOOR_LIFE_S
from thermofleet.device_agent.drivers.ds18b20 import Ds18b20
from thermofleet.device_agent.drivers.ha.link import HaLink
from thermofleet.device_agent.drivers.mqtt_sensor import MqttSensor
from thermofleet.device_agent.drivers.plausibility import ReadingCheck
from thermofleet.device_agent.drivers.ports import Reading, Sensor
from thermofleet.device_agent.installation import Installation
from thermofleet.device_agent.units import Unit, shown

_CLOCK = RealClock()
_CONVERSION_S = 1.0
_WAKE = "check the address; wake a battery sensor with its button, or allow longer with --wait-s"


def prepare(
    home: Installation, link: Link | None, ha: HaLink | None, wait_s: float
) -> list[Coroutine[Any, Any, list[Finding]]]:
    """Subscribes now, so that no retained report is missed. Await once `link` had its chance."""
    sensors = [
        ("sensor", home.sensor, home.sensor_unit, ReadingCheck(home.sensor_timeout_s, home.load)),
        ("outdoor", home.outdoor, home.outdoor_unit, ReadingCheck(OUTDOOR_LIFE_S, outdoors=True)),
    ]
    opened = (home.w1_dir, _CLOCK, ha)
    return [
        _sensor(subject, address.open(link, unit, *opened), check, link, home.unit, wait_s)
        for subject, address, unit, check in sensors[home.load.via_thermostat :]
        if address
    ]


async def _sensor(
    subject: str, sensor: Sensor, check: ReadingCheck, link: Link | None, unit: Unit, wait_s: float
) -> list[Finding]:
    """Listens as the agent does: a report that is of no use does not end the wait."""
    if isinstance(sensor, MqttSensor) and not (link and link.connected):
        return [Finding(subject, "FAILED", NO_BROKER)]
    believed: list[Reading] = []

    def settled() -> bool:
        now_s = _CLOCK.now_s()
        if (reading := sensor.take(now_s)) and check.admits(reading, now_s):
            believed.append(reading)
        return bool(believed) or (isinstance(sensor, Ds18b20) and sensor.absent)

    await wait_until(settled, max(wait_s, _CONVERSION_S) if isinstance(sensor, Ds18b20) else wait_s)
    if believed:
        return [Finding(subject, "ok", f"reads {shown(believed[0].temp_c, unit)}")]
    if check.problem or not isinstance(sensor, MqttSensor):
        return [Finding(subject, "FAILED", check.problem or sensor.problem)]
    if sensor.doubtful_c is None:
        return [Finding(subject, "FAILED", f"{sensor.problem}; {_WAKE}")]
    if not check.admits(Reading(sensor.doubtful_c, 0.0), 0.0):
        return [Finding(subject, "FAILED", str(check.problem))]
    text = f"only a retained {shown(sensor.doubtful_c, unit)}; the agent waits for a fresh report"
    return [Finding(subject, "warning", text)]
