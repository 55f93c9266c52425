"""From the devices' ranges to their targets, for the live aggregator and the simulator alike."""

import math
from typing import Literal

import numpy as np

from thermofleet.aggregator.control import sums
from thermofleet.aggregator.control.foresight.course import Foresight
from thermofleet.aggregator.control.foresight.forecasts import Aims
from thermofleet.aggregator.control.notices import slow_scale
from thermofleet.aggregator.control.orders import Orders
from thermofleet.aggregator.control.plan import Plan, regulated_kw
from thermofleet.aggregator.control.planner import Planner
from thermofleet.common.series import Floats

RandomTargets = Literal["independent", "common"]
Capacity = float | Literal["auto"]

RESPLIT_S = 30.0
"""Within a period, a moving target is split again at most this often."""
_WORTH_A_SPLIT = 0.002
"""Of rated power: a smaller move is not worth a message to every device."""
_REVISE_S = 10.0
_MOST_AUTO_CAPACITY = 0.25
_OFFERED_OF_REACH = 0.5
"""Of the way to the nearer end of the reach. A signal is fast, and some units are always locked."""


class Allocator:
    def __init__(
        self,
        capacity: Capacity,
        random_targets: RandomTargets | None,
        seed: int,
        aims: Aims | None = None,
    ) -> None:
        self.foresight = Foresight(aims or Aims())
        self.planner = Planner(self.foresight.aims.peak_kw)
        self._revised_s = -math.inf
        self.foresees = True
        """The simulator spares itself that, unless it plans."""
        self.totals = sums.Totals()
        self.counted_kw: Floats = np.zeros(0)
        """The rated power that each device counts for."""
        self._capacity, self._random_targets = capacity, random_targets
        self._rng = np.random.default_rng([seed, 2])
        self._common_level, self._random_levels = 0.0, np.zeros(0)
        self._split_s, self._split_kw = -math.inf, math.inf

    def open_period(self, orders: Orders, start_s: float, offers: sums.Offers) -> None:
        self._common_level = self._rng.random()
        self._split_s, self._split_kw = -math.inf, math.inf
        self.add_up(offers)
        self.planner.open_period(orders, start_s, self.totals.unused_kw)
        if self.foresees:
            self.foresight.open_period(orders, start_s, self.totals)
            self.planner.follow(self.foresight.course and self.foresight.course.series)

    def revise(self, orders: Orders, utc_s: float) -> None:
        """Take in new forecasts or orders, but not so often that a flood of them holds us up."""
        if abs(utc_s - self._revised_s) >= _REVISE_S and self.foresight.revise(orders):
            self._revised_s = utc_s
            self.planner.follow(self.foresight.course and self.foresight.course.series)

    def add_up(self, offers: sums.Offers) -> None:
        """Take in the fleet as it is now, and fill in any `random_level` that is missing."""
        size_kw, weight = sums.sizes_and_weights(offers)
        self.totals, self.counted_kw = sums.add_up(offers, size_kw, weight), size_kw * weight
        self.planner.reach, self.planner.rated_kw = self.totals.reach, self.totals.rated_kw
        if self._random_targets:
            levels, steered = offers.random_level, offers.part == sums.Part.STEERED
            new = steered & np.isnan(levels)
            common = self._random_targets == "common"
            levels[new] = self._common_level if common else self._rng.random(new.sum())
            targets_kw = weight * targets_at(levels, offers.min_kw, offers.max_kw)
            self.planner.random_kw = self.totals.fixed_kw + float(targets_kw[steered].sum())
            self._random_levels = levels

    def swing_kw(self, plan: Plan) -> float:
        """How far a full regulation signal moves the target. Only relays can follow one."""
        min_kw, max_kw, baseline_kw = self.totals.reach
        fast_kw = max(baseline_kw - self.totals.slow.baseline_kw, 0.0)
        if not (plan.regulates and fast_kw):
            return 0.0
        if not isinstance(self._capacity, str):
            return fast_kw * self._capacity
        room_kw = min(plan.power_kw - min_kw, min(max_kw, plan.limit_kw) - plan.power_kw)
        return fast_kw * min(
            _OFFERED_OF_REACH * max(room_kw, 0.0) / baseline_kw, _MOST_AUTO_CAPACITY
        )

    def target_kw(self, plan: Plan, signal: float) -> float:
        return regulated_kw(plan.power_kw, self.swing_kw(plan), signal, plan.limit_kw)

    def reached_kw(self, target_kw: float) -> float:
        """The nearest that the fleet can come to a target."""
        return min(max(target_kw, self.totals.reach.min_kw), self.totals.reach.max_kw)

    def splits_anew(self, plan: Plan, signal: float, utc_s: float) -> bool:
        """Whether every device is due a new target. If so, it is taken to have been sent one."""
        if utc_s < self._split_s + RESPLIT_S:
            return False
        # Above the least, so that a device which joins or leaves does not count as a move.
        split_kw = self.reached_kw(self.target_kw(plan, signal)) - self.totals.reach.min_kw
        if self._is_random(plan):
            split_kw = -self.totals.rated_kw
        if abs(split_kw - self._split_kw) <= _WORTH_A_SPLIT * self.totals.rated_kw:
            return False
        self._split_s, self._split_kw = utc_s, split_kw
        return True

    def level(self, plan: Plan, signal: float) -> float | Floats:
        """The shared level λ in [0, 1] that comes closest to the target, or each device's own."""
        if self._is_random(plan):
            return self._random_levels
        (min_kw, max_kw, baseline_kw), slow = self.totals.reach, self.totals.slow
        reached_kw = self.reached_kw(self.target_kw(plan, signal))
        fast_kw = (max_kw - min_kw) - (slow.max_kw - slow.min_kw)
        scale = slow_scale(plan, baseline_kw) if slow.max_kw else None
        if scale is not None and fast_kw > _WORTH_A_SPLIT * self.totals.rated_kw:
            # Thermostats go by the notice now, so the level is for the relays alone.
            slow_kw = min(max(scale * slow.baseline_kw, slow.min_kw), slow.max_kw)
            return min(max((reached_kw - slow_kw - (min_kw - slow.min_kw)) / fast_kw, 0.0), 1.0)
        return (reached_kw - min_kw) / (max_kw - min_kw) if max_kw > min_kw else 0.0

    def scale(self, plan: Plan, signal: float) -> float:
        """The other split: what every device's own baseline is multiplied by."""
        baseline_kw = self.totals.reach.baseline_kw
        return self.target_kw(plan, signal) / baseline_kw if baseline_kw else 0.0

    def _is_random(self, plan: Plan) -> bool:
        return plan.driver == "random" and plan.power_kw == self.planner.random_kw


def targets_at(level: float | Floats, low: Floats, high: Floats) -> Floats:
    return low + level * (high - low)


def turns(rated_kw: Floats, rng: np.random.Generator) -> Floats:
    """A place in [0, 1) for each device, in random order, with equal power in equal stretches."""
    order = rng.permutation(len(rated_kw))
    places = np.empty(len(rated_kw))
    places[order] = np.cumsum(rated_kw[order]) - rng.random() * rated_kw[order]
    return places / (rated_kw.sum() or 1.0)
