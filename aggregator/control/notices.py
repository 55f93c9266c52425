"""The one broadcast that tells every household of the coming events. It names no device."""

import hashlib
import math

from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.aggregator.control.plan import Plan
from thermofleet.common import messages
from thermofleet.common.notice import LATEST_S, MOST_EVENTS, EventNotice, Notice

_REPEAT_S, _LIFE_S = 10.0, 300.0
_ABOUT_THE_BASELINE = ("released", "baseline", "plan", "precool", "recover")
_EMPTY_REPEAT_S = 600.0
"""Every device is sent it, so one that says nothing is seldom worth the deliveries."""
_OF_THE_CAP = 0.75
"""No trim holds thermostats under a cap, so they keep further from it than relays."""


def slow_scale(plan: Plan, baseline_kw: float) -> float | None:
    """What a home behind a thermostat should draw, over its baseline; None for its own target.

    One level for all would move some rooms up and others down even when nothing is asked.
    """
    if plan.driver not in _ABOUT_THE_BASELINE:
        return None
    scale = plan.power_kw / baseline_kw if baseline_kw else 1.0
    if plan.driver == "recover" and scale > 1:
        scale = 1 + _OF_THE_CAP * (scale - 1)
    return min(round(scale, 2), 100.0)


class Notices:
    def __init__(self, stamp: messages.Stamper) -> None:
        self._stamp, self._orders = stamp, Orders()
        self._scale: float | None = None
        self._sent_s = -math.inf

    def due(self, orders: Orders, scale: float | None, now_s: float, utc_s: float) -> Notice | None:
        due_s = self._sent_s + (
            _REPEAT_S if orders.events or scale is not None else _EMPTY_REPEAT_S
        )
        if orders is self._orders and scale == self._scale and now_s < due_s:
            return None
        self._orders, self._scale, self._sent_s = orders, scale, now_s
        standing = [
            event
            for event in (() if orders.released else orders.events)
            if event.kind != "unsupported" and utc_s < event.end_s + event.shoulder_s
        ]
        # Those that are over only make up the number, or many short ones would hide the next.
        standing.sort(key=lambda event: (event.end_s <= utc_s, event.start_s))
        events = tuple(map(_told, standing[:MOST_EVENTS]))
        return Notice(**self._stamp(utc_s, _LIFE_S), events=events, scale=scale)


def _told(event: Event) -> EventNotice:
    """Its name is the operator's own, and stays with the operator."""
    return EventNotice(
        id=hashlib.sha256(event.id.encode(errors="replace")).hexdigest()[:12],
        kind=event.kind,
        start_s=min(max(event.start_s, 0.0), LATEST_S),
        end_s=min(event.end_s, LATEST_S),
        before_s=event.shoulder_s * (event.precool_cap > 1),
        after_s=event.shoulder_s,
    )
