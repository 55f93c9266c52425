"""The plan's memory: how fast it may rise after an order ends, and what a shed has left owing."""

import math
from typing import NamedTuple

from thermofleet.aggregator.control.orders import Orders
from thermofleet.aggregator.control.plan import Plan, Reach, plan_at, shed_phase
from thermofleet.common.timing import HOUR_S, PERIOD_S

RAMP_S = 750.0
"""A ramp would take this long from nothing to rated power: 4% of it in 30 s."""
_USUAL_ROOM_S = 6 * HOUR_S
"""Rooms leak, so a debt fades by itself, about as fast as a usual room settles."""


class Ramp(NamedTuple):
    """A ceiling that rises from `from_kw`."""

    from_kw: float = math.inf
    since_s: float = -math.inf

    def ceiling_kw(self, utc_s: float, rated_kw: float) -> float:
        share = max(utc_s - self.since_s, 0.0) / RAMP_S
        return self.from_kw + share * rated_kw if share < 1 else math.inf


class Planner:
    def __init__(self) -> None:
        self.reach, self.rated_kw = Reach(0.0, 0.0, 0.0), 0.0
        self.random_kw: float | None = None
        """The sum of random targets, if those are asked for."""
        self._ramp = Ramp()
        self._last, self._last_s = Plan(0.0, "baseline"), -math.inf
        self._opened_s: float | None = None
        self._owed_kws = 0.0

    def open_period(self, orders: Orders, start_s: float, unused_kw: float) -> None:
        """`unused_kw` is how far the fleet stayed under its baseline in the period before."""
        phase, opened_s = shed_phase(orders, start_s), self._opened_s
        self._opened_s = start_s
        if phase is None:
            self._owed_kws = 0.0
        elif opened_s is not None and opened_s <= start_s:
            kept = math.exp((opened_s - start_s) / _USUAL_ROOM_S)
            self._owed_kws = kept * self._owed_kws + (1 - kept) * _USUAL_ROOM_S * unused_kw
        else:  # We missed the shed's start; what the warmest rooms need is all that we know.
            self._owed_kws = self.reach.min_kw * PERIOD_S * (phase == "begun")

    def advance(self, orders: Orders, utc_s: float) -> Plan:
        """The plan for the step in progress. Call it with times that do not go back."""
        plan, self._ramp = self._eased(orders, utc_s)
        self._last, self._last_s = plan, utc_s
        return plan

    def ahead(self, orders: Orders, utc_s: float) -> Plan:
        """The plan for a step that is soon to come."""
        return self._eased(orders, utc_s)[0]

    def ramps(self, utc_s: float) -> bool:
        return self._ramp.ceiling_kw(utc_s, self.rated_kw) < math.inf

    def _eased(self, orders: Orders, utc_s: float) -> tuple[Plan, Ramp]:
        need_kw = max(self._owed_kws, 0.0) / PERIOD_S
        plan = plan_at(orders, utc_s, self.reach, self.random_kw, need_kw)
        ramp, last = self._ramp, self._last
        if plan.order != last.order:
            if plan.ordered_s > self._last_s or plan.driver == "released":
                ramp = Ramp()  # A new order to draw so much is no way out; agents ease a release.
            elif last.order is not None and self.rated_kw:
                ramp = Ramp(last.power_kw, utc_s)
        ceiling_kw = ramp.ceiling_kw(utc_s, self.rated_kw)
        eased = plan._replace(
            power_kw=min(plan.power_kw, ceiling_kw), limit_kw=min(plan.limit_kw, ceiling_kw)
        )
        return eased, ramp
