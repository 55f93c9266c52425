"""Runs one agent on real hardware, on the real clock, with or without a network."""

import contextlib
import logging
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from thermofleet.common.broker import Broker
from thermofleet.common.clock import Clock, RealClock
from thermofleet.common.kinds import KIND_NAMES, TRAITS
from thermofleet.common.link import Link
from thermofleet.common.topics import Topics
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.belief import LearntBelief
from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.season import AutoSeason
from thermofleet.device_agent.control.store import Limits
from thermofleet.device_agent.drivers.auto_on_plug import AutoOnPlug
from thermofleet.device_agent.drivers.dialect import Dialect
from thermofleet.device_agent.drivers.gpio import GpioRelay, Line
from thermofleet.device_agent.drivers.plug import Plug
from thermofleet.device_agent.drivers.ports import Relay
from thermofleet.device_agent.drivers.sensor_address import SensorAddress
from thermofleet.device_agent.fleet_client import FleetClient, Presence
from thermofleet.device_agent.household.choices import Band
from thermofleet.device_agent.household.home_assistant import HomeAssistant, will_for
from thermofleet.device_agent.joining import client_for
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.membership import Membership
from thermofleet.device_agent.memory import Memory
from thermofleet.device_agent.reversing_valve import ReversingValve
from thermofleet.device_agent.state_file import Course, StateFile, Stored
from thermofleet.device_agent.state_saver import StateSaver
from thermofleet.device_agent.thermostat import Thermostat
from thermofleet.device_agent.units import Unit
from thermofleet.device_agent.watchdog import notify

_log = logging.getLogger(__name__)

_ANSWER_S = 20.0


@dataclass(frozen=True, kw_only=True)
class Installation:
    """All that is known of one real load."""

    name: str
    load: Load
    rated_kw: float
    band: Band
    unit: Unit
    """The household's, in which the band was given."""
    lock_s: float
    start_gap_s: float
    hygiene_every_s: float
    controller: Mode
    sensor: SensorAddress
    sensor_unit: Unit
    sensor_timeout_s: float
    sensor_may_sleep: bool
    """Whether that timeout is only a first guess."""
    outdoor: SensorAddress | None
    outdoor_unit: Unit
    relay: Line | list[Dialect]
    valve: Line | None
    valve_closes_to_heat: bool
    w1_dir: Path
    data_dir: Path
    topics: Topics
    fleet_broker: Broker | None
    membership: Membership | None = None
    home_broker: Broker | None

    @property
    def uses_mqtt(self) -> bool:
        """Whether a sensor or the relay is reached through a broker."""
        sensors = filter(None, (self.sensor, self.outdoor))
        return not isinstance(self.relay, Line) or any(sensor.on_mqtt for sensor in sensors)

    @property
    def is_left_on(self) -> bool:
        """With no agent. A GPIO line has no timer, so closing it then could break the lock."""
        return self.load.needs_power and not isinstance(self.relay, Line)

    @property
    def wants_weather(self) -> bool:
        """From the fleet."""
        return self.outdoor is None and not TRAITS[self.load.kind].indoors

    @property
    def state_file(self) -> StateFile:
        return StateFile(self.data_dir, self.band, self.load)


async def run_thermostat(home: Installation, clock: Clock | None = None) -> None:
    """Run until cancelled. However it ends, the relay is first left as is safe."""
    clock = clock or RealClock()
    file = home.state_file
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(file.claimed())
        stored = file.load()
        load = home.load
        traits = load.traits(stored.course.heats if load.reverses else load.season == "heat")
        belief = LearntBelief(stored.learner, traits)
        agent = Agent(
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
        device_link = own_link or fleet_link
        relay = _open_relay(stack, home, device_link, agent.relay, clock.now_s)
        valve = _open_valve(stack, home, agent, stored.course, clock.now_s)
        thermostat = Thermostat(
            agent,
            load,
            stored.choices,
            home.sensor.open(device_link, home.sensor_unit, home.w1_dir, clock),
            relay,
            home.outdoor.open(device_link, home.outdoor_unit, home.w1_dir, clock)
            if home.outdoor
            else None,
            HomeAssistant(own_link, home.name, home.unit, load, stored.notice, stored.former)
            if own_link
            else None,
            home.sensor_may_sleep,
            valve,
        )
        memory = Memory(load, agent, belief, valve, stored.course, clock.utc_s())
        saver = StateSaver(file, stored, memory.recall, clock.now_s())
        stack.callback(lambda: saver.close(thermostat.choices, clock.now_s()))
        for link in filter(None, (own_link, fleet_link)):
            await stack.enter_async_context(link)
        stack.push_async_callback(_leave, relay, home)

        _log.info("%s", describe(stored, home))
        notify("READY=1")
        async for now_s in clock.ticks():
            memory.tell_time(clock.utc_s())
            thermostat.tick(now_s)
            if client:
                client.after_tick()
            saver.tick(thermostat.choices, now_s)
            notify(f"WATCHDOG=1\nSTATUS={thermostat.standing}")


async def switch_off(home: Installation, clock: Clock | None = None) -> bool:
    """For after an agent has died: leave its relay as is safe. Returns whether it confirmed."""
    clock = clock or RealClock()
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(home.state_file.claimed())
        broker = None if isinstance(home.relay, Line) else home.home_broker or home.fleet_broker
        link, contactor = Link(broker) if broker else None, Contactor(home.lock_s, 0.0)
        relay = _open_relay(stack, home, link, contactor, clock.now_s)
        if link:
            await stack.enter_async_context(link)
        if home.is_left_on:
            await _wait_out_the_lock(relay, contactor, clock)
        return await _leave(relay, home)


async def _wait_out_the_lock(relay: Relay, contactor: Contactor, clock: Clock) -> None:
    """Nobody knows when the plug stopped. Its timer will not do: each new agent winds that up."""
    _log.info("if the plug is off, it is switched on after a lock of %g s", contactor.lock_s)
    began_s = clock.now_s()
    async for now_s in clock.ticks():
        relay.tend()
        patience_s = _ANSWER_S + contactor.lock_s * contactor.known
        if contactor.on or contactor.has_rested(now_s) or now_s > began_s + patience_s:
            return


def describe(stored: Stored, home: Installation) -> str:
    """What is in force, since Home Assistant may have changed it from the config."""
    choices = stored.choices
    text = f"the band is {choices.band.shown(home.unit)}"
    if choices.band != home.band:
        text += ", set from Home Assistant"
    if choices.season:
        text += f"; the season is {choices.season}"
    if choices.off:
        text += f"; the {home.load.noun} is switched off from Home Assistant"
    if choices.opted_out:
        text += "; opted out of grid control"
    if stored.former is not None:
        text += f"; what was kept for --kind {KIND_NAMES[stored.former]} is dropped"
    return text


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
    contactor: Contactor,
    now_s: Callable[[], float],
) -> Relay:
    if isinstance(home.relay, Line):
        return stack.enter_context(GpioRelay(home.relay, contactor, now_s))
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


async def _leave(relay: Relay, home: Installation) -> bool:
    notify("STOPPING=1")
    noun = home.load.noun
    if how := await relay.leave():
        _log.info("%s", how)
    elif home.is_left_on:
        _log.warning("the %s may be without power; switch its plug on, or use --switch-off", noun)
    else:
        _log.warning("the relay did not confirm that it is off; see that the %s has stopped", noun)
    return how is not None
