"""Carries the panel over MQTT, and announces it to Home Assistant.

Commands and state have topics of their own, so nothing that we publish comes back as a wish.
"""

import json

from thermofleet.common.kinds import Kind
from thermofleet.common.link import Link, Packet
from thermofleet.device_agent.household.discovery import BIRTH_TOPIC, HomeTopics, announcements
from thermofleet.device_agent.household.panel import Panel, State
from thermofleet.device_agent.load import Load


def will_for(name: str) -> Packet:
    return Packet(HomeTopics(name).availability, b"offline", retained=True)


class HomeAssistant:
    """`link` must go to the household's own broker, and carry `will_for(name)`."""

    def __init__(self, link: Link, name: str, panel: Panel, former: Kind | None = None) -> None:
        """`former` is the kind that this device was before, whose entities must go."""
        self._link, self._panel, self._topics = link, panel, HomeTopics(name)
        self._configs = announcements(name, panel.unit, panel.load)
        before = {} if former is None else announcements(name, panel.unit, Load(former))
        self._withdrawn = before.keys() - self._configs.keys()
        self._said_offline = False
        self._told: tuple[State, int] | None = None
        link.subscribe(f"{self._topics.set}/+", self._on_command)
        link.subscribe(BIRTH_TOPIC, self._on_birth)
        link.subscribe(self._topics.availability, self._on_availability)
        link.on_connect(self._announce)
        panel.drops = link.drops
        panel.on_show.append(self._show)

    def _show(self) -> None:
        # On the tick, since an agent that is stopping hears its own goodbye too.
        if self._said_offline:
            self._said_offline = False
            self._link.publish(self._topics.availability, "online", retain=True)
        if (told := (self._panel.state, self._panel.answers)) != self._told:
            self._told = told
            self._link.publish(self._topics.state, json.dumps(told[0]), retain=True)

    def _announce(self) -> None:
        for topic in self._withdrawn:
            self._link.publish(topic, "", retain=True)
        for topic, config in self._configs.items():
            self._link.publish(topic, json.dumps(config), retain=True)
        self._link.publish(self._topics.availability, "online", retain=True)
        self._told = None

    def _on_availability(self, packet: Packet) -> None:
        """The broker sends a dead connection's will when it notices, which may be after we came."""
        self._said_offline = packet.payload == b"offline" and not packet.retained

    def _on_birth(self, packet: Packet) -> None:
        if packet.payload == b"online" and not packet.retained:
            self._announce()

    def _on_command(self, packet: Packet) -> None:
        if packet.retained:
            self._link.drops.note("retained", packet.topic)
        elif not self._panel.command(packet.topic.rpartition("/")[2], packet.payload):
            self._link.drops.note("malformed", packet.topic)
