"""The shuffler's shell: its link and its clock."""

import asyncio
import itertools
import logging
import math
from collections import Counter
from collections.abc import Mapping

from thermofleet.common import messages
from thermofleet.common.clock import Clock, RealClock
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import Link, Packet
from thermofleet.common.private_messages import Beat, Call, Keys
from thermofleet.common.sealed_reports import FEWEST, pack_batch
from thermofleet.common.timing import STEP_S
from thermofleet.common.topics import EVERY, Topics, name_in
from thermofleet.shuffler.control import ANY_DEVICE, OTHERS, Shuffler

_log = logging.getLogger(__name__)

_PASS_EVERY_S = 0.25
_LIFE_S = 60.0
_WINDOW_S, _ALLOWED, _FLOOD, _SHUT_S = 10.0, 20, 500, 300.0


class Service:
    def __init__(self, link: Link, topics: Topics, clock: Clock, name: str, core: Shuffler) -> None:
        self._link, self._topics, self._clock = link, topics, clock
        self._name, self._core = name, core
        self._inbox, self._stamp = Inbox(link.drops), messages.Stamper()
        self._numbers = itertools.count()
        self._counts: Counter[str] = Counter()
        self._shut_until_s: dict[str, float] = {}
        self._filters: set[str] = set()
        self._beaten_s = self._window_s = -math.inf
        self._too_few = False
        link.subscribe(topics.call, self._on_call)
        link.on_connect(self._start_over)
        self.admit(core.members)

    def admit(self, members: Mapping[str, str] | None) -> None:
        """Listen to these by name, so that a flood can be left with the broker."""
        self._core.members = members
        anyone = members is None or ANY_DEVICE in members
        names = [EVERY] if anyone else [n for n in members or () if n not in self._shut_until_s]
        before, self._filters = self._filters, set(map(self._topics.sealed, names))
        self._link.unsubscribe(before - self._filters)
        self._link.subscribe(self._filters - before, self._on_sealed)

    async def run(self) -> None:
        if isinstance(self._clock, RealClock):
            while True:
                self.tick()
                await asyncio.sleep(_PASS_EVERY_S)
        async for _ in self._clock.ticks():
            self.tick()

    def tick(self) -> None:
        now_s, core = self._clock.now_s(), self._core
        for lane, number, reports in core.batches(now_s):
            for piece in pack_batch(lane, number, next(self._numbers) % 2**32, reports):
                self._link.publish(self._topics.batch(self._name), piece)
        if now_s >= self._beaten_s + STEP_S:
            self._beaten_s = now_s
            beat = Beat(**self._stamp(self._clock.utc_s(), _LIFE_S), too_few=core.too_few)
            self._link.publish(self._topics.beat(self._name), beat.encode())
        if core.too_few and not self._too_few:
            _log.warning("fewer than %d devices answered, so nothing is passed on", FEWEST)
        self._too_few = core.too_few
        if now_s >= self._window_s + _WINDOW_S:
            self._window_s = now_s
            self._counts.clear()
            shut = {
                name: until_s for name, until_s in self._shut_until_s.items() if now_s < until_s
            }
            if shut != self._shut_until_s:
                self._shut_until_s = shut
                self.admit(core.members)

    def _start_over(self) -> None:
        """A new session tells the aggregator that we may have missed its call."""
        self._stamp = messages.Stamper()

    def _on_call(self, packet: Packet) -> None:
        call = self._inbox.receive(Call, packet, self._clock)
        if call and (fields := self._core.hear_call(call, self._clock.now_s())):
            keys = Keys(**self._stamp(self._clock.utc_s(), _LIFE_S), **fields)
            self._link.publish(self._topics.keys(self._name), keys.encode())

    def _on_sealed(self, packet: Packet) -> None:
        name, now_s = name_in(packet.topic), self._clock.now_s()
        self._counts[name] += 1
        cause: str | None = "too many"
        if self._counts[name] <= _ALLOWED:
            cause = self._core.hear_sealed(name, packet.payload, now_s)
        elif self._counts[name] == _FLOOD:
            _log.warning("device %.80r floods the broker; not listening to it for now", name)
            self._shut_until_s[name] = now_s + _SHUT_S
            self.admit(self._core.members)
        if cause and cause != OTHERS:
            self._link.drops.note(cause, packet.topic)
