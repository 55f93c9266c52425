"""One connection to a broker, from CONNECT until it is lost."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Sequence
from typing import Any, Self

import aiomqtt
from paho.mqtt.client import MQTT_ERR_SUCCESS
from paho.mqtt.enums import MQTTErrorCode

from thermofleet.common.broker import Broker
from thermofleet.common.frames import Handler, Packet, Sieve

_KEEPALIVE_S = 20
_KEEPALIVE_CHECK_S = 4.0
_TIMEOUT_S = 10.0
_FULL_S = 0.005
_REFUSED = 0x80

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
            try:
                while (code := read_one()) == MQTT_ERR_SUCCESS and sieve.others:
                    pass
            except Exception as error:
                self._fail(error)
                return MQTTErrorCode.MQTT_ERR_UNKNOWN
            return code

        paho.disable_logger()
        paho.on_publish = paho.on_message = None  # We subscribe at QoS 0, so the sieve takes all.
        vars(paho).update(_sock_recv=sieve.recv, loop_read=read_all)

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        self._client.on_socket_register_write = None  # With no loop to ask, paho writes at once.
        return self

    async def refused_of(self, topic_filters: list[str]) -> list[str]:
        """Subscribe at QoS 0. aiomqtt takes any answer for a yes."""
        codes: Sequence[Any] = await self.subscribe([(name, 0) for name in topic_filters])
        answers = zip(topic_filters, codes, strict=True)
        return [name for name, code in answers if code.value >= _REFUSED]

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
        try:
            while self._client.loop_misc() == MQTT_ERR_SUCCESS:  # noqa: ASYNC110
                await asyncio.sleep(_KEEPALIVE_CHECK_S)
        except Exception as error:  # Nobody awaits this task.
            self._fail(error)

    async def until_lost(self) -> None:
        """Raises what ended the connection."""
        with contextlib.suppress(aiomqtt.MqttError):
            await asyncio.shield(self._disconnected)
        raise aiomqtt.MqttError("the connection was lost")

    def _fail(self, error: Exception) -> None:
        """Hand a callback's error to whoever waits on this connection, and hang up."""
        waiting: list[asyncio.Future[Any]] = [
            *self._pending_subscribes.values(),
            self._disconnected,
        ]
        for future in waiting if self._connected.done() else [self._connected]:
            if not future.done():
                future.set_exception(error)
        self._client._sock_close()
