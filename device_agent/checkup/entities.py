"""Whether Home Assistant lets us in, and has the switch or the thermostat. Nothing is written."""

import time
from collections.abc import Coroutine
from typing import Any

from thermofleet.common.errors import InputError
from thermofleet.device_agent.checkup.finding import Finding, wait_until
from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.drivers.ha import climate
from thermofleet.device_agent.drivers.ha.address import EntityId
from thermofleet.device_agent.drivers.ha.entities import Entity
from thermofleet.device_agent.drivers.ha.link import HaLink
from thermofleet.device_agent.drivers.ha.switch import HaSwitch
from thermofleet.device_agent.household.choices import Band
from thermofleet.device_agent.installation import Installation
from thermofleet.device_agent.units import Unit, shown

CONNECT_S = 45.0


def prepare(home: Installation, link: HaLink | None) -> list[Coroutine[Any, Any, list[Finding]]]:
    """Watches now, since the link asks for its entities as it connects."""
    if link and isinstance(home.relay, EntityId):
        link.watch(home.relay)
    return [_examine(home, link)] if link else []


async def _examine(home: Installation, link: HaLink) -> list[Finding]:
    if not await wait_until(lambda: link.tried, CONNECT_S) or not link.connected:
        return [Finding("ha", "FAILED", link.problem)]
    found = [
        Finding("ha", "ok", f"Home Assistant {link.version} at {link.server}, in °{link.unit}")
    ]
    return found + of_device(home, link)


def of_device(home: Installation, link: HaLink) -> list[Finding]:
    if not isinstance(name := home.relay, EntityId):
        return []
    subject = "thermostat" if home.load.via_thermostat else "relay"
    if (entity := link.entity(name)) is None:
        return [Finding(subject, "FAILED", str(link.trouble(name)))]
    if home.load.via_thermostat:
        return _thermostat(home, name, entity, link.unit)
    switch = HaSwitch(
        link, name, contactor := Contactor(home.lock_s, 0.0), home.load, time.monotonic
    )
    switch.tend()
    if not contactor.answers:
        return [Finding(subject, "FAILED", switch.problem)]
    timerless = f"{name} has no timer that the agent can set, so a dead agent leaves it as it was"
    return [
        Finding(subject, "ok", f"{name} is {entity.state}"),
        Finding(subject, "warning", timerless),
    ]


def _thermostat(home: Installation, name: EntityId, entity: Entity, unit: Unit) -> list[Finding]:
    file = home.setpoint_file
    try:
        held, band = file.read().held, home.state_file.read().choices.band
    except (InputError, OSError) as error:
        return [Finding("thermostat", "FAILED", str(error))]
    setting = climate.setting_of(name, entity, unit, home.load, next(iter(held), None))
    if isinstance(setting, climate.Idle):
        if setting.is_fault:
            return [Finding("thermostat", "FAILED", setting.cause)]
        return [Finding("thermostat", "warning", f"{setting.cause}, so it is left alone for now")]
    own_c = held[setting.slot].own_c if setting.slot in held else setting.value_c
    band = Band.about(own_c, band.drift_c) if home.band_follows else band
    dial = climate.dial_of(entity, unit, home.load, setting, own_c, band)
    text = f"{name} is set to {shown(setting.value_c, unit)}"
    if setting.temp_c is not None:
        text += f" and reads {shown(setting.temp_c, unit)}"
    warnings = [file.loss] if file.loss else []
    if own_c != setting.value_c:
        warnings.append(f"the agent has your {shown(own_c, unit)} to put back")
    if not band.min_c - 0.06 <= own_c <= band.max_c + 0.06:
        warnings.append(
            f"your setpoint is outside the band {band.shown(unit)}, so it is left alone"
        )
    elif dial.min_c == dial.max_c:
        warnings.append(f"the band {band.shown(unit)} holds no other step of it; widen the band")
    else:
        text += f"; it may be set from {Band(dial.min_c, dial.max_c).shown(unit)}"
    if setting.running is None:
        warnings.append("it does not say when it runs, so its power and what it shifts are guessed")
    return [
        Finding("thermostat", "ok", text),
        *(Finding("thermostat", "warning", w) for w in warnings),
    ]
