"""A smart plug over MQTT, whoever made it.

A plug's commands have no expiry, others can switch it, and its reports can be lost, late or old.
So any report can start a lock, but only a timely answer to our own question can lead to an ON,
and only `_act` sends one.
"""

import asyncio
import contextlib
import logging
import math
from collections.abc import Callable, Sequence
from functools import partial

from thermofleet.common.kinds import Kind
from thermofleet.common.link import Link, Packet
from thermofleet.device_agent.control.contactor import COMMAND_LIFE_S, Contactor
from thermofleet.device_agent.drivers.dialect import Dialect, Orders, Report
from thermofleet.device_agent.drivers.plug_health import PlugHealth
from thermofleet.device_agent.drivers.polling import PATIENCE_S, Polling
from thermofleet.device_agent.drivers.ports import SWITCHED_OFF
from thermofleet.device_agent.load import Load

_log = logging.getLogger(__name__)

_SHORTEST_TIMER_S = 900
_TANK_TIMER_S = 300
"""A tank can gain 2 °C in this time."""
_POLL_S, _WATCH_S, _SOON_S = 30.0, 5.0, 1.0
_SILENCE_S = 75.0
_FAILED_STARTS = 2
SHUT_OFF_TRIES = 6


class Plug:
    """`dialects` are the things that its address could mean, the likeliest first."""

    can_be_manual = True

    def __init__(
        self,
        dialects: Sequence[Dialect],
        link: Link,
        contactor: Contactor,
        load: Load,
        rated_kw: float,
        now_s: Callable[[], float],
    ) -> None:
        self.dialect, self._dialects = dialects[0], dialects
        self._link, self._contactor, self._now_s = link, contactor, now_s
        self._polling, self._health = Polling(), PlugHealth(contactor, load, rated_kw)
        self._load = load
        shortest_s = _TANK_TIMER_S if load.kind == Kind.WATER_HEATER else _SHORTEST_TIMER_S
        # Renewed at each third, so the plug's own stop cannot come within a lock of a start.
        self._timer_s = max(shortest_s, math.ceil(2 * contactor.lock_s))
        self._heard_s = self._renewed_s = self._seen_on_s = self._stop_sent_s = -math.inf
        self._found = self._searched = self._may_repeat = False
        self._doubted_s: float | None = None
        """When something happened that no later answer has yet confirmed."""
        self._started_s: float | None = None
        """When a start was sent that is not yet confirmed."""
        self._failed_starts = 0
        self._manual = self._timer_is_off = False
        self._warned: set[str] = set()
        self._leaving, self._stopped = False, asyncio.Event()
        for dialect in dialects:
            link.subscribe(dialect.topics, partial(self._on_packet, dialect))
        link.on_connect(self._on_connect)

    @property
    def problem(self) -> str:
        name, now_s = self.dialect.name, self._now_s()
        if now_s > self._heard_s + _SILENCE_S:
            return f"{name} does not answer; {self.dialect.advice}"
        if self._silent(now_s):
            return f"{name} does not answer within {PATIENCE_S:g} s; check its signal"
        return f"{name} answers but does not obey"

    def switch(self, on: bool) -> None:
        if on:
            self._ask_if_due(0.0)
        else:
            self._stop_sent_s = self._now_s()
            self._send(self._stop())

    def tend(self) -> None:
        now_s, polling = self._now_s(), self._polling
        self._health.judge(self.dialect.name, now_s)
        self._ask_if_due(self._poll_every_s(now_s))
        if self._may_repeat and polling.open and now_s >= polling.asked_s + _SOON_S:
            self._search()
        self._contactor.reachable = not self._silent(now_s) and self._failed_starts < _FAILED_STARTS

    def set_manual(self, manual: bool) -> None:
        if manual != self._manual:
            self._manual, self._timer_is_off, self._renewed_s = manual, False, -math.inf
            self._ask_if_due(0.0)

    async def leave(self) -> str | None:
        self._leaving = True
        self._stopped.clear()
        for tried in range(SHUT_OFF_TRIES):
            if tried and not self._found:
                self._search()
            self._send(self.dialect.stop())
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._stopped.wait(), 1.0)
                return SWITCHED_OFF
        return None

    def _on_connect(self) -> None:
        if self._leaving:
            self._send(self.dialect.stop())
        else:
            self._polling.forget()
            self._ask_if_due(0.0)

    def _silent(self, now_s: float) -> bool:
        return now_s > self._polling.answered_s + _SILENCE_S

    def _poll_every_s(self, now_s: float) -> float:
        contactor = self._contactor
        if self._doubted_s is not None or (contactor.permits_on(now_s) and self._timer_due(now_s)):
            return _SOON_S
        if self._health.at_odds or contactor.compressor(now_s).since_start_s < _POLL_S:
            return _WATCH_S
        return min(max(contactor.lock_s, _WATCH_S), _POLL_S)

    def _ask_if_due(self, every_s: float) -> None:
        if self._link.connected and self._polling.due(self._now_s(), every_s):
            self._polling.ask(self._now_s())
            self._may_repeat = self._polling.answered_s == -math.inf
            self._send(self.dialect.question(searching=False))

    def _search(self) -> None:
        """Until the plug has answered once, a question is repeated wherever it could be."""
        self._searched, self._may_repeat = True, False
        for dialect in [self.dialect] if self._found else self._dialects:
            self._send(dialect.question(searching=True))

    def _on_packet(self, dialect: Dialect, packet: Packet) -> None:
        if packet.retained:
            return
        report = dialect.read(packet)
        if report.states:
            likelier = self._dialects.index(dialect) <= self._dialects.index(self.dialect)
            if likelier or (self._searched and not self._found):
                self.dialect, self._found = dialect, True
        if dialect is not self.dialect:
            return
        if not self._leaving:
            self._on_report(report, self._now_s())
        elif report.states and not report.states[-1]:
            self._stopped.set()

    def _on_report(self, report: Report, now_s: float) -> None:
        self._warn(self.dialect.warning)
        for on in report.states:
            self._note(on, now_s)
        if report.may_have_run and not self._contactor.on:
            self._contactor.report(False, now_s, 0.0)
        if report.power_kw is not None:
            self._health.note_power(report.power_kw, now_s)
        if report.errors is not None:
            self._health.note_errors(report.errors)
        self._health.judge(self.dialect.name, now_s)
        if report.reconnected:  # It may have restarted, which loses its timer.
            self._renewed_s = -math.inf
            self._ask_if_due(0.0)
        if report.states and report.is_answer and self._polling.answer(now_s):
            self._on_answer(now_s)

    def _warn(self, warning: str | None) -> None:
        if warning and warning not in self._warned:
            self._warned.add(warning)
            _log.warning("%s", warning)

    def _note(self, on: bool, now_s: float) -> None:
        contactor, self._heard_s = self._contactor, now_s
        if contactor.known and self._silent(now_s):  # It may have run while we heard nothing.
            self._doubted_s = now_s
        if on and not contactor.on:
            if self._started_s is None and not self._manual:
                _log.warning("%s is on, and not by this agent's doing", self.dialect.name)
                self._renewed_s = -math.inf
            self._health.note_start()
            self._started_s, self._failed_starts = None, 0
        elif contactor.on and not on:
            if obeyed := now_s <= self._stop_sent_s + COMMAND_LIFE_S + _WATCH_S:
                self._polling.answered_s = now_s
            held_s = contactor.compressor(now_s).held_s
            self._health.note_stop(obeyed or self._manual, held_s, now_s)
        if on != contactor.on:
            self._doubted_s, self._seen_on_s = now_s, -math.inf
        # An unconfirmed OFF may be an old one, or hide a short run, so the rest starts again.
        contactor.report(on, now_s, 0.0 if self._doubted_s is not None and not on else None)

    def _on_answer(self, now_s: float) -> None:
        asked_s = self._polling.asked_s
        if self._started_s is not None:
            if asked_s < self._started_s + COMMAND_LIFE_S:
                return
            self._started_s = None
            self._failed_starts += 1
        if self._doubted_s is None:
            self._act(now_s)
        elif asked_s >= self._doubted_s:
            self._doubted_s = None

    def _act(self, now_s: float) -> None:
        if self._manual:
            if not self._timer_is_off:
                self._send(self.dialect.timer_off(self._contactor.on, self._load.needs_power))
            self._timer_is_off = True
        elif self._contactor.permits_on(now_s) and not self._contactor.on:
            self._started_s = self._doubted_s = self._renewed_s = now_s
            self._health.note_start()
            self._send(self._start())
        else:
            self._renew(now_s)

    def _start(self) -> Orders:
        return self.dialect.start(self._timer_s, self._contactor.lock_s)

    def _stop(self) -> Orders:
        return self.dialect.stop()

    def _renew(self, now_s: float) -> None:
        if self._contactor.permits_on(now_s) and self._timer_due(now_s):
            # One ON can come from a cache, with the truth just behind it. So it takes two.
            if self._polling.asked_s - self._seen_on_s < _WATCH_S:
                self._renewed_s = now_s
                self._send(self.dialect.renewal(self._timer_s, self._contactor.lock_s))
            self._seen_on_s = now_s

    def _timer_due(self, now_s: float) -> bool:
        return not self._contactor.on or now_s >= self._renewed_s + self._timer_s / 3

    def _send(self, orders: Orders) -> None:
        for topic, payload in orders:
            self._link.publish(topic, payload)
