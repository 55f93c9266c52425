"""One connection to a broker, from CONNECT until it is lost."""

import asyncio
import logging
import socket
from typing import Self

import aiomqtt
from paho.mqtt.client import MQTT_ERR_SUCCESS
from paho.mqtt.enums import MQTTErrorCode

from common.broker import Broker
from common.frames import Handler, Packet, Sieve

_KEEPALIVE_S = 20
_KEEPALIVE_CHECK_S = 4.0
_TIMEOUT_S = 10.0
_FULL_S = 0.005

# aiomqtt logs what the link already reports, once per attempt.
_quiet = logging.getLogger(__name__)
_quiet.setLevel(logging.CRITICAL)


class Connection(aiomqtt.Client):
    """aiomqtt connects, subscribes and keeps alive; messages take a shorter way.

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

        paho = self._client
        sieve, read_one = Sieve(paho._sock_recv, deliver), paho.loop_read

        def read_all(max_packets: int = 1) -> MQTTErrorCode:
            # The socket will not wake us again for what the sieve already holds.
            while (code := read_one()) == MQTT_ERR_SUCCESS and sieve.others:
                pass
            return code

        paho.disable_logger()
        paho.on_publish = paho.on_message = None  # We subscribe at QoS 0, so the sieve takes all.
        vars(paho).update(_sock_recv=sieve.recv, loop_read=read_all)

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        self._client.on_socket_register_write = None  # With no loop to ask, paho writes at once.
        return self

    def write(self, packet: Packet) -> bool:
        """Publish at QoS 0. False if the socket is full, and `catch_up` has to finish it."""
        self._client.publish(packet.topic, packet.payload, retain=packet.retained)
        return not self._client.want_write()

    async def send(self, packet: Packet) -> None:
        if not self.write(packet):
            await self.catch_up()

    async def catch_up(self) -> None:
        while self._client.want_write() and self._client.socket():
            await asyncio.sleep(_FULL_S)
            self._client.loop_write()

    async def _misc_loop(self) -> None:
        """As aiomqtt's, which wakes every second; the broker allows a ping to be 10 s late."""
        while self._client.loop_misc() == MQTT_ERR_SUCCESS:  # noqa: ASYNC110
            await asyncio.sleep(_KEEPALIVE_CHECK_S)

    async def until_lost(self) -> None:
        async for _ in self.messages:
            pass  # Nothing is queued; this only raises when the connection ends.
