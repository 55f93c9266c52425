"""A broker in memory, with retained messages, wills and links that can be cut."""

import asyncio

from paho.mqtt.matcher import MQTTMatcher

from tests.roles.memory import Bus
from thermofleet.common.drops import Drops
from thermofleet.common.link import Packet


class Wire(Bus):
    def __init__(self):
        super().__init__()
        self.retained, self._scheduled = {}, None

    def publish(self, topic, payload, retain=False):
        payload = payload.encode() if isinstance(payload, str) else payload
        if retain:
            self.retained[topic] = payload
        self.queue.append(Packet(topic, payload))
        self._scheduled = self._scheduled or asyncio.get_running_loop().call_soon(self._later)

    def payloads(self, topic):
        return [packet.payload for packet in self.log if packet.topic == topic]

    def _later(self):
        self._scheduled = None
        self.deliver()


class WireLink:
    """What the agent and the fakes use of a `Link`."""

    def __init__(self, wire, will=None):
        self.connected, self.drops = False, Drops()
        self._wire, self._will = wire, will
        self._handlers, self._callbacks = MQTTMatcher(), []
        wire.links.append(self)

    def subscribe(self, filters, handler):
        for name in [filters] if isinstance(filters, str) else filters:
            try:
                self._handlers[name].append(handler)
            except KeyError:
                self._handlers[name] = [handler]

    def unsubscribe(self, filters):
        for name in filters:
            del self._handlers[name]

    def on_connect(self, callback):
        self._callbacks.append(callback)

    def publish(self, topic, payload, retain=False):
        if self.connected:
            self._wire.publish(topic, payload, retain)

    def receive(self, packet):
        if self.connected:
            for handlers in self._handlers.iter_match(packet.topic):
                for handler in handlers:
                    handler(packet)

    def connect(self):
        self.connected = True
        for topic, payload in list(self._wire.retained.items()):
            self.receive(Packet(topic, payload, retained=True))
        for callback in self._callbacks:
            callback()
        return self

    def cut(self):
        if self._will:
            self.publish(*self._will)
        self.connected = False

    async def __aenter__(self):
        return self.connect()

    async def __aexit__(self, *_):
        self.cut()
        self._wire.links.remove(self)
