"""Joins roles that share a process, with no broker between them."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import lru_cache

from paho.mqtt.client import topic_matches_sub

from thermofleet.common.drops import Drops
from thermofleet.common.link import Handler, Packet


class Bus:
    def __init__(self) -> None:
        self.links: list[BusLink] = []
        self.queue: deque[Packet] = deque()

    def deliver(self) -> None:
        """Hand over all that was sent, and all that is sent in answer."""
        while self.queue:
            self.carry(self.queue.popleft())

    def carry(self, packet: Packet) -> None:
        for link in self.links:
            link.receive(packet)


class BusLink:
    """As much of a `Link` as the roles use."""

    def __init__(self, bus: Bus) -> None:
        self.bus, self.connected, self.drops = bus, True, Drops()
        self.exact: dict[str, Handler] = {}
        self.wild: dict[str, Handler] = {}
        self.callbacks: list[Callable[[], None]] = []
        bus.links.append(self)

    def subscribe(self, filters: str | Iterable[str], handler: Handler) -> None:
        for name in [filters] if isinstance(filters, str) else filters:
            (self.wild if "+" in name else self.exact)[name] = handler

    def unsubscribe(self, filters: Iterable[str]) -> None:
        for name in filters:
            del (self.wild if "+" in name else self.exact)[name]

    def on_connect(self, callback: Callable[[], None]) -> None:
        self.callbacks.append(callback)

    def publish(self, topic: str, payload: bytes) -> None:
        if self.connected:
            self.bus.queue.append(Packet(topic, payload))

    def receive(self, packet: Packet) -> None:
        if self.connected:
            wild = (h for name, h in self.wild.items() if _matches(name, packet.topic))
            if handler := self.exact.get(packet.topic) or next(wild, None):
                handler(packet)

    def reconnect(self) -> None:
        self.connected = True
        for callback in self.callbacks:
            callback()


_matches = lru_cache(maxsize=4096)(topic_matches_sub)
