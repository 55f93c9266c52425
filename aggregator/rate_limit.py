"""Keeps one noisy device from crowding out the others."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping

from thermofleet.common.errors import InputError
from thermofleet.common.link import Handler, Link, Packet
from thermofleet.common.text import check_name
from thermofleet.common.topics import EVERY, name_in

_log = logging.getLogger(__name__)

_WINDOW_S = 10.0
_ALLOWED = 20
_FLOOD = 500
_SHUT_S = 300.0

_DeviceHandler = Callable[[str, Packet], None]


class RateLimit:
    """Subscribes to the devices' topics, and passes on at most two messages a second from each.

    Dropping a flood on arrival is not enough, because it still fills our one queue at the broker.
    So during a flood the wildcards give way to a filter for each well-behaved device. Devices
    that we have never met wait until the wildcards return.
    """

    def __init__(
        self,
        link: Link,
        routes: Mapping[Callable[[str | None], str], _DeviceHandler],
        known: Callable[[], Iterable[str]],
    ) -> None:
        self._link, self._routes, self._known = link, routes, known
        self._counts: Counter[str] = Counter()
        self._window_ends_s = self._opens_s = -math.inf
        self._now_s = 0.0
        self._flooders: set[str] = set()
        self._filters: set[str] = set()
        self._listen_to([EVERY])

    @property
    def flooded(self) -> bool:
        return bool(self._flooders)

    def tick(self, now_s: float) -> None:
        self._now_s = now_s
        if now_s >= self._window_ends_s:
            self._window_ends_s = now_s + _WINDOW_S
            self._counts.clear()
        if self._flooders and now_s >= self._opens_s:
            self._flooders.clear()
            self._listen_to([EVERY])

    def _listen_to(self, names: list[str | None]) -> None:
        before, self._filters = self._filters, set()
        if self._flooders:
            # First, because each request waits for its answer behind all that has piled up.
            noisy = [EVERY, *self._flooders]
            shut = before & {topic_of(name) for topic_of in self._routes for name in noisy}
            self._link.unsubscribe(shut)
            before -= shut
        for topic_of, handler in self._routes.items():
            filters = set(map(topic_of, names))
            self._link.subscribe(filters - before, self._guarded(handler))
            self._filters |= filters
        self._link.unsubscribe(before - self._filters)

    def _guarded(self, handler: _DeviceHandler) -> Handler:
        def guard(packet: Packet) -> None:
            try:
                name = check_name(name_in(packet.topic))
            except InputError:
                self._link.drops.note("bad device id", packet.topic)
                return
            self._counts[name] += 1
            if self._counts[name] <= _ALLOWED:
                handler(name, packet)
                return
            self._link.drops.note("too many", packet.topic)
            if self._counts[name] > _FLOOD and name not in self._flooders:
                _log.warning("device %.80r floods the broker; not listening to it for now", name)
                self._flooders.add(name)
                self._opens_s = self._now_s + _SHUT_S
                self._listen_to([other for other in self._known() if other not in self._flooders])

        return guard
