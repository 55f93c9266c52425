"""One connection to a broker, from CONNECT until it is lost."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, Self, TypeVar

import aiomqtt
from paho.mqtt.client import MQTT_ERR_SUCCESS

from thermofleet.common.broker import Broker
from thermofleet.common.frames import Handler, Packet, Sieve

_KEEPALIVE_S = 20
_KEEPALIVE_CHECK_S = 4.0
_TIMEOUT_S = 10.0
_FULL_S = 0.005
_REFUSED = 0x80

_T = TypeVar("_T")

# aiomqtt logs what the link already reports, once per attempt.
_quiet = logging.getLogger(__name__)
_quiet.setLevel(logging.CRITICAL)


class Connection(aiomqtt.Client):
    """aiomqtt connects and subscribes; messages go by paho's interface for event loops.

    Two private names are used: aiomqtt's `_client`, because its own `publish` costs several times
    as much, and paho's `_sock_recv`, for the sieve. Ten thousand devices need both to get their
    targets in time. benchmarks/private_names.py measures them, and a test guards each.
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
        self._events = asyncio.get_running_loop()
        self._failure: asyncio.Future[Any] = self._events.create_future()
        self._paho = paho = self._client
        self._sieve = Sieve(paho._sock_recv, deliver)
        vars(paho).update(_sock_recv=self._sieve.recv)
        paho.disable_logger()
        paho.on_publish = paho.on_message = None  # We subscribe at QoS 0, so the sieve takes all.
        paho.on_socket_open = self._on_open  # aiomqtt stops the reader when the socket closes.

    async def __aenter__(self) -> Self:
        await self._unless_failed(super().__aenter__())
        self._paho.on_socket_register_write = None  # With no loop to ask, paho writes at once.
        return self

    async def refused_of(self, topic_filters: list[str]) -> list[str]:
        """Subscribe at QoS 0. aiomqtt takes any answer for a yes."""
        asking = self.subscribe([(name, 0) for name in topic_filters])
        codes: Sequence[Any] = await self._unless_failed(asking)
        answers = zip(topic_filters, codes, strict=True)
        return [name for name, code in answers if code.value >= _REFUSED]

    def write(self, packet: Packet) -> bool:
        """Publish at QoS 0. False if the socket is full, and `catch_up` has to finish it."""
        self._paho.publish(packet.topic, packet.payload, retain=packet.retained)
        return not self._paho.want_write()

    async def send(self, packet: Packet) -> None:
        if not self.write(packet):
            await self.catch_up()

    async def catch_up(self) -> None:
        while self._paho.want_write() and self._paho.socket():
            await asyncio.sleep(_FULL_S)
            self._paho.loop_write()

    async def until_lost(self) -> None:
        """Raises what ended the connection."""
        with contextlib.suppress(aiomqtt.MqttError):
            await self._unless_failed(anext(self.messages))  # None comes this way, only the end.
        raise aiomqtt.MqttError("the connection was lost")

    def _on_open(self, _paho: object, _data: object, sock: Any) -> None:
        soon = self._events.call_soon_threadsafe  # paho connects in another thread.
        soon(self._events.add_reader, sock.fileno(), self._guarded, self._read)
        soon(self._guarded, self._keep_alive)

    def _read(self) -> None:
        # The socket will not wake us again for what the sieve already holds.
        while self._paho.loop_read() == MQTT_ERR_SUCCESS and self._sieve.others:
            pass

    def _keep_alive(self) -> None:
        if self._paho.loop_misc() == MQTT_ERR_SUCCESS:
            self._events.call_later(_KEEPALIVE_CHECK_S, self._guarded, self._keep_alive)

    def _guarded(self, callback: Callable[[], None]) -> None:
        """Hand a callback's error to whoever waits on this connection, and hang up."""
        try:
            callback()
        except Exception as error:
            if not self._failure.done():
                self._failure.set_result(error)
            if isinstance(sock := self._paho.socket(), socket.socket):
                with contextlib.suppress(OSError):
                    sock.shutdown(socket.SHUT_RDWR)  # No goodbye, so the broker sends the will.
                self._paho.disconnect()
                self._paho.loop_write()

    async def _unless_failed(self, work: Awaitable[_T]) -> _T:
        task = asyncio.ensure_future(work)
        try:
            await asyncio.wait([task, self._failure], return_when=asyncio.FIRST_COMPLETED)
        finally:
            task.cancel()
        if self._failure.done():
            raise self._failure.result()
        return task.result()
