"""Plans again each period, and keeps the day's account of starts and of the mean charge."""

import copy
import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.foresight import limits, program
from thermofleet.aggregator.control.foresight.battery import Battery, Prospect, Seen
from thermofleet.aggregator.control.foresight.forecasts import (
    HORIZON_S,
    SUBJECTS,
    Aims,
    Forecasts,
    Subject,
    slot_means,
)
from thermofleet.aggregator.control.orders import LONGEST_SHOULDER_S, Orders
from thermofleet.aggregator.control.plan import CAP_HEADROOM, Reach, event_edges_s, plan_at
from thermofleet.aggregator.control.sums import Totals
from thermofleet.common.series import Floats, Series
from thermofleet.common.timing import DAY_S, HOUR_S, PERIOD_S

_SHORTEST_SLOT_S, _LATER_SLOT_S = 60.0, 600.0
"""Many brief orders must not swell the program."""
_TONNES_PER_MWH = 1e-3
"""At 1 g/kWh."""
_STARTS_MARGIN = 0.95
_MISSED = 0.06
"""Of rated power. A plan that dares a little misses by less."""


class Course(NamedTuple):
    """What is planned for the whole metered load."""

    edges_s: Floats
    power_kw: Floats

    @property
    def series(self) -> Series:
        return Series(self.edges_s, np.append(self.power_kw, np.nan))


class Outcome(NamedTuple):
    """A period that has ended, for the steered devices, by their own account."""

    start_s: float
    end_s: float
    baseline_kw: float
    power_kw: float


def standing(orders: Orders, start_s: float, end_s: float) -> Orders:
    """Those that bear on a stretch of time, once any release has ended."""
    start_s, end_s = start_s - LONGEST_SHOULDER_S, end_s + LONGEST_SHOULDER_S
    events = tuple(e for e in orders.events if e.end_s > start_s and e.start_s < end_s)
    return replace(orders, events=events, released=False)


