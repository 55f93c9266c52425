"""Runs independent agents against the plant's emulated homes, on the plant's clock."""

import contextlib
from collections.abc import Mapping

from thermofleet.common import messages
from thermofleet.common.broker import Broker
from thermofleet.common.inbox import Inbox
from thermofleet.common.kinds import TRAITS, Kind
from thermofleet.common.link import Link, Packet
from thermofleet.common.plant_clock import PlantClock
from thermofleet.common.topics import name_in
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.belief import ToldBelief
from thermofleet.device_agent.control.contactor import COMMAND_LIFE_S
from thermofleet.device_agent.fleet_client import Presence, filters_for
from thermofleet.device_agent.joining import client_for
from thermofleet.device_agent.membership import Membership


class _Wires:
    """The sensors and relays of emulated homes."""

    def __init__(
        self, link: Link, presence: Presence, clock: PlantClock, agents: Mapping[str, Agent]
    ) -> None:
        self._link, self._topics, self._stamp = link, presence.topics, presence.stamp
        self._clock, self._agents = clock, agents
        self._inbox = Inbox(link.drops)
        link.subscribe(filters_for(self._topics.sensor, agents), self._on_sensor)
        link.subscribe(filters_for(self._topics.relay, agents), self._on_relay)

    def command(self, name: str, on: bool) -> None:
        stamp = self._stamp(self._clock.utc_s(), COMMAND_LIFE_S)
        command = messages.Relay(**stamp, kind="command", on=on)
        self._link.publish(self._topics.relay(name), command.encode())

    def _on_sensor(self, packet: Packet) -> None:
        agent = self._agents.get(name_in(packet.topic))
        if agent and (reading := self._inbox.receive(messages.Sensor, packet, self._clock)):
            now_s, utc_s = self._clock.now_s(), self._clock.utc_s()
            if reading.heats is not None:
                agent.turn(TRAITS[Kind.HEAT_PUMP if reading.heats else Kind.AC])
            if reading.usual_duty is not None and isinstance(agent.belief, ToldBelief):
                agent.belief.usual_duty = reading.usual_duty
            agent.sense(reading.temp_c, now_s)
            agent.relay.report(reading.on, now_s, reading.held_s + utc_s - reading.sent_s)

    def _on_relay(self, packet: Packet) -> None:
        agent = self._agents.get(name_in(packet.topic))
        if agent is None or not self._clock.started:
            return
        relay = self._inbox.parse(messages.Relay, packet.topic, packet.payload)
        utc_s = self._clock.utc_s()
        if relay and relay.kind == "confirm" and self._inbox.admit(relay, packet.topic, utc_s):
            agent.relay.report(relay.on, self._clock.now_s(), utc_s - relay.sent_s)


async def host_agents(
    presence: Presence,
    home: Broker | None,
    agents: Mapping[str, Agent],
    membership: Membership | None = None,
) -> None:
    """Run until cancelled. With a `home` broker, losing the fleet's broker cuts no wire."""
    home_link = Link(home) if home else presence.link
    clock = PlantClock(home_link, presence.topics, presence.name, "agents")
    wires = _Wires(home_link, presence, clock, agents)
    client = client_for(presence, clock, agents, membership)
    client.follow_weather(home_link)
    async with presence.link, home_link if home else contextlib.nullcontext():
        async for now_s in clock.ticks():
            for name, agent in agents.items():
                if clock.time_s < 0:
                    agent.look(now_s)
                elif (on := agent.tick(now_s)) is not None:
                    wires.command(name, on)
            client.after_tick()
