"""One MQTT connection that keeps coming back.

Handlers run as each packet is read, so there is no inbound queue to overflow: a slow reader
pushes back on the broker. Nothing is kept for later while the link is down, because an old
command is worse than none. Whatever must arrive is confirmed, and repeated, by the protocol.
"""

import asyncio
import contextlib
import logging
import random
import secrets
import socket
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from typing import NamedTuple, Self

import aiomqtt
from paho.mqtt.matcher import MQTTMatcher

from common.broker import Broker
from common.errors import InputError
from common.inbox import Drops

_log = logging.getLogger(__name__)
# aiomqtt logs what the link already reports, once per attempt.
_quiet = logging.getLogger(f"{__name__}.client")
_quiet.setLevel(logging.CRITICAL)

_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 8.0
_KEEPALIVE_S = 20
_TIMEOUT_S = 10.0
_MAX_OUTBOX = 300_000
_BATCH = 200

_Call = Callable[[aiomqtt.Client], Awaitable[object]]


class Packet(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False


Handler = Callable[[Packet], None]


class Link:
    """Use as `async with`. The `will` is also published on an orderly exit."""

    def __init__(self, broker: Broker, *, will: Packet | None = None) -> None:
        self.broker = broker
        self.connected = False
        self.problem = "no answer"
        """Why the link is down."""
        self.drops = Drops()
        self._will = will
        # Unguessable, or anyone on the broker could throw us off by connecting under it.
        self._client_id = f"tf{secrets.token_hex(10)}"
        self._handlers: dict[str, list[Handler]] = {}
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._on_connect: list[Callable[[], None]] = []
        self._outbox: deque[_Call] = deque()
        self._work = asyncio.Event()
        self._idle = asyncio.Event()
        self._up = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    def subscribe(self, topic_filters: str | Iterable[str], handler: Handler) -> None:
        """Hand matching packets to `handler`, now and after every reconnection."""
        wanted = [topic_filters] if isinstance(topic_filters, str) else list(topic_filters)
        new = [topic_filter for topic_filter in wanted if topic_filter not in self._handlers]
        for topic_filter in new:
            self._matcher[topic_filter] = self._handlers[topic_filter] = []
        for topic_filter in wanted:
            self._handlers[topic_filter].append(handler)
        for call in _subscriptions(new):
            self._send(call)

    def unsubscribe(self, topic_filters: Iterable[str]) -> None:
        known = [name for name in topic_filters if self._handlers.pop(name, None) is not None]
        for topic_filter in known:
            del self._matcher[topic_filter]  # type: ignore[no-untyped-call]
        for first in range(0, len(known), _BATCH):
            self._send(partial(aiomqtt.Client.unsubscribe, topic=known[first : first + _BATCH]))

    def on_connect(self, callback: Callable[[], None]) -> None:
        """Call back each time that the link is up and subscribed: the moment to announce."""
        self._on_connect.append(callback)

    def publish(self, topic: str, payload: bytes | str, *, retain: bool = False) -> None:
        """Send at QoS 0, in order. While the link is down, the message is discarded."""
        self._send(lambda client: client.publish(topic, payload, retain=retain))

    async def flush(self, timeout_s: float = 2.0) -> None:
        """Wait until what was published has left, the link is lost, or time is up."""
        if self.connected:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._idle.wait(), timeout_s)

    async def require(self, timeout_s: float) -> None:
        """Wait for the connection, for callers that cannot go on without it."""
        try:
            await asyncio.wait_for(self._up.wait(), timeout_s)
        except TimeoutError:
            raise InputError(f"cannot reach the broker {self.broker}: {self.problem}") from None

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._keep_connected())
        return self

    async def __aexit__(self, *_: object) -> None:
        assert self._task is not None
        try:
            if self._will:
                self.publish(self._will.topic, self._will.payload, retain=self._will.retained)
            await self.flush()
        finally:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)

    def _send(self, call: _Call) -> None:
        if not self.connected:
            return
        if len(self._outbox) >= _MAX_OUTBOX:
            self.drops.note("outbox full", str(self.broker))
            return
        self._outbox.append(call)
        self._idle.clear()
        self._work.set()

    async def _keep_connected(self) -> None:
        loop = asyncio.get_running_loop()
        retry_s, reported = _FIRST_RETRY_S, False
        while True:
            began_s = loop.time()
            try:
                async with self._new_client() as client:
                    if reported:
                        _log.info("connected to the broker %s", self.broker)
                    reported = False
                    await self._serve(client)
            except* (aiomqtt.MqttError, OSError, ValueError) as errors:
                self.problem = str(errors.exceptions[0]) or "no answer"
            # aiomqtt's own error on closing a dead connection can replace a cancellation.
            if self._task and self._task.cancelling():
                return
            if not reported:
                _log.warning("cannot reach the broker %s: %s; retrying", self.broker, self.problem)
                reported = True
            if loop.time() - began_s > 2 * _LONGEST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            await asyncio.sleep(random.uniform(retry_s / 2, retry_s))
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _new_client(self) -> aiomqtt.Client:
        deliver = self._deliver

        class Direct(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                deliver(Packet(item.topic.value, item.payload, item.retain))

        will = self._will
        client = aiomqtt.Client(
            self.broker.host,
            self.broker.port,
            username=self.broker.username,
            password=self.broker.password,
            identifier=self._client_id,
            tls_context=self.broker.tls_context(),
            will=aiomqtt.Will(will.topic, will.payload, retain=will.retained) if will else None,
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
            queue_type=Direct,
            logger=_quiet,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        client.pending_calls_threshold = _BATCH
        return client

    async def _serve(self, client: aiomqtt.Client) -> None:
        try:
            self.connected = True
            for call in _subscriptions(list(self._handlers)):
                await call(client)
            self._up.set()
            for callback in self._on_connect:
                callback()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._drain(client))
                async for _ in client.messages:
                    pass  # Nothing is queued; this only raises when the connection ends.
        finally:
            self.connected = False
            self._up.clear()
            self._outbox.clear()
            self._idle.set()

    async def _drain(self, client: aiomqtt.Client) -> None:
        while True:
            while self._outbox:
                batch = [self._outbox.popleft() for _ in range(min(_BATCH, len(self._outbox)))]
                results = await asyncio.gather(*(c(client) for c in batch), return_exceptions=True)
                for result in results:
                    if isinstance(result, BaseException):
                        raise result
            self._idle.set()
            self._work.clear()
            await self._work.wait()

    def _deliver(self, packet: Packet) -> None:
        for handlers in list(self._matcher.iter_match(packet.topic)):  # type: ignore[no-untyped-call]
            for handler in handlers:
                try:
                    handler(packet)
                except Exception as error:  # No message may stop a role.
                    self.drops.note("unhandled", packet.topic, repr(error))


def _subscriptions(topic_filters: list[str]) -> list[_Call]:
    pairs = [(topic_filter, 0) for topic_filter in topic_filters]
    return [
        partial(aiomqtt.Client.subscribe, topic=pairs[first : first + _BATCH])
        for first in range(0, len(pairs), _BATCH)
    ]
