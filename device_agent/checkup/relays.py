"""Whether the relay can be reached."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from common.errors import InputError
from common.link import Link, Packet
from device_agent.checkup.finding import NO_BROKER, Finding, wait_until
from device_agent.drivers.gpio import CONSUMER, Line
from device_agent.drivers.plug import Dialect
from device_agent.real_time import Installation

_ANSWER_S = 5.0
_LAST_PULLED_UP = 8


def prepare(
    home: Installation, link: Link | None, wait_s: float
) -> list[Coroutine[Any, Any, list[Finding]]]:
    """Subscribes now, so that no retained report is missed. Await once `link` had its chance."""
    if isinstance(home.relay, Line):
        return [asyncio.to_thread(_gpio, home.relay)]
    assert link is not None
    return [_plug(home.relay, link, min(wait_s, _ANSWER_S))]


def _gpio(line: Line) -> list[Finding]:
    name = f"GPIO {line.offset}"
    try:
        holder = line.holder()
    except InputError as error:
        return [Finding("relay", "FAILED", str(error))]
    if holder not in (None, CONSUMER):
        return [Finding("relay", "FAILED", f"{name} is held by {holder}; choose another line")]
    found = [Finding("relay", "ok", f"{name} is {'held by the agent' if holder else 'free'}")]
    if line.chip_label is None and line.active_low != (line.offset <= _LAST_PULLED_UP):
        toward, rail = ("down", "3.3 V") if line.active_low else ("up", "ground")
        text = (
            f"the Pi pulls {name} {toward} while it boots, which would run the AC; "
            f"make sure that a resistor pulls it to {rail}"
        )
        found.append(Finding("relay", "warning", text))
    if line.outlives_its_holder():
        text = (
            "a killed agent would leave the line as it was; "
            "add dtparam=strict_gpiod to /boot/firmware/config.txt and reboot"
        )
        found.append(Finding("relay", "warning", text))
    return found


async def _plug(dialect: Dialect, link: Link, wait_s: float) -> list[Finding]:
    if not link.connected:
        return [Finding("relay", "FAILED", NO_BROKER)]
    states: list[bool] = []
    retained: list[str] = []

    def on_report(packet: Packet) -> None:
        states.extend([] if packet.retained else dialect.states(packet))

    def on_command(packet: Packet) -> None:
        retained.extend([packet.topic] * packet.retained)

    link.subscribe(sorted({topic for topic, _ in dialect.stop()}), on_command)
    link.subscribe(dialect.topics, on_report)
    for topic, payload in dialect.question(running=True):
        link.publish(topic, payload)
    if await wait_until(lambda: states, wait_s):
        found = [Finding("relay", "ok", f"{dialect.name} is {'on' if states[-1] else 'off'}")]
    else:
        found = [Finding("relay", "FAILED", f"{dialect.name} does not answer; {dialect.advice}")]
    for topic in retained:
        text = (
            f"something left a retained command on {topic}, which the plug obeys at each "
            f"reconnection; clear it with `mosquitto_pub -r -n -t {topic}` while the plug is out"
        )
        found.append(Finding("relay", "FAILED", text))
    return found
