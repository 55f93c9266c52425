"""One connection to a broker, from CONNECT until it is lost."""

import asyncio
import logging
import socket
from collections.abc import Callable
from typing import NamedTuple, Self

import aiomqtt
from paho.mqtt.client import MQTT_ERR_SUCCESS, MQTTMessage

from common.broker import Broker

_KEEPALIVE_S = 20
_KEEPALIVE_CHECK_S = 4.0
_TIMEOUT_S = 10.0
_FULL_S = 0.005

# aiomqtt logs what the link already reports, once per attempt.
_quiet = logging.getLogger(__name__)
_quiet.setLevel(logging.CRITICAL)


class Packet(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False


Handler = Callable[[Packet], None]


class Connection(aiomqtt.Client):
    """aiomqtt connects, subscribes and keeps alive; packets go straight through its paho client.

    Its own `publish` spends a task, a timer and five system calls on each message, which is most
    of what a large fleet's round of ranges and targets would cost.
    """

    def __init__(self, broker: Broker, name: str, will: Packet | None, deliver: Handler) -> None:
        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            identifier=name,
            tls_context=broker.tls_context(),
            will=aiomqtt.Will(will.topic, will.payload, retain=will.retained) if will else None,
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
            logger=_quiet,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

        def on_message(_client: object, _userdata: object, message: MQTTMessage) -> None:
            deliver(Packet(message.topic, bytes(message.payload), message.retain))

        self._client.disable_logger()
        self._client.on_publish = None
        self._client.on_message = on_message

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        self._client.on_socket_register_write = None  # With no loop to ask, paho writes at once.
        return self

    async def send(self, packet: Packet) -> None:
        """Write at QoS 0. This only waits if the socket is full."""
        paho = self._client
        paho.publish(packet.topic, packet.payload, retain=packet.retained)
        while paho.want_write() and paho.socket():
            await asyncio.sleep(_FULL_S)
            paho.loop_write()

    async def _misc_loop(self) -> None:
        """As aiomqtt's, which wakes every second; the broker allows a ping to be 10 s late."""
        while self._client.loop_misc() == MQTT_ERR_SUCCESS:  # noqa: ASYNC110
            await asyncio.sleep(_KEEPALIVE_CHECK_S)

    async def until_lost(self) -> None:
        async for _ in self.messages:
            pass  # Nothing is queued; this only raises when the connection ends.
