"""A smart plug over MQTT, whoever made it.

A plug's commands have no expiry, others can switch it, and its reports can be lost. So anything
that could start the compressor is sent only in reply to the plug's own prompt answer: a start
after "off", and a renewal of its auto-off timer after "on".
"""

import asyncio
import contextlib
import logging
import math
from collections.abc import Callable, Sequence
from typing import Protocol

from common.link import Link, Packet
from device_agent.contactor import COMMAND_LIFE_S, Contactor
from device_agent.machine import may_switch

_log = logging.getLogger(__name__)

_SHORTEST_AUTO_OFF_S = 900
_POLL_S, _RETRY_S, _PROMPT_S = 30.0, 5.0, 3.0
_SILENCE_S = 75.0
_FAILED_STARTS = 2
_SHUT_OFF_TRIES = 6

Orders = Sequence[tuple[str, str]]
"""Topics and payloads, to publish in this order."""


class Dialect(Protocol):
    """One maker's topics and payloads."""

    name: str
    advice: str
    """What to look at when the plug does not answer."""
    topics: list[str]
    start_sets_timer: bool

    def question(self, running: bool) -> Orders: ...

    def start(self, auto_off_s: int) -> Orders: ...

    def renewal(self, auto_off_s: int, lock_s: float) -> Orders: ...

    def stop(self) -> Orders: ...

    def states(self, packet: Packet) -> list[bool]:
        """The states that a message shows the plug to have passed through, oldest first."""


class Plug:
    def __init__(
        self,
        dialect: Dialect,
        link: Link,
        contactor: Contactor,
        lock_s: float,
        now_s: Callable[[], float],
    ) -> None:
        self._dialect, self._link, self._contactor = dialect, link, contactor
        self._lock_s, self._now_s = lock_s, now_s
        self.problem = self._silent = f"{dialect.name} does not answer; {dialect.advice}"
        # Renewed at each third, so the plug's own stop cannot come within a lock of a start.
        self._auto_off_s = max(_SHORTEST_AUTO_OFF_S, math.ceil(2 * lock_s))
        self._asked_s = self._heard_s = self._renewed_s = self._start_wanted_s = -math.inf
        self._awaited = self._backlog = False
        self._started_s: float | None = None
        """When a start was sent that is not yet confirmed."""
        self._failed_starts = 0
        self._leaving, self._stopped = False, asyncio.Event()
        link.subscribe(dialect.topics, self._on_report)
        link.on_connect(self._on_connect)

    def switch(self, on: bool) -> None:
        if on:
            self._start_wanted_s = self._now_s()
            self._ask()
        else:
            self._send(self._dialect.stop())

    def tend(self) -> None:
        now_s = self._now_s()
        unsure = self._awaited or self._backlog or self._started_s is not None
        if now_s >= self._asked_s + (_RETRY_S if unsure or self._renewal_due(now_s) else _POLL_S):
            self._ask()
        deaf = self._failed_starts >= _FAILED_STARTS
        silent = now_s > self._heard_s + _SILENCE_S
        self.problem = self._silent if silent else f"{self._dialect.name} answers but does not obey"
        self._contactor.reachable = not (deaf or silent)

    async def shut_off(self) -> bool:
        self._leaving = True
        self._stopped.clear()
        for _ in range(_SHUT_OFF_TRIES):
            self._send(self._dialect.stop())
            with contextlib.suppress(TimeoutError):
                return await asyncio.wait_for(self._stopped.wait(), 1.0)
        return False

    def _on_connect(self) -> None:
        if self._leaving:
            self._send(self._dialect.stop())
        else:
            self._awaited = False  # What was asked on the last connection went with it.
            self._ask()

    def _ask(self) -> None:
        now_s = self._now_s()
        if not self._link.connected or (self._awaited and now_s < self._asked_s + _PROMPT_S):
            return
        # With an older question still open, the next answer may be an old one.
        self._backlog, self._awaited, self._asked_s = self._awaited, True, now_s
        self._send(self._dialect.question(self._contactor.on or self._started_s is not None))

    def _on_report(self, packet: Packet) -> None:
        states = [] if packet.retained else self._dialect.states(packet)
        if not states:
            return
        if self._leaving:
            if not states[-1]:
                self._stopped.set()
            return
        now_s = self._heard_s = self._now_s()
        for on in states:
            self._note(on, now_s)
        prompt = self._awaited and not self._backlog and now_s < self._asked_s + _PROMPT_S
        start_wanted = now_s < self._start_wanted_s + _PROMPT_S
        self._awaited, self._start_wanted_s = False, -math.inf
        if not prompt:
            return
        compressor = self._contactor.compressor(now_s)
        if self._renewal_due(now_s):
            self._renewed_s = now_s
            self._send(self._dialect.renewal(self._auto_off_s, self._lock_s))
        elif start_wanted and not compressor.on and may_switch(compressor.held_s, self._lock_s):
            self._started_s = now_s
            self._renewed_s = now_s if self._dialect.start_sets_timer else -math.inf
            self._send(self._dialect.start(self._auto_off_s))

    def _note(self, on: bool, now_s: float) -> None:
        contactor, held_s = self._contactor, None
        if on:
            if not contactor.on and self._started_s is None:
                _log.warning("%s is on, and not by this agent's doing", self._dialect.name)
                self._renewed_s = -math.inf
            self._started_s, self._failed_starts = None, 0
        elif self._started_s is not None:
            held_s = 0.0  # It may have started and been stopped while we heard nothing.
            if now_s > self._started_s + COMMAND_LIFE_S:
                self._started_s = None
                self._failed_starts += 1
        contactor.report(on, now_s, held_s)

    def _renewal_due(self, now_s: float) -> bool:
        return self._contactor.on and now_s >= self._renewed_s + self._auto_off_s / 3

    def _send(self, orders: Orders) -> None:
        for topic, payload in orders:
            self._link.publish(topic, payload)
