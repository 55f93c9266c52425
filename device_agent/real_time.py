"""Runs one agent on real hardware, on the real clock, with or without a network."""

import contextlib
import logging
import math
import random
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NamedTuple

from thermofleet.common.clock import Clock, RealClock
from thermofleet.common.errors import InputError
from thermofleet.common.link import Link
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.belief import LearntBelief
from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.control.season import AutoSeason
from thermofleet.device_agent.control.setpoint_agent import SetpointAgent
from thermofleet.device_agent.control.store import Limits
from thermofleet.device_agent.drivers.auto_on_plug import AutoOnPlug
from thermofleet.device_agent.drivers.gpio import GpioRelay, Line
from thermofleet.device_agent.drivers.ha.address import EntityId
from thermofleet.device_agent.drivers.ha.link import HaLink
from thermofleet.device_agent.drivers.ha.switch import HaSwitch
from thermofleet.device_agent.drivers.plug import Plug
from thermofleet.device_agent.drivers.ports import Relay, Sensor
from thermofleet.device_agent.fleet_client import FleetClient, Presence
from thermofleet.device_agent.household.events import Events
from thermofleet.device_agent.household.helpers import Helpers
from thermofleet.device_agent.household.home_assistant import HomeAssistant, will_for
from thermofleet.device_agent.household.local_socket import serving
from thermofleet.device_agent.household.panel import Panel
from thermofleet.device_agent.installation import Installation, describe
from thermofleet.device_agent.joining import client_for
from thermofleet.device_agent.memory import Memory
from thermofleet.device_agent.reversing_valve import ReversingValve
from thermofleet.device_agent.setpoint_writer import SetpointWriter
from thermofleet.device_agent.state_file import Course, Stored
from thermofleet.device_agent.state_saver import StateSaver
from thermofleet.device_agent.thermostat import Thermostat
from thermofleet.device_agent.wall_thermostat import WallThermostat
from thermofleet.device_agent.watchdog import notify

_log = logging.getLogger(__name__)

_ANSWER_S = 20.0


class _Parts(NamedTuple):
    """What either way of controlling a load is built from."""

    stored: Stored
    agent: Agent
    link: Link | None
    """To the devices that are on MQTT."""
    ha: HaLink | None
    outdoor: Sensor | None
    panel: Panel
    events: Events


_Leave = Callable[[], Awaitable[bool]]


async def run_thermostat(home: Installation, clock: Clock | None = None) -> None:
    """Run until cancelled. However it ends, the load is first left as is safe."""
    clock = clock or RealClock()
    file = home.state_file
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(file.claimed())
        stored = file.load()
        load = home.load
        traits = load.traits(stored.course.heats if load.reverses else load.season == "heat")
        belief = LearntBelief(stored.learner, traits)
        agent = (SetpointAgent if load.via_thermostat else Agent)(
            rated_kw=home.rated_kw,
            limits=Limits(*stored.choices.band, home.lock_s, home.start_gap_s, traits),
            controller=home.controller,
            belief=belief,
            rng=random.Random(),
            reading_life_s=home.sensor_timeout_s,
        )
        agent.hygiene_every_s = home.hygiene_every_s
        fleet_link, client = _join_fleet(home, clock, agent)
        # Home Assistant is given the household's own link or none, so it cannot reach the fleet's.
        own_link = Link(home.home_broker, will=will_for(home.name)) if home.home_broker else None
        parts = _gather(home, clock, stored, agent, own_link or fleet_link)
        if fleet_link:
            parts.events.listen(fleet_link, home.topics)
        if own_link:
            HomeAssistant(own_link, home.name, parts.panel, stored.former)
        thermostat, leave, valve = _control(stack, home, clock, parts)
        memory = Memory(load, agent, belief, valve, parts.events, stored.course, clock.utc_s())
        saver = StateSaver(file, stored, memory.recall, clock.now_s())
        stack.callback(lambda: saver.close(thermostat.choices, clock.now_s()))
        await _connect(stack, home, clock, parts, own_link, fleet_link, leave)

        _log.info("%s", describe(stored, home))
        notify("READY=1")
        async for now_s in clock.ticks():
            memory.tell_time(clock.utc_s())
            thermostat.tick(now_s)
            if client:
                client.after_tick()
            if parts.events.worth_saving():
                saver.hasten()
            saver.tick(thermostat.choices, now_s)
            notify(f"WATCHDOG=1\nSTATUS={thermostat.standing}")


async def _connect(
    stack: contextlib.AsyncExitStack,
    home: Installation,
    clock: Clock,
    parts: _Parts,
    own_link: Link | None,
    fleet_link: Link | None,
    leave: _Leave,
) -> None:
    helpers = None
    if parts.ha and isinstance(home.relay, EntityId):
        helpers = Helpers(parts.ha, home.relay, parts.panel, clock.now_s)
    needed = own_link or (fleet_link if home.uses_mqtt else None)
    for link in (parts.ha, needed):
        if link:
            await stack.enter_async_context(link)
    if helpers:
        stack.callback(helpers.sign_off, "the agent has stopped")
    stack.push_async_callback(leave)
    # Leaving can take a whole lock, in which the fleet must no longer count on this device.
    if fleet_link and fleet_link is not needed:
        await stack.enter_async_context(fleet_link)
    await stack.enter_async_context(serving(parts.panel, home.data_dir))


def _gather(
    home: Installation, clock: Clock, stored: Stored, agent: Agent, link: Link | None
) -> _Parts:
    ha = HaLink(home.ha) if home.ha else None
    outdoor = home.outdoor and home.outdoor.open(link, home.outdoor_unit, home.w1_dir, clock, ha)
    panel = Panel(home.unit, home.load, stored.notice)
    events = Events(agent, clock, stored.course.shifted)
    return _Parts(stored, agent, link, ha, outdoor, panel, events)


