"""One MQTT connection that keeps coming back.

Handlers run as each packet is read, so there is no inbound queue to overflow: a slow reader
pushes back on the broker. Nothing is kept for later while the link is down, because an old
command is worse than none. Whatever must arrive is confirmed, and repeated, by the protocol.
"""

import asyncio
import contextlib
import itertools
import logging
import random
import secrets
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from typing import Self

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.matcher import MQTTMatcher

from thermofleet.common.broker import Broker
from thermofleet.common.connection import Connection
from thermofleet.common.drops import Drops
from thermofleet.common.errors import InputError
from thermofleet.common.frames import Handler as Handler
from thermofleet.common.frames import Packet as Packet

_log = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 8.0
_ASK_AGAIN_S = 30.0
_MAX_OUTBOX = 300_000
_BATCH = 200
_MOST_NAMED = 8

_Call = Callable[[Connection], Awaitable[object]]


class Link:
    """Use as `async with`. The `will` is also published on an orderly exit."""

    def __init__(self, broker: Broker, *, will: Packet | None = None) -> None:
        self.broker = broker
        self.connected = False
        self.problem = "no answer"
        """Why the link is down."""
        self.refused: set[str] = set()
        """The filters that the broker will not let us subscribe to. The others work meanwhile."""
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
        self._ready: Connection | None = None
        self._task: asyncio.Task[None] | None = None

    def subscribe(self, topic_filters: str | Iterable[str], handler: Handler) -> None:
        """Hand matching packets to `handler`, now and after every reconnection."""
        wanted = [topic_filters] if isinstance(topic_filters, str) else list(topic_filters)
        new = [topic_filter for topic_filter in wanted if topic_filter not in self._handlers]
        for topic_filter in new:
            self._matcher[topic_filter] = self._handlers[topic_filter] = []
        for topic_filter in wanted:
            self._handlers[topic_filter].append(handler)
        if new:
            self._send(partial(self._subscribe, new))

    def unsubscribe(self, topic_filters: Iterable[str]) -> None:
        known = [name for name in topic_filters if self._handlers.pop(name, None) is not None]
        self.refused.difference_update(known)
        for topic_filter in known:
            del self._matcher[topic_filter]  # type: ignore[no-untyped-call]
        for first in range(0, len(known), _BATCH):
            self._send(partial(Connection.unsubscribe, topic=known[first : first + _BATCH]))

    def on_connect(self, callback: Callable[[], None]) -> None:
        """Call back each time that the link is up and subscribed: the moment to announce."""
        self._on_connect.append(callback)

    def publish(self, topic: str, payload: bytes | str, *, retain: bool = False) -> None:
        """Send at QoS 0, in order. While the link is down, the message is discarded."""
        packet = Packet(topic, payload.encode() if isinstance(payload, str) else payload, retain)
        if self._ready is None or not self._idle.is_set():
            self._send(lambda connection: connection.send(packet))
        elif not self._ready.write(packet):
            self._send(Connection.catch_up)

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
        if self.refused:
            raise InputError(self.refusal)

    @property
    def refusal(self) -> str:
        first, more = sorted(self.refused)[:_MOST_NAMED], len(self.refused) - _MOST_NAMED
        named = ", ".join(map(repr, first)) + (f" and {more} more" if more > 0 else "")
        return (
            f"the broker {self.broker} refuses the subscription to {named}; "
            "check what its access rules let this account read"
        )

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
        retry_s, reported = _FIRST_RETRY_S, set[bool]()
        nodes = self.broker.nodes
        random.shuffle(nodes)  # So that a fleet spreads over its cluster.
        for node in itertools.cycle(nodes):
            began_s, refused = loop.time(), False
            try:
                connection = Connection(node, self._client_id, self._will, self._deliver)
                async with connection:
                    if reported:
                        _log.info("connected to the broker %s", self.broker)
                    reported.clear()
                    await self._serve(connection)
            except* (aiomqtt.MqttError, OSError, ValueError) as errors:
                self.problem = str(errors.exceptions[0]) or "no answer"
                refused = isinstance(errors.exceptions[0], MqttConnectError)
            except* (Exception, asyncio.CancelledError) as errors:
                problem = f"unexpected {errors.exceptions[0]!r}"
                if problem != self.problem and not (self._task and self._task.cancelling()):
                    self.problem = problem
                    _log.error("the link to %s failed", self.broker, exc_info=errors.exceptions[0])
            # aiomqtt's own error on closing a dead connection can replace a cancellation.
            if self._task and self._task.cancelling():
                return
            if refused not in reported:  # A refusal is news even in the middle of an outage.
                _log.warning("cannot reach the broker %s: %s; retrying", self.broker, self.problem)
                reported.add(refused)
            if loop.time() - began_s > 2 * LONGEST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            await asyncio.sleep(random.uniform(retry_s / 2, retry_s))
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    async def _serve(self, connection: Connection) -> None:
        try:
            self.connected = True
            await self._subscribe(list(self._handlers), connection)
            self._ready = connection
            self._up.set()
            for callback in self._on_connect:
                callback()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._drain(connection))
                tasks.create_task(self._ask_again(connection))
                await connection.until_lost()
        finally:
            self.connected, self._ready = False, None
            self._up.clear()
            self._outbox.clear()
            self._idle.set()

    async def _subscribe(self, topic_filters: list[str], connection: Connection) -> None:
        known = set(self.refused)
        for first in range(0, len(topic_filters), _BATCH):
            batch = topic_filters[first : first + _BATCH]
            refused = await connection.refused_of(batch)
            self.refused.difference_update(batch)
            self.refused.update(name for name in refused if name in self._handlers)
        if self.refused - known:
            _log.error("error: %s", self.refusal)
        elif known and not self.refused:
            _log.info("the broker %s has granted every subscription", self.broker)

    async def _ask_again(self, connection: Connection) -> None:
        """Access rules can be mended without the broker dropping us."""
        while True:
            await asyncio.sleep(_ASK_AGAIN_S)
            await self._subscribe(sorted(self.refused), connection)

    async def _drain(self, connection: Connection) -> None:
        while True:
            for _ in range(min(_BATCH, len(self._outbox))):
                await self._outbox.popleft()(connection)
            if self._outbox:
                await asyncio.sleep(0)  # A long burst must not keep us from reading.
            else:
                self._idle.set()
                self._work.clear()
                await self._work.wait()

    def _deliver(self, packet: Packet) -> None:
        # A list, because a handler may subscribe.
        for handlers in list(self._matcher.iter_match(packet.topic)):  # type: ignore[no-untyped-call]
            for handler in handlers:
                try:
                    handler(packet)
                except Exception as error:  # No message may stop a role.
                    self.drops.note("unhandled", packet.topic, repr(error))
