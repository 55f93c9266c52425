"""The emulated clock: it ticks at the asked speed, but never before its followers are done."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Sequence

from thermofleet.common import messages
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import LONGEST_RETRY_S, Link, Packet
from thermofleet.common.topics import EVERY, Topics, name_in

_log = logging.getLogger(__name__)

_REPEAT_S = 0.25
_MOST_DEBT_S = 10.0
_LIFE_S = 60.0
_MAX_FOLLOWERS = 20_000


class Pacer:
    """`links[0]` stands for the homes' wires; while it is down, time stands still."""

    def __init__(
        self,
        links: Sequence[Link],
        topics: Topics,
        origin_s: float,
        speed: float,
        patience_s: float,
    ) -> None:
        self.origin_s = origin_s
        self.time_s = 0
        self.stamp = messages.Stamper()
        self.kept_speed: float | None = None
        self.losses = 0
        """How often a follower was left behind."""
        self.newcomer = False
        """Set when a follower joins; it has missed everything so far."""
        self._links, self._topics = links, topics
        self._speed, self._patience_s = speed, patience_s
        self._inbox = Inbox(links[0].drops)
        self._followers: dict[str, messages.ClockDone] = {}
        self._awaited: set[str] = set()
        self._answered = asyncio.Event()
        self._zero_wall_s = self._began_wall_s = math.nan
        for link in links:
            link.subscribe(topics.clock_done(EVERY), self._on_done)

    @property
    def utc_s(self) -> float:
        return self.origin_s + self.time_s

    async def assemble(self, followers: int, time_s: int) -> None:
        """Repeat one second of the lead-in until that many followers have answered."""
        self.time_s = time_s
        while True:
            self._publish(self._topics.clock)
            await asyncio.sleep(_REPEAT_S)
            if len(self._followers) >= followers and self._links[0].connected:
                return

    async def pace(self, time_s: int) -> None:
        """Wait until it is time for `time_s`. The lead-in does not wait."""
        self.time_s = time_s
        wall_s = asyncio.get_running_loop().time()
        if time_s == 0:
            self._zero_wall_s = self._began_wall_s = wall_s
        elif time_s > 0:
            early_s = self._zero_wall_s + time_s / self._speed - wall_s
            # In real time the calendar has to catch up. Sped up, racing after a stall helps nobody.
            if early_s < -_MOST_DEBT_S and self._speed != 1:
                self._zero_wall_s -= early_s + _MOST_DEBT_S
            self.kept_speed = time_s / (wall_s + max(early_s, 0.0) - self._began_wall_s)
            await asyncio.sleep(max(early_s, 0.0))

    async def tick(self) -> None:
        """Announce the present second, and wait for those who act on it."""
        odd = self.time_s % 2 == 1
        await self._call(self._topics.clock, ("aggregator",) if odd else ("agents", "meter"))
        if not odd and any(it.role == "shuffler" for it in self._followers.values()):
            await self._call(self._topics.settle, ("shuffler",))

    async def _call(self, topic: str, roles: tuple[str, ...]) -> None:
        loop = asyncio.get_running_loop()
        self._awaited = {name for name, it in self._followers.items() if it.role in roles}
        gives_up_s = loop.time() + self._patience_s
        self._publish(topic)
        while self._awaited or not self._links[0].connected:
            self._answered.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_REPEAT_S):
                    await self._answered.wait()
                    continue
            if not self._links[0].connected:
                # The followers lost the broker too, and may find it again later than we do.
                gives_up_s = loop.time() + self._patience_s + LONGEST_RETRY_S
            elif loop.time() >= gives_up_s:
                self._leave_behind()
                return
            if topic != self._topics.clock:
                self._publish(self._topics.clock)
            self._publish(topic)

    def _leave_behind(self) -> None:
        for name in self._awaited:
            _log.warning("%.80r does not answer the clock; going on without it", name)
            del self._followers[name]
            self.losses += 1
        self._awaited.clear()

    def _publish(self, topic: str) -> None:
        stamp = self.stamp(self.utc_s, _LIFE_S)
        payload = messages.Clock(**stamp, time_s=self.time_s, speed=self._speed).encode()
        for link in self._links:
            link.publish(topic, payload)

    def _on_done(self, packet: Packet) -> None:
        done = self._inbox.parse(messages.ClockDone, packet.topic, packet.payload)
        name = name_in(packet.topic)
        if done is None or packet.retained:
            return
        known = self._followers.get(name)
        self.newcomer |= done.role == "agents" and (not known or known.session != done.session)
        if known or len(self._followers) < _MAX_FOLLOWERS:
            self._followers[name] = done
        if done.time_s == self.time_s and name in self._awaited:
            self._awaited.remove(name)
            if not self._awaited:
                self._answered.set()
