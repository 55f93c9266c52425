"""Runs one agent on real hardware, on the real clock, with or without a network."""

import contextlib
import logging
import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from thermofleet.common.broker import Broker
from thermofleet.common.clock import Clock, RealClock
from thermofleet.common.link import Link
from thermofleet.common.topics import Topics
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.belief import LearntBelief
from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.store import Limits
from thermofleet.device_agent.drivers.dialect import Dialect
from thermofleet.device_agent.drivers.gpio import GpioRelay, Line
from thermofleet.device_agent.drivers.plug import Plug
from thermofleet.device_agent.drivers.ports import Relay
from thermofleet.device_agent.drivers.sensor_address import SensorAddress
from thermofleet.device_agent.fleet_client import FleetClient, Presence
from thermofleet.device_agent.household.choices import Band, Choices
from thermofleet.device_agent.household.home_assistant import HomeAssistant, will_for
from thermofleet.device_agent.state_file import StateFile
from thermofleet.device_agent.state_saver import StateSaver
from thermofleet.device_agent.thermostat import Thermostat
from thermofleet.device_agent.units import Unit
from thermofleet.device_agent.watchdog import notify

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Installation:
    """All that is known of one real AC."""

    name: str
    rated_kw: float
    band: Band
    unit: Unit
    """The household's, in which the band was given."""
    lock_s: float
    start_gap_s: float
    controller: Mode
    sensor: SensorAddress
    sensor_unit: Unit
    sensor_timeout_s: float
    sensor_may_sleep: bool
    """Whether that timeout is only a first guess."""
    outdoor: SensorAddress | None
    outdoor_unit: Unit
    relay: Line | list[Dialect]
    w1_dir: Path
    data_dir: Path
    topics: Topics
    fleet_broker: Broker | None
    home_broker: Broker | None

    @property
    def uses_mqtt(self) -> bool:
        """Whether a sensor or the relay is reached through a broker."""
        sensors = filter(None, (self.sensor, self.outdoor))
        return not isinstance(self.relay, Line) or any(sensor.on_mqtt for sensor in sensors)


async def run_thermostat(home: Installation, clock: Clock | None = None) -> None:
    """Run until cancelled. However it ends, the relay is switched off first."""
    clock = clock or RealClock()
    file = StateFile(home.data_dir, home.band)
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(file.claimed())
        stored = file.load()
        belief = LearntBelief(stored.learner)
        agent = Agent(
            rated_kw=home.rated_kw,
            limits=Limits(*stored.choices.band, home.lock_s, home.start_gap_s),
            controller=home.controller,
            belief=belief,
            rng=random.Random(),
            reading_life_s=home.sensor_timeout_s,
        )
        fleet_link, client = _join_fleet(home, clock, agent)
        # Home Assistant is given the household's own link or none, so it cannot reach the fleet's.
        own_link = Link(home.home_broker, will=will_for(home.name)) if home.home_broker else None
        device_link = own_link or fleet_link
        relay = _open_relay(stack, home, device_link, agent.relay, clock.now_s)
        thermostat = Thermostat(
            agent,
            stored.choices,
            home.sensor.open(device_link, home.sensor_unit, home.w1_dir, clock),
            relay,
            home.outdoor.open(device_link, home.outdoor_unit, home.w1_dir, clock)
            if home.outdoor
            else None,
            HomeAssistant(own_link, home.name, home.unit, stored.notice) if own_link else None,
            home.sensor_may_sleep,
        )
        saver = StateSaver(file, stored, belief.state, clock.now_s())
        stack.callback(lambda: saver.close(thermostat.choices, clock.now_s()))
        for link in filter(None, (own_link, fleet_link)):
            await stack.enter_async_context(link)
        stack.push_async_callback(_shut_off, relay)

        _log.info("%s", describe(stored.choices, home))
        notify("READY=1")
        async for now_s in clock.ticks():
            thermostat.tick(now_s)
            if client:
                client.after_tick()
            saver.tick(thermostat.choices, now_s)
            notify(f"WATCHDOG=1\nSTATUS={thermostat.standing}")


async def switch_off(home: Installation) -> bool:
    """For after an agent has died: switch its relay off. Returns whether that was confirmed."""
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(StateFile(home.data_dir, home.band).claimed())
        broker = None if isinstance(home.relay, Line) else home.home_broker or home.fleet_broker
        link = Link(broker) if broker else None
        relay = _open_relay(stack, home, link, Contactor(home.lock_s, 0.0), RealClock().now_s)
        if link:
            await stack.enter_async_context(link)
        return await _shut_off(relay)


def describe(choices: Choices, home: Installation) -> str:
    """What is in force, since Home Assistant may have changed it from the config."""
    text = f"the band is {choices.band.shown(home.unit)}"
    if choices.band != home.band:
        text += ", set from Home Assistant"
    if choices.off:
        text += "; cooling is switched off from Home Assistant"
    if choices.opted_out:
        text += "; opted out of grid control"
    return text


def _join_fleet(
    home: Installation, clock: Clock, agent: Agent
) -> tuple[Link, FleetClient] | tuple[None, None]:
    if home.fleet_broker is None:
        return None, None
    presence = Presence(home.fleet_broker, home.topics, home.name)
    grid = FleetClient(presence, clock, {home.name: agent})
    if home.outdoor is None:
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
    return Plug(home.relay, link, contactor, home.rated_kw, now_s)


async def _shut_off(relay: Relay) -> bool:
    notify("STOPPING=1")
    if confirmed := await relay.shut_off():
        _log.info("switched the relay off")
    else:
        _log.warning("the relay did not confirm that it is off; see that the AC has stopped")
    return confirmed
