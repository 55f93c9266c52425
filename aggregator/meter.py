"""A fleet total for fleets that have no feeder meter: the sum of the agents' switch reports.

It runs apart from the aggregator, under its own account, because it sees single switchings.
"""

import math

from thermofleet.aggregator.control.roster import MAX_DEVICES
from thermofleet.aggregator.rate_limit import RateLimit
from thermofleet.common import messages
from thermofleet.common.clock import Clock
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import Link, Packet
from thermofleet.common.timing import STEP_S
from thermofleet.common.topics import Topics

_CALL_EVERY_S = 60.0
_REPORT_LIFE_S = 2.5 * _CALL_EVERY_S
_ANSWER_S = 2 * STEP_S
_READING_LIFE_S = 15.0


class SummingMeter:
    def __init__(self, link: Link, topics: Topics, clock: Clock) -> None:
        self._link, self._topics, self._clock = link, topics, clock
        self._inbox, self._stamp = Inbox(link.drops), messages.Stamper()
        self._draws: dict[str, tuple[float, float]] = {}
        """By device: the power in kW, and when it was reported."""
        self._called_s = -math.inf
        self._whole_from_s: float | None = None
        self._rate_limit = RateLimit(link, {topics.switch: self._on_switch}, lambda: self._draws)
        link.on_connect(self._start_over)

    async def run(self) -> None:
        async for now_s in self._clock.ticks():
            self.tick(now_s)

    def tick(self, now_s: float) -> None:
        utc_s = self._clock.utc_s()
        self._rate_limit.tick(now_s)
        if self._whole_from_s is None or now_s >= self._called_s + _CALL_EVERY_S:
            self._called_s = now_s
            if self._whole_from_s is None:
                self._whole_from_s = now_s + _ANSWER_S
            call = messages.RollCall(**self._stamp(utc_s, _REPORT_LIFE_S))
            self._link.publish(self._topics.roll_call, call.encode())
        self._draws = {n: d for n, d in self._draws.items() if now_s < d[1] + _REPORT_LIFE_S}
        if not self._draws:
            self._whole_from_s = None  # Nobody has answered; no total is better than a false 0.
        elif now_s >= self._whole_from_s:
            power_kw = math.fsum(draw_kw for draw_kw, _ in self._draws.values())
            stamp = self._stamp(utc_s, _READING_LIFE_S)
            total = messages.Meter(**stamp, power_kw=power_kw, feeder=False)
            self._link.publish(self._topics.meter, total.encode())

    def _start_over(self) -> None:
        self._whole_from_s = None

    def _on_switch(self, name: str, packet: Packet) -> None:
        if (report := self._inbox.receive(messages.Switch, packet, self._clock)) is None:
            return
        if report.power_kw is None:
            self._draws.pop(name, None)
        elif name in self._draws or len(self._draws) < MAX_DEVICES:
            self._draws[name] = (report.power_kw, self._clock.now_s())