class Foresight:
    def __init__(self, aims: Aims) -> None:
        self.aims, self.forecasts, self.battery = aims, Forecasts(), Battery()
        self.origin_s = 0.0
        """Regular periods open a whole number of them after this."""
        self.course: Course | None = None
        self.outcomes: deque[Outcome] = deque(maxlen=200)
        self.warmer_c = 0.0
        """What the open period asks the agents about."""
        self._day_s: float | None = None
        self._spare_starts = self._spare_kwh_h = self._usual_kwh = 0.0
        """For each device."""
        self._last_kw = math.nan
        self._went_kw = -math.inf, math.inf
        """How far under and over its baseline the fleet has just proved able to go."""
        self._planned_for: tuple[Forecasts, Orders] | None = None

    @property
    def ready(self) -> bool:
        return bool(self.battery.seen and self.battery.totals.devices)

    def ask(self, start_s: float) -> float:
        """The `warmer_c` of a period that is about to be opened."""
        self.warmer_c = self.battery.question(start_s, self.forecasts.weather)
        return self.warmer_c

    def open_period(self, orders: Orders, start_s: float, totals: Totals) -> None:
        ended = self.battery.observe(start_s, totals, self.warmer_c, self.forecasts.weather)
        self._went_kw = -math.inf, math.inf
        if ended and self.course and ended.hours * HOUR_S >= PERIOD_S / 2:
            self._note_miss(ended, float(self.course.power_kw[0]))
        if ended:
            both_kw = ended.baseline_kw * totals.devices, ended.power_kw * totals.devices
            self.outcomes.append(Outcome(ended.start_s, start_s, *both_kw))
        if ended and self.course and self._day_s is not None:
            self._book(ended)
        if self._day_s is None or not self._day_s <= start_s < self._day_s + 2 * DAY_S:
            self._day_s, self._spare_starts, self._spare_kwh_h = None, 0.0, 0.0
        elif start_s >= self._day_s + DAY_S:  # A debt is carried over, but a credit is not.
            self._day_s += DAY_S
            self._spare_starts = max(min(self._spare_starts, 0.0), -self.aims.plan_starts * 4)
            self._spare_kwh_h = min(self._spare_kwh_h, 0.0)
        self._plan(orders, None)

    def revise(self, orders: Orders) -> bool:
        """Plan the coming periods again if there is news; if so, True. This period's plan stays."""
        if self._planned_for is None or not self.ready:
            return False
        if self._planned_for[0] is self.forecasts and self._planned_for[1] is orders:
            return False
        baseline_kw = self.battery.totals.reach.baseline_kw
        self._plan(orders, float(self.course.power_kw[0]) if self.course else baseline_kw)
        return True

    def copied(self) -> "Foresight":
        """One that another thread may use, and plan with."""
        other = copy.copy(self)
        other.battery = copy.copy(self.battery)
        other.battery.seen = self.battery.seen.copy()
        return other

    def run_out(self, utc_s: float) -> list[Subject]:
        """Those that a plan was given, and that say nothing of `utc_s`."""
        if not self.forecasts.priced:
            return []
        ends_s = {subject: self.forecasts.ends_s(subject, utc_s) for subject in SUBJECTS}
        return [
            subject for subject, end_s in ends_s.items() if end_s is not None and end_s <= utc_s
        ]

    def edges_s(self, orders: Orders, end_s: float) -> Floats:
        """Of the periods from the open one until `end_s`."""
        start_s = self.battery.seen[-1].start_s
        regular_s = np.arange(start_s - (start_s - self.origin_s) % PERIOD_S, end_s, PERIOD_S)
        edges_s = [start_s]
        for edge_s in np.union1d(regular_s, event_edges_s(orders)).tolist():
            least_s = _LATER_SLOT_S if len(edges_s) > 2 else _SHORTEST_SLOT_S
            if edges_s[-1] + least_s <= edge_s <= end_s - _SHORTEST_SLOT_S:
                edges_s.append(edge_s)
        return np.array([*edges_s, end_s])

    def _plan(self, orders: Orders, held_kw: float | None) -> None:
        self._planned_for, self.course = (self.forecasts, orders), None
        forecasts = self.forecasts
        if not (forecasts.priced and self.ready and self.battery.known):
            return
        start_s = self.battery.seen[-1].start_s
        out = self.run_out(start_s)
        used = [s for s in SUBJECTS if getattr(forecasts, s) and s not in out]
        if "weather" in out or not set(used) - {"weather"}:
            return
        ends_s = [forecasts.ends_s(subject, start_s) or start_s for subject in used]
        if start_s < self.origin_s + self.aims.run_s - _SHORTEST_SLOT_S:
            ends_s.append(self.origin_s + self.aims.run_s)
        edges_s = self.edges_s(orders, min(start_s + HORIZON_S, *ends_s))
        cost = np.zeros(len(edges_s) - 1)
        if forecasts.prices and "prices" in used:
            cost += slot_means(forecasts.prices, edges_s)
        if forecasts.carbon and "carbon" in used:
            weight = self.aims.carbon_price * _TONNES_PER_MWH if "prices" in used else 1.0
            cost += weight * slot_means(forecasts.carbon, edges_s)
        ahead = self.battery.ahead(edges_s, forecasts.weather)
        bounds = self._bounds(orders, ahead)
        if held_kw is not None:
            held_kw = max(held_kw - ahead.fixed_kw[0], 0.0)
            bounds = bounds._replace(first_kw=(held_kw, held_kw))
        devices = self.battery.totals.devices
        last_kw = self._last_kw * devices if self._last_kw >= 0 else float(ahead.baseline_kw[0])
        power_kw = program.cheapest_kw(ahead, cost, bounds, self._account(ahead), last_kw)
        if power_kw is not None:
            self.course = Course(edges_s, np.maximum(power_kw, 0.0) + ahead.fixed_kw)

    def _bounds(self, orders: Orders, ahead: Prospect) -> program.Bounds:
        least_kw, most_kw = np.zeros((2, len(ahead.need_kw)))
        cap_kw = (self.aims.peak_kw or math.inf) * (1 - CAP_HEADROOM)
        orders = standing(orders, ahead.edges_s[0], ahead.edges_s[-1])
        middles_s = (ahead.edges_s[:-1] + ahead.edges_s[1:]) / 2
        for slot, baseline_kw in enumerate((ahead.baseline_kw + ahead.fixed_kw).tolist()):
            plan = plan_at(orders, middles_s[slot], Reach(0.0, math.inf, baseline_kw))
            free = plan.driver == "baseline" or plan.power_kw == plan.limit_kw
            most_kw[slot] = min(plan.limit_kw, cap_kw) if free else plan.power_kw
            if plan.driver == "schedule" or (plan.ordered_s > -math.inf and not free):
                least_kw[slot] = plan.power_kw
        totals = self.battery.totals
        first_kw = limits.within_reach_kw(
            ahead, totals.reach.min_kw - totals.fixed_kw, totals.reach.max_kw - totals.fixed_kw
        )
        proved_kw = totals.reach.baseline_kw - totals.fixed_kw + np.array(self._went_kw)
        low_kw, high_kw = np.clip(proved_kw, *first_kw).tolist()
        return program.Bounds(
            least_kw - ahead.fixed_kw, most_kw - ahead.fixed_kw, (low_kw, high_kw)
        )

    def _note_miss(self, ended: Seen, planned_kw: float) -> None:
        """Heavy walls make a store that the air cannot reach at once, which only a miss reveals."""
        totals = self.battery.totals
        missed_kw = ended.power_kw * totals.devices + totals.fixed_kw - planned_kw
        went_kw = (ended.power_kw - ended.baseline_kw) * totals.devices
        if missed_kw > _MISSED * totals.rated_kw:
            self._went_kw = min(went_kw, 0.0), math.inf
        elif -missed_kw > _MISSED * totals.rated_kw:
            self._went_kw = -math.inf, max(went_kw, 0.0)

    def _account(self, ahead: Prospect) -> program.Account:
        devices, edges_s = self.battery.totals.devices, ahead.edges_s
        if self._day_s is None:
            # Given rooms that are spread over their bands, thermostats would at once fill the
            # emptier half, and leave the rest.
            self._day_s, self._usual_kwh = float(edges_s[0]), -ahead.empty_kwh / 4 / devices
        midnights_s = self._day_s + DAY_S * np.arange(1, 3)
        slots = np.searchsorted(edges_s, midnights_s[midnights_s < edges_s[-1]]) - 1
        usual_kwh = [self._usual_kwh * devices]
        for need_kw, hours in zip(ahead.need_kw.tolist(), ahead.hours.tolist(), strict=True):
            usual_kwh.append(ahead.on_thermostats(usual_kwh[-1], need_kw, hours))
        return program.Account(
            slots=slots.tolist(),
            starts_per_h=self.aims.plan_starts * _STARTS_MARGIN,
            spare_starts=self._spare_starts,
            spare_kwh_h=self._spare_kwh_h * devices,
            usual_kwh=np.array(usual_kwh),
        )

    def _book(self, ended: Seen) -> None:
        devices, hours = self.battery.totals.devices, ended.hours
        fleet = self.battery.ahead(ended.start_s + np.array([0.0, PERIOD_S]), None)
        if not fleet.span_kwh:
            return
        charge_kwh = (ended.charge_kwh + ended.last_kwh) / 2
        need_kw = ended.power_kw - (ended.last_kwh - ended.charge_kwh) / hours
        need_kw -= fleet.leak_per_h * charge_kwh
        usual_kwh = fleet.on_thermostats(self._usual_kwh * devices, need_kw * devices, hours)
        self._spare_kwh_h += hours * (charge_kwh - (self._usual_kwh + usual_kwh / devices) / 2)
        self._spare_kwh_h += hours * limits.MEAN_SLACK * fleet.span_kwh / devices
        rate = limits.starts_per_h(fleet, need_kw * devices, charge_kwh * devices)
        risen_kw = ended.power_kw - (self._last_kw if self._last_kw >= 0 else ended.baseline_kw)
        self._spare_starts += hours * (self.aims.plan_starts * _STARTS_MARGIN - rate)
        self._spare_starts -= max(risen_kw, 0.0) * devices / fleet.rated_kw
        self._usual_kwh, self._last_kw = usual_kwh / devices, ended.power_kw
