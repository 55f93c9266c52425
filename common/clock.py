"""What a role asks of a clock, and the real one."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Protocol

from thermofleet.common.timing import STEP_S


class Clock(Protocol):
    @property
    def started(self) -> bool:
        """Whether the time is known yet."""

    @property
    def speed(self) -> float: ...

    @property
    def origin_s(self) -> float:
        """The UTC time that periods are counted from."""

    async def start(self) -> None:
        """Wait until the time is known."""

    def now_s(self) -> float:
        """Monotonic time, for every duration."""

    def utc_s(self) -> float:
        """The fleet's calendar time, for stamps and records only. It may jump."""

    def ticks(self) -> AsyncIterator[float]:
        """Yield `now_s` once a step. Steps that were missed are skipped, not made up."""


class RealClock:
    started = True
    speed = 1.0
    origin_s = 0.0

    async def start(self) -> None:
        pass

    def now_s(self) -> float:
        return time.monotonic()

    def utc_s(self) -> float:
        return time.time()

    async def ticks(self) -> AsyncIterator[float]:
        began_s = self.now_s()
        while True:
            yield self.now_s()
            await asyncio.sleep(STEP_S - (self.now_s() - began_s) % STEP_S)
