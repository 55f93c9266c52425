"""The parts of the guided set-up that talk to Home Assistant."""

from collections.abc import Callable
from typing import NamedTuple

from thermofleet.common.clock import RealClock
from thermofleet.common.errors import InputError
from thermofleet.device_agent.checkup.entities import CONNECT_S
from thermofleet.device_agent.checkup.finding import wait_until
from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.drivers.ha.address import EntityId, Server
from thermofleet.device_agent.drivers.ha.climate import Setting, on_a_step_c
from thermofleet.device_agent.drivers.ha.entities import Entity
from thermofleet.device_agent.drivers.ha.link import Call, HaLink
from thermofleet.device_agent.household.choices import Band
from thermofleet.device_agent.household.helpers import LABELS, MOST_CHARS, helper_of
from thermofleet.device_agent.installation import Installation
from thermofleet.device_agent.real_time import open_writer
from thermofleet.device_agent.setpoint_writer import CONFIRM_S, SetpointWriter
from thermofleet.device_agent.units import Unit, shown

_ANSWER_S = 15.0


class Found(NamedTuple):
    unit: Unit
    entities: dict[EntityId, Entity]


async def _reach(link: HaLink) -> None:
    if not await wait_until(lambda: link.tried, CONNECT_S) or not link.connected:
        raise InputError(link.problem)


async def find(server: Server) -> Found:
    async with HaLink(server, everything=True) as link:
        await _reach(link)
        named = sorted(item for item in link.entities.items() if "." in item[0])
        return Found(link.unit, {EntityId(*name.split(".", 1)): entity for name, entity in named})


async def try_thermostat(home: Installation, say: Callable[[str], None]) -> bool:
    """Move it by one step and back, by the agent's own rules. Returns whether it did both."""
    assert home.ha is not None
    link = HaLink(home.ha)
    with home.state_file.claimed():
        writer = open_writer(home, link, Contactor(home.lock_s, 0.0), RealClock())
        async with link:
            await _reach(link)
            try:
                moved = await _nudge(home, writer, link.unit, say)
            finally:
                back = await writer.leave()
    return moved and back


async def _nudge(
    home: Installation, writer: SetpointWriter, unit: Unit, say: Callable[[str], None]
) -> bool:
    owner, setting = writer.owner, writer.setting
    if not (owner and isinstance(setting, Setting)):
        say("It has no setpoint to move just now, so it is not tried.")
        return True
    band = Band.about(owner.own_c, home.band.drift_c) if home.band_follows else home.band
    dial = writer.dial(band)
    assert dial is not None
    # First the way that changes nothing: more work for a unit that runs, and less for one at rest.
    step_c = dial.step_c * dial.traits.sign * (-1 if setting.running else 1)
    inside = (
        c
        for c in (dial.own_c + step_c, dial.own_c - step_c)
        if dial.min_c - 1e-6 <= c <= dial.max_c + 1e-6
    )
    if (trial_c := next(inside, None)) is None or not band.min_c <= dial.own_c <= band.max_c:
        say("The band leaves no step to try.")
        return True
    trial_c = on_a_step_c(dial, trial_c, unit)
    say(f"Setting {shown(trial_c, unit)}…")

    def settled() -> bool:
        writer.tend()
        writer.steer(dial, trial_c)
        return owner.holds or writer.changed or bool(writer.fault)

    await wait_until(settled, home.lock_s + CONFIRM_S + _ANSWER_S)
    if owner.holds:
        say(f"It obeys. Your {shown(dial.own_c, unit)} goes back in {home.lock_s:g} s…")
    else:
        say(writer.fault or "It was changed meanwhile, or the day's writes are spent.")
    return owner.holds


async def make_helpers(server: Server, device: EntityId, title: str) -> str | None:
    """Returns what went wrong, if anything did."""
    async with HaLink(server, everything=True) as link:
        await _reach(link)
        for key, (label, icon) in LABELS.items():
            helper = helper_of(device, key)
            if str(helper) in link.entities:
                continue
            more = {"max": MOST_CHARS} if helper.domain == "input_text" else {}
            # An entity's id comes from its first name, and outlasts a change of that.
            made = link.send(f"{helper.domain}/create", name=helper.name, icon=icon, **more)
            named = (
                link.send(
                    "config/entity_registry/update", entity_id=str(helper), name=f"{title}: {label}"
                )
                if await _succeeds(made)
                else made
            )
            if not await _succeeds(named):
                return named.error or "Home Assistant did not answer"
    return None


async def _succeeds(call: Call) -> bool:
    return await wait_until(lambda: call.done, _ANSWER_S) and not call.error