def _control(
    stack: contextlib.AsyncExitStack, home: Installation, clock: Clock, parts: _Parts
) -> tuple[Thermostat | WallThermostat, _Leave, ReversingValve | None]:
    stored, agent, link, ha, outdoor, panel, events = parts
    load, choices = home.load, stored.choices
    if isinstance(agent, SetpointAgent):
        writer = open_writer(home, ha, agent.relay, clock)
        wall = (agent, load, choices, writer, outdoor, panel, events)
        return WallThermostat(*wall, home.band_follows, clock), partial(_put_back, writer), None
    relay = _open_relay(stack, home, link, ha, agent.relay, clock.now_s)
    valve = _open_valve(stack, home, agent, stored.course, clock.now_s)
    sensor = home.sensor.open(link, home.sensor_unit, home.w1_dir, clock, ha, home.sensor_timeout_s)
    thermostat = Thermostat(
        agent, load, choices, sensor, relay, outdoor, panel, home.sensor_may_sleep, valve, events
    )
    return thermostat, lambda: _leave(relay, home, thermostat.hands_off), valve


async def switch_off(home: Installation, clock: Clock | None = None) -> bool:
    """For after an agent has died: leave its load as is safe. Returns whether that is confirmed."""
    clock = clock or RealClock()
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(home.state_file.claimed())
        ha = HaLink(home.ha) if home.ha and isinstance(home.relay, EntityId) else None
        broker = home.home_broker or home.fleet_broker if isinstance(home.relay, list) else None
        link, contactor = Link(broker) if broker else None, Contactor(home.lock_s, 0.0)
        if ha and home.load.via_thermostat:
            writer = open_writer(home, ha, contactor, clock)
            async with ha:
                return await _put_back(writer)
        relay = _open_relay(stack, home, link, ha, contactor, clock.now_s)
        if relay.can_be_manual and _is_manual(home):
            return await _leave(relay, home, hands_off=True)
        if way := link or ha:
            await stack.enter_async_context(way)
        if home.is_left_on:
            await _wait_out_the_lock(relay, contactor, clock)
        return await _leave(relay, home)


def _is_manual(home: Installation) -> bool:
    try:
        return home.state_file.read().choices.manual
    except (InputError, OSError):
        return False


def open_writer(
    home: Installation, ha: HaLink | None, contactor: Contactor, clock: Clock
) -> SetpointWriter:
    assert ha is not None
    assert isinstance(home.relay, EntityId)
    file, budget = home.setpoint_file, home.writes_per_day
    return SetpointWriter(ha, home.relay, home.load, file, contactor, budget, clock)


async def _put_back(writer: SetpointWriter) -> bool:
    notify("STOPPING=1")
    return await writer.leave()


async def _wait_out_the_lock(relay: Relay, contactor: Contactor, clock: Clock) -> None:
    """Nobody knows when the plug stopped. Its timer will not do: each new agent winds that up."""
    _log.info("if the plug is off, it is switched on after a lock of %g s", contactor.lock_s)
    began_s = clock.now_s()
    async for now_s in clock.ticks():
        relay.tend()
        patience_s = _ANSWER_S + contactor.lock_s * contactor.known
        if contactor.on or contactor.has_rested(now_s) or now_s > began_s + patience_s:
            return


def _join_fleet(
    home: Installation, clock: Clock, agent: Agent
) -> tuple[Link, FleetClient] | tuple[None, None]:
    if home.fleet_broker is None:
        return None, None
    presence = Presence(home.fleet_broker, home.topics, home.name)
    grid = client_for(presence, clock, {home.name: agent}, home.membership)
    if home.wants_weather:
        grid.follow_weather(presence.link)
    return presence.link, grid


def _open_relay(
    stack: contextlib.AsyncExitStack,
    home: Installation,
    link: Link | None,
    ha: HaLink | None,
    contactor: Contactor,
    now_s: Callable[[], float],
) -> Relay:
    if isinstance(home.relay, Line):
        return stack.enter_context(GpioRelay(home.relay, contactor, now_s))
    if isinstance(home.relay, EntityId):
        assert ha is not None
        return HaSwitch(ha, home.relay, contactor, home.load, now_s)
    assert link is not None
    plug = AutoOnPlug if home.is_left_on else Plug
    return plug(home.relay, link, contactor, home.load, home.rated_kw, now_s)


def _open_valve(
    stack: contextlib.AsyncExitStack,
    home: Installation,
    agent: Agent,
    course: Course,
    now_s: Callable[[], float],
) -> ReversingValve | None:
    """Claiming a line opens it, so the compressor's must be claimed before."""
    if home.valve is None:
        return None
    contactor = Contactor(home.lock_s, 0.0)
    relay = stack.enter_context(GpioRelay(home.valve, contactor, now_s))
    auto = AutoSeason(math.nan if course.mean_outdoor_c is None else course.mean_outdoor_c)
    return ReversingValve(agent, relay, contactor, home.valve_closes_to_heat, course.heats, auto)


async def _leave(relay: Relay, home: Installation, hands_off: bool = False) -> bool:
    notify("STOPPING=1")
    if hands_off:
        _log.info("left the plug alone, in manual mode")
        return True
    noun = home.load.noun
    if how := await relay.leave():
        _log.info("%s", how)
    elif home.is_left_on:
        _log.warning("the %s may be without power; switch its plug on, or use --switch-off", noun)
    else:
        _log.warning("the relay did not confirm that it is off; see that the %s has stopped", noun)
    return how is not None
