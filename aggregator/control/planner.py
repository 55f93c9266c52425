"""The plan's memory: how fast it may rise after an order ends, and what a shed has left owing."""

import math
from typing import NamedTuple

from thermofleet.aggregator.control.orders import Orders
from thermofleet.aggregator.control.plan import (
    CAP_HEADROOM,
    Driver,
    Plan,
    Reach,
    plan_at,
    shed_phase,
)
from thermofleet.common.series import Series
from thermofleet.common.timing import HOUR_S, PERIOD_S

RAMP_S = 750.0
"""A ramp would take this long from nothing to rated power: 4% of it in 30 s."""
_GLIDE_S = PERIOD_S
"""When a plan against prices ends, the target takes this long to return to the baseline."""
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
    def __init__(self, peak_kw: float | None = None) -> None:
        self.reach, self.rated_kw = Reach(0.0, 0.0, 0.0), 0.0
        self.random_kw: float | None = None
        """The sum of random targets, if those are asked for."""
        self._cap_kw = (peak_kw or math.inf) * (1 - CAP_HEADROOM)
        """On the plan against prices, and on the baseline in its place."""
        self._cheapest: Series | None = None
        self._left_kw, self._left_s = 0.0, -math.inf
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

    def follow(self, cheapest: Series | None) -> None:
        """Take the plan against prices: kW, each held until the next row, and then a NaN."""
        self._cheapest = cheapest

    def advance(self, orders: Orders, utc_s: float) -> Plan:
        """The plan for the step in progress. Call it with times that do not go back."""
        plan, self._ramp = self._eased(orders, utc_s)
        self._last, self._last_s = plan, utc_s
        if not math.isnan(self._planned_kw(utc_s)):
            self._left_kw, self._left_s = (
                plan.power_kw,
                utc_s if plan.driver == "plan" else -math.inf,
            )
        return plan

    def ahead(self, orders: Orders, utc_s: float) -> Plan:
        """The plan for a step that is soon to come."""
        return self._eased(orders, utc_s)[0]

    def ramps(self, utc_s: float) -> bool:
        return self._ramp.ceiling_kw(utc_s, self.rated_kw) < math.inf or self._glides(utc_s)

    def _planned_kw(self, utc_s: float) -> float:
        return float(self._cheapest.held(utc_s)) if self._cheapest else math.nan

    def _glides(self, utc_s: float) -> bool:
        return 0 <= utc_s - self._left_s < _GLIDE_S and math.isnan(self._planned_kw(utc_s))

    def _usual(self, utc_s: float) -> Plan:
        power_kw, baseline_kw = self._planned_kw(utc_s), self.reach.baseline_kw
        driver: Driver = "baseline" if math.isnan(power_kw) else "plan"
        if driver == "baseline":
            left = 1 - (utc_s - self._left_s) / _GLIDE_S if self._glides(utc_s) else 0.0
            power_kw = baseline_kw + left * (self._left_kw - baseline_kw)
        return Plan(min(power_kw, self._cap_kw), driver, regulates=True, limit_kw=self._cap_kw)

    def _eased(self, orders: Orders, utc_s: float) -> tuple[Plan, Ramp]:
        need_kw = max(self._owed_kws, 0.0) / PERIOD_S
        plan = plan_at(orders, utc_s, self.reach, self.random_kw, need_kw, self._usual(utc_s))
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
