"""When the control group is drawn anew, which event its homes count, and their answers' sums.

A group stands from the end of one event's recovery to the end of the next's. Homes that had just
been steered would draw more than on their thermostats, so it cannot wait for its event.
"""

import hashlib
import math
from typing import NamedTuple

from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.aggregator.control.plan import rank_of
from thermofleet.common.holdout import GroupSums, Tally
from thermofleet.common.timing import PERIOD_S


class Call(NamedTuple):
    """What a `Period` says of the control group."""

    holdout: float | None = None
    draw: str | None = None
    counts: str | None = None
    asks: str | None = None


class _Run(NamedTuple):
    """Events that share a group, because one's recovery reaches the next one's pre-cooling."""

    first: Event
    until_s: float


class Holdout:
    def __init__(self, share: float) -> None:
        self.call = Call()
        """For the latest period."""
        self.tally: Tally | None = None
        """Of the latest round that was closed, if that asked for one. Late answers still count."""
        self._share = share
        self._gathering: Tally | None = None
        self._drawn_s: float | None = None
        self._until_s = -math.inf

    def edges_s(self, orders: Orders) -> list[float]:
        """The times at which a group has served, and so a period opens."""
        return [run.until_s for run in _runs(_acting(orders))] if self._share else []

    def open_round(self, orders: Orders, start_s: float) -> Call:
        if not self._share:
            return self.call
        events, before, draw = _acting(orders), self.call, None
        for first, until_s in _runs(events):
            if first.start_s <= start_s < until_s:
                # A run's first event may be settled, and gone from the orders, before its last.
                draw = before.draw if before.draw and start_s < self._until_s else _opaque(first)
                self._until_s = until_s
        counted = None if orders.released else _in_force(events, start_s)
        # An aggregator that was away at an event's end can still ask for a while.
        ended = [e for e in events if e.end_s <= start_s <= e.end_s + e.shoulder_s + PERIOD_S]
        asked = (
            next((event for event in events if _opaque(event) == before.counts), None)
            or _in_force([event for event in events if event.start_s < start_s], start_s)
            or max(ended, key=lambda event: event.end_s, default=None)
        )
        self._gathering = None
        if asked:
            self._gathering = Tally(asked.id, min(start_s, asked.end_s), GroupSums(), self._drawn_s)
        if self._drawn_s is None or before.draw not in (None, draw):
            self._drawn_s = start_s
        counts, asks = (_opaque(event) if event else None for event in (counted, asked))
        self.call = Call(self._share, draw, counts, asks)
        return self.call

    def add(self, held: bool | None, event_kwh: float | None, rated_kw: float) -> None:
        """One home's answer in this round. The caller sees to it that none answers twice."""
        if self._gathering and event_kwh is not None:
            self._gathering.sums.add(bool(held), event_kwh, rated_kw)

    def close_round(self) -> None:
        self.tally = self._gathering


def _acting(orders: Orders) -> list[Event]:
    return [event for event in orders.events if event.kind != "unsupported"]


def _runs(events: list[Event]) -> list[_Run]:
    runs: list[_Run] = []
    for event in sorted(events, key=_moves_s):
        run = _Run(event, event.end_s + event.shoulder_s)
        if runs and _moves_s(event) <= runs[-1].until_s:
            last = runs.pop()
            run = _Run(
                min(last.first, event, key=lambda e: e.start_s), max(last.until_s, run.until_s)
            )
        runs.append(run)
    return runs


def _moves_s(event: Event) -> float:
    return event.start_s - event.shoulder_s * (event.precool_cap > 1)


def _in_force(events: list[Event], utc_s: float) -> Event | None:
    """A limit counts only where nothing else sets the target."""
    active = (event for event in events if event.start_s <= utc_s < event.end_s)
    return min(active, key=lambda event: (event.kind == "limit", rank_of(event)), default=None)


def _opaque(event: Event) -> str:
    """With its start, since an id may be used again on another day."""
    text = f"{event.id} {event.start_s:.0f}"
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]
