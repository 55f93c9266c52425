"""The sped-up clock that an emulated fleet follows."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Literal

from thermofleet.common import messages
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import Link, Packet
from thermofleet.common.timing import STEP_S
from thermofleet.common.topics import Topics

_PLANT_SILENCE_S = 1.5

Role = Literal["agents", "aggregator", "meter", "shuffler"]


class PlantClock:
    """Follows the plant's `clock` topic, and tells the plant when each tick's work is sent.

    Agents act on even seconds and the aggregator on odd ones, so a reading of the meter reaches
    the relays one step later. The plant waits for every follower, so a slow machine gives the
    same experiment, later. A shuffler acts between the two, when the plant says that agents have.
    """

    def __init__(self, link: Link, topics: Topics, name: str, role: Role) -> None:
        self.origin_s = 0.0
        self.time_s = 0
        """Since the run began; negative during the lead-in."""
        self.speed = 1.0
        self.silent = False
        """Follow without answering."""
        self._link, self._role = link, role
        self._clock_topic, self._done_topic = topics.clock, topics.clock_done(name)
        self._session = messages.Stamper().session
        self._inbox = Inbox(link.drops)
        self._last: messages.Clock | None = None
        self._rival: messages.Clock | None = None
        self._heard_wall_s = self._now_s = 0.0
        self._known, self._due = asyncio.Event(), asyncio.Event()
        self._settled_s: int | None = None
        link.subscribe(topics.clock, self._on_clock)
        if role == "shuffler":
            link.subscribe(topics.settle, self._on_settle)

    @property
    def started(self) -> bool:
        return self._last is not None

    async def start(self) -> None:
        await self._known.wait()

    def now_s(self) -> float:
        return self._now_s

    def utc_s(self) -> float:
        return self.origin_s + self.time_s

    async def ticks(self) -> AsyncIterator[float]:
        worked_s = None
        while True:
            await self._due.wait()
            self._due.clear()
            time_s = self.time_s
            # The plant repeats a second whose answer was lost.
            if self._is_ours(time_s) and self._now_s != worked_s:
                worked_s = self._now_s
                yield worked_s
            if not self.silent:
                done = messages.ClockDone(time_s=time_s, role=self._role, session=self._session)
                self._link.publish(self._done_topic, done.encode())

    def _on_clock(self, packet: Packet) -> None:
        tick = self._inbox.parse(messages.Clock, packet.topic, packet.payload)
        if tick is None:
            return
        last = self._last
        if last and last.session == tick.session:
            if tick.seq <= last.seq or tick.time_s < last.time_s:
                self._inbox.drops.note("out of order", packet.topic)
                return
            self._now_s += tick.time_s - last.time_s
        elif last is None or self._takes_over(tick, last):
            self._now_s += STEP_S  # A new plant: its calendar starts again, our durations go on.
        else:
            return
        self._last, self._rival, self._heard_wall_s = tick, None, time.monotonic()
        self.time_s, self.speed = tick.time_s, tick.speed
        self.origin_s = tick.sent_s - tick.time_s
        self._known.set()
        # In the lead-in, every second gets an answer: that is how the plant learns who is there.
        # A shuffler also answers the odd ones, or a plant that had lost it would never call on it.
        greets = self._role == "shuffler" and tick.time_s % 2 == 1
        if self._is_ours(tick.time_s) or tick.time_s < 0 or greets:
            self._due.set()

    def _on_settle(self, packet: Packet) -> None:
        tick = self._inbox.parse(messages.Clock, packet.topic, packet.payload)
        if tick and tick.time_s == self.time_s:
            self._settled_s = tick.time_s
            self._due.set()

    def _takes_over(self, tick: messages.Clock, last: messages.Clock) -> bool:
        """No clock can say that a clock message is stale, so a new plant must prove itself: it
        goes on ticking while the old one is silent."""
        before, self._rival = self._rival, tick
        goes_on = before is not None and before.session == tick.session and before.seq < tick.seq
        silent_s = time.monotonic() - self._heard_wall_s
        if goes_on and silent_s > _PLANT_SILENCE_S / min(last.speed, 1.0):
            return True
        self._inbox.drops.note("from another plant", self._clock_topic)
        return False

    def _is_ours(self, time_s: int) -> bool:
        if self._role == "shuffler":
            return time_s == self._settled_s
        return time_s % 2 == (self._role == "aggregator")
