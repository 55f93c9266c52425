"""When a control group stands, which event its homes count, and the sums of their answers."""

import hashlib
import math
from typing import NamedTuple

from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.aggregator.control.plan import rank_of
from thermofleet.common.holdout import GroupSums, Tally
from thermofleet.common.timing import HOUR_S, PERIOD_S

SETTLING_S = 2 * HOUR_S
"""Drawn this long before the fleet moves, the group has by then forgotten being steered."""


class Call(NamedTuple):
    """What a `Period` says of the control group."""

    holdout: float | None = None
    draw: str | None = None
    counts: str | None = None
    asks: str | None = None


class Holdout:
    def __init__(self, share: float) -> None:
        self.call = Call()
        """For the latest period."""
        self.tally: Tally | None = None
        """Of the latest round that was closed, if that asked for one. Late answers still count."""
        self._share = share
        self._gathering: Tally | None = None
        self._drawn_s: float | None = None
        self._until_s = 0.0

    def edges_s(self, orders: Orders) -> list[float]:
        """The times at which a group is drawn or let go, and so a period opens."""
        return [edge_s for _, *edges_s in self._stands(orders) for edge_s in edges_s]

    def is_overdue(self, orders: Orders, utc_s: float) -> bool:
        """Whether an event was ordered, or called off, after its group was due."""
        stands = any(from_s <= utc_s < until_s for _, from_s, until_s in self._stands(orders))
        return (stands and not orders.released) != bool(self.call.draw)

    def open_round(self, orders: Orders, start_s: float) -> Call:
        draw, drawn_s = None, self._drawn_s
        for first, from_s, until_s in self._stands(orders):
            if from_s <= start_s < until_s and not orders.released:
                # The event that a group was drawn for may be settled, and gone, before the last.
                stays = self.call.draw and start_s < self._until_s and _moves_s(first) <= start_s
                draw = self.call.draw if stays else _opaque(first)
                self._until_s = until_s
        if draw != self.call.draw:
            self._drawn_s = start_s if draw else None
        events = _acting(orders) if self._share else []
        counted = _in_force(events, start_s) if draw else None
        # An aggregator that was away at an event's end can still ask for a while.
        ended = [e for e in events if e.end_s <= start_s <= e.end_s + e.shoulder_s + PERIOD_S]
        just_counted = [e for e in events if _opaque(e) == self.call.counts]
        asked = (
            next(iter(just_counted), None)
            or _in_force([e for e in events if e.start_s < start_s], start_s)
            or max(ended, key=lambda event: event.end_s, default=None)
        )
        self._gathering = (
            Tally(asked.id, min(start_s, asked.end_s), GroupSums(), drawn_s) if asked else None
        )
        counts, asks = (_opaque(event) if event else None for event in (counted, asked))
        self.call = Call(self._share if draw else None, draw, counts, asks)
        return self.call

    def add(self, held: bool | None, event_kwh: float | None, rated_kw: float) -> None:
        """One home's answer in this round. The caller sees to it that none answers twice."""
        if self._gathering and event_kwh is not None:
            self._gathering.sums.add(bool(held), event_kwh, rated_kw)

    def close_round(self) -> None:
        self.tally = self._gathering

    def _stands(self, orders: Orders) -> list[tuple[Event, float, float]]:
        """For each group: its first event, and its time.

        Events share a group only where one's recovery reaches the next one's pre-cooling.
        """
        stands: list[tuple[Event, float, float]] = []
        for event in sorted(_acting(orders) if self._share else [], key=_moves_s):
            until_s, free_s = event.end_s + event.shoulder_s, stands[-1][2] if stands else -math.inf
            if _moves_s(event) <= free_s:
                stands[-1] = *stands[-1][:2], max(free_s, until_s)
            else:
                stands.append((event, max(_moves_s(event) - SETTLING_S, free_s), until_s))
        return stands


def _acting(orders: Orders) -> list[Event]:
    return [event for event in orders.events if event.kind != "unsupported"]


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
