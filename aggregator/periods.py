"""The round of each period: open it, gather ranges until a deadline, send targets."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from aggregator import split
from aggregator.orders import Orders
from aggregator.plan import Reach, event_edges_s
from aggregator.planner import Planner
from aggregator.roster import Device, Roster, Totals
from common import messages
from common.series import Floats
from common.timing import HANDOVER_S, PERIOD_S, STEP_S
from common.topics import Topics

DEADLINE_S = 8.0
_OPEN_AHEAD_S = 2 * STEP_S
_REPEAT_S = 10.0
_CROWD = 2000
_PERIOD_LIFE_S = 60.0
# Targets outlast their period, each by its own amount: if the aggregator is gone, the fleet
# returns to its thermostats a few at a time.
_LEAST_GRACE_S = 120.0

Send = Callable[[str, messages.Message], None]


@dataclass
class _Period:
    number: int
    start_s: float
    opened_s: float
    released: bool
    called_s: float = -math.inf
    heard: int = 0


class Periods:
    def __init__(
        self,
        roster: Roster,
        topics: Topics,
        stamp: messages.Stamper,
        send: Send,
        random_targets: split.RandomTargets | None,
        seed: int,
    ) -> None:
        self.totals = Totals(Reach(0.0, 0.0, 0.0), 0.0, [])
        self.planner = Planner()
        self.feeder = True
        self._roster, self._topics, self._stamp, self._send = roster, topics, stamp, send
        self._random_targets = random_targets
        self._rng = np.random.default_rng([seed, 2])
        self._turn_rng = np.random.default_rng([seed, 3])
        self._current: _Period | None = None
        self._gathering: _Period | None = None
        self._common_level = 0.0
        self._split_s, self._split_kw = -math.inf, math.nan
        self._unserved = False

    @property
    def number(self) -> int:
        return self._current.number if self._current else 0

    def crowded(self, orders: Orders, utc_s: float, origin_s: float) -> bool:
        """Whether thousands of ranges are passing through the broker, or are about to."""
        awaited = self._roster.counts["online"]
        if awaited <= _CROWD:
            return False
        if self._gathering:
            return awaited - self._gathering.heard > _CROWD
        return self._next_start_s(self._current, orders, utc_s, origin_s) <= utc_s + _OPEN_AHEAD_S

    def forget(self) -> None:
        """Start again, as after standing by or when the calendar was set back."""
        self._current = self._gathering = None

    def hear_range(self, name: str, report: messages.Range, utc_s: float) -> bool:
        """Whether the range is for the period that is open."""
        latest = self._gathering or self._current
        if latest is None or report.period != latest.number:
            return False
        self._roster.hear_range(name, report, utc_s)
        latest.heard += 1
        return True

    def call(self, orders: Orders, utc_s: float, origin_s: float) -> None:
        """Open a period if one is due, and repeat the open one for whoever missed it."""
        latest = self._gathering or self._current
        if latest and utc_s < latest.opened_s:
            self.forget()
            latest = None
        start_s = self._next_start_s(latest, orders, utc_s, origin_s)
        if latest is None or (
            start_s <= utc_s + _OPEN_AHEAD_S
            and (not self._gathering or orders.released != latest.released)
        ):
            number = max(int(start_s), latest.number + 1 if latest else 1)
            latest = self._gathering = _Period(number, start_s, utc_s, orders.released)
        if utc_s >= latest.called_s + _REPEAT_S:
            latest.called_s = utc_s
            period = messages.Period(
                **self._stamp(utc_s, _PERIOD_LIFE_S),
                period=latest.number,
                duration_s=PERIOD_S,
                released=latest.released,
            )
            self._send(self._topics.period, period)

    def gather(self, orders: Orders, utc_s: float, lull: bool = False) -> float | None:
        """End the gathering if all have answered or time is up; if so, the period's start.

        In the first round nobody knows how many answers to wait for, so it also takes a `lull`.
        """
        period = self._gathering
        if period is None:
            return None
        complete = (
            (self._current is not None or lull)
            and period.heard >= self._roster.counts["online"]
            and not self._roster.silent(period.number)
        )
        if not complete and utc_s < period.opened_s + DEADLINE_S:
            return None
        self._current, self._gathering = period, None
        self._roster.close_round(period.number, utc_s)
        self._common_level = self._rng.random()
        self._split_s, self._split_kw = -math.inf, math.nan
        self._add_up()
        unused_kw = sum(device.weight * device.unused_kw for device in self.totals.steered)
        self.planner.open_period(orders, period.start_s, unused_kw)
        return period.start_s

    def refresh(self) -> None:
        """Take in devices that have joined, left or been late."""
        if self._roster.changed and self._current and not self._gathering:
            self._add_up()

    def share(self, wanted_kw: float | None, utc_s: float) -> None:
        """Send targets to those who lack one, or to all if the fleet's has moved.

        With no `wanted_kw`, each device gets its random target.
        """
        period, (reach, rated_kw, steered, _) = self._current, self.totals
        if period is None or period.released or self._gathering:
            return
        level = split.level_of(wanted_kw or 0.0, reach.min_kw, reach.max_kw)
        # The fleet's sum at this level, with a value of its own for random targets.
        split_kw = -rated_kw if wanted_kw is None else level * (reach.max_kw - reach.min_kw)
        moved = math.isnan(self._split_kw) or split.needs_resplit(
            split_kw, self._split_kw, rated_kw
        )
        if moved and utc_s >= self._split_s + split.RESPLIT_S:
            self._split_s, self._split_kw = utc_s, split_kw
        elif self._unserved:
            steered = [device for device in steered if device.target_kw is None]
        else:
            return
        self._unserved = False
        levels = level if wanted_kw is not None else self._random_levels(steered)
        targets_kw = split.targets_at(levels, _ranges(steered)).tolist()
        left_s = max(period.start_s + PERIOD_S - utc_s, 0.0)
        sizes_kw = np.array([device.weight * (device.rated_kw or 0.0) for device in steered])
        turns = split.turns(sizes_kw, self._turn_rng).round(4).tolist()
        for device, power_kw, turn in zip(steered, targets_kw, turns, strict=True):
            device.target_kw = min(power_kw, device.max_kw)
            target = messages.Target(
                **self._stamp(utc_s, left_s + _LEAST_GRACE_S + turn * HANDOVER_S),
                period=period.number,
                power_kw=device.target_kw,
                turn=turn,
            )
            self._send(self._topics.target(device.name), target)

    def _add_up(self) -> None:
        self.totals = reach, rated_kw, steered, _ = self._roster.totals(self.number, self.feeder)
        self.planner.reach, self.planner.rated_kw = reach, rated_kw
        self._unserved = True
        if self._random_targets:
            spans_kw = np.array([d.weight * (d.max_kw - d.min_kw) for d in steered])
            self.planner.random_kw = reach.min_kw + float(self._random_levels(steered) @ spans_kw)

    def _random_levels(self, devices: list[Device]) -> Floats:
        if self._random_targets == "common":
            return np.full(len(devices), self._common_level)
        # By name, so that the order of arrival does not change a seeded run.
        new = sorted((d for d in devices if d.random_level is None), key=lambda d: d.name)
        levels = split.random_levels("independent", len(new), self._rng)
        for device, level in zip(new, levels.tolist(), strict=True):
            device.random_level = level
        return np.array([device.random_level for device in devices], float)

    @staticmethod
    def _next_start_s(
        latest: _Period | None, orders: Orders, utc_s: float, origin_s: float
    ) -> float:
        if latest is None or orders.released != latest.released:
            return utc_s
        regular_s = origin_s + ((latest.start_s - origin_s) // PERIOD_S + 1) * PERIOD_S
        edges_s = [edge_s for edge_s in event_edges_s(orders) if edge_s > latest.start_s]
        return max(min([regular_s, *edges_s]), utc_s)


def _ranges(devices: list[Device]) -> split.Ranges:
    return split.Ranges(
        np.array([d.min_kw for d in devices]), np.array([d.max_kw for d in devices])
    )
