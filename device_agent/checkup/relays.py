"""Whether the relay can be reached."""

import asyncio
import math
import time
from collections.abc import Coroutine
from typing import Any

from thermofleet.common.errors import InputError
from thermofleet.common.heat_pump import STRIP_SHARE
from thermofleet.common.kinds import Kind
from thermofleet.common.link import Link, Packet
from thermofleet.device_agent.checkup.finding import NO_BROKER, Finding, wait_until
from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.drivers.auto_on_plug import lacks_auto_on
from thermofleet.device_agent.drivers.dialect import Dialect
from thermofleet.device_agent.drivers.gpio import CONSUMER, Line
from thermofleet.device_agent.drivers.plug import Plug
from thermofleet.device_agent.drivers.polling import PATIENCE_S
from thermofleet.device_agent.installation import Installation

_ANSWER_S = 2 * PATIENCE_S
_STRAGGLERS_S = 0.2
_LAST_PULLED_UP = 8
_USUAL_SHARES = {
    Kind.HEAT_PUMP: (0.5, 1.5 + STRIP_SHARE),
    Kind.WATER_HEATER: (0.5, 1.5),
    Kind.FRIDGE: (0.5, 2.0),
}
"""What each draws while it runs, over --rated-kw."""


def prepare(
    home: Installation, link: Link | None, wait_s: float
) -> list[Coroutine[Any, Any, list[Finding]]]:
    """Subscribes now, so that no retained report is missed. Await once `link` had its chance."""
    if isinstance(home.relay, Line):
        lines = [("relay", home.relay, f"run the {home.load.noun}")]
        lines += [("valve", home.valve, "move the valve")] if home.valve else []
        return [asyncio.to_thread(_gpio, *line) for line in lines]
    if not isinstance(home.relay, list):
        return []
    assert link is not None
    return [_plug(home, home.relay, link, min(wait_s, _ANSWER_S))]


def _gpio(subject: str, line: Line, harm: str) -> list[Finding]:
    name = f"GPIO {line.offset}"
    try:
        holder = line.holder()
    except InputError as error:
        return [Finding(subject, "FAILED", str(error))]
    if holder not in (None, CONSUMER):
        return [Finding(subject, "FAILED", f"{name} is held by {holder}; choose another line")]
    found = [Finding(subject, "ok", f"{name} is {'held by the agent' if holder else 'free'}")]
    if line.chip_label is None and line.active_low != (line.offset <= _LAST_PULLED_UP):
        toward, rail = ("down", "3.3 V") if line.active_low else ("up", "ground")
        text = (
            f"the Pi pulls {name} {toward} while it boots, which would {harm}; "
            f"make sure that a resistor pulls it to {rail}"
        )
        found.append(Finding(subject, "warning", text))
    if line.outlives_its_holder():
        text = (
            "a killed agent would leave the line as it was; "
            "add dtparam=strict_gpiod to /boot/firmware/config.txt and reboot"
        )
        found.append(Finding(subject, "warning", text))
    return found


async def _plug(
    home: Installation, dialects: list[Dialect], link: Link, wait_s: float
) -> list[Finding]:
    """Runs the agent's own driver. No law gives it a permit, so it only asks."""
    if not link.connected:
        return [Finding("relay", "FAILED", NO_BROKER)]
    retained: set[str] = set()

    def on_command(packet: Packet) -> None:
        retained.update([packet.topic] * packet.retained)

    link.subscribe({topic for dialect in dialects for topic, _ in dialect.stop()}, on_command)
    contactor = Contactor(home.lock_s, 0.0)
    plug = Plug(dialects, link, contactor, home.load, home.rated_kw, time.monotonic)

    def answers() -> bool:
        plug.tend()
        return contactor.answers

    if await wait_until(answers, wait_s):
        await asyncio.sleep(_STRAGGLERS_S)  # Its power, or a correction, comes separately.
        found = _judge(home, plug.dialect, contactor)
    else:
        found = [Finding("relay", "FAILED", plug.problem)]
    for topic in retained & {topic for topic, _ in plug.dialect.stop()}:
        text = (
            f"something left a retained command on {topic}, which the plug obeys at each "
            f"reconnection; clear it with `mosquitto_pub -r -n -t {topic}` while the plug is out"
        )
        found.append(Finding("relay", "FAILED", text))
    return found


def _judge(home: Installation, dialect: Dialect, contactor: Contactor) -> list[Finding]:
    state = f"{dialect.name} is {'on' if contactor.on else 'off'}"
    if contactor.fault:
        found = [Finding("relay", "FAILED", contactor.fault)]
    elif not contactor.measured_kw and not contactor.idle:
        found = [Finding("relay", "ok", state)]
    else:
        state += f" and draws {1000 * (contactor.measured_kw or 0):.0f} W"
        doubt = _doubt_of_draw(home, contactor)
        found = [Finding("relay", "warning" if doubt else "ok", state + doubt)]
    warnings = filter(None, (dialect.warning, lacks_auto_on(dialect, home.load)))
    return found + [Finding("relay", "warning", warning) for warning in warnings]


def _doubt_of_draw(home: Installation, contactor: Contactor) -> str:
    if contactor.idle:
        return f", too little to {home.load.verb}; a fault if it lasts"
    least, most = _USUAL_SHARES.get(home.load.kind, (0.0, math.inf))
    if contactor.on and not least <= (contactor.measured_kw or 0) / home.rated_kw <= most:
        return f", far from --rated-kw {home.rated_kw:g}, which should be what it draws running"
    return ""
