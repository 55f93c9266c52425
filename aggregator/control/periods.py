"""The round of each period: open it, gather ranges until a deadline, send targets."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.allocator import Allocator, targets_at, turns
from thermofleet.aggregator.control.holdout import Holdout
from thermofleet.aggregator.control.orders import Orders
from thermofleet.aggregator.control.plan import Plan, event_edges_s
from thermofleet.aggregator.control.private_fleet import PrivateFleet
from thermofleet.aggregator.control.roster import Roster
from thermofleet.aggregator.control.sums import Offers, Part
from thermofleet.common import messages
from thermofleet.common.series import Bools, Floats
from thermofleet.common.timing import HANDOVER_S, PERIOD_S, STEP_S
from thermofleet.common.topics import Topics

DEADLINE_S = 8.0
_OPEN_AHEAD_S = 2 * STEP_S
_REPEAT_S = 10.0
_CROWD = 2000
_PERIOD_LIFE_S = 60.0

Send = Callable[[str, messages.Message], None]


class Drawn(NamedTuple):
    """The mean power of all the fleet's homes, by their own account."""

    mean_kw: float
    doubt_kw: float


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
        allocator: Allocator,
        seed: int,
    ) -> None:
        self.feeder = True
        self.holdout = Holdout(0.0)
        self.private: PrivateFleet | None = None
        self.round_trip_s = 0.0
        """From the latest period's opening to its first range, in whole steps."""
        self.drawn = Drawn(math.nan, 0.0)
        """In the period that ended last."""
        self._extra_s = -math.inf
        self._roster, self._topics, self._stamp, self._send = roster, topics, stamp, send
        self._allocator = allocator
        self._turn_rng = np.random.default_rng([seed, 3])
        self._current: _Period | None = None
        self._gathering: _Period | None = None
        self._devices, self._offers = roster.offers(0, self.feeder)
        self._unserved = False

    @property
    def number(self) -> int:
        return self._current.number if self._current else 0

    def crowded(self, orders: Orders, utc_s: float, origin_s: float) -> bool:
        """Whether thousands of ranges are passing through the broker, or are about to."""
        awaited = self._roster.named_online
        if awaited <= _CROWD:
            return False
        if self._gathering:
            return awaited - self._gathering.heard > _CROWD
        return self._due_start_s(self._current, orders, utc_s, origin_s) is not None

    def forget(self) -> None:
        """Start again, as after standing by or when the calendar was set back."""
        self._current = self._gathering = None
        self._extra_s = -math.inf

    def open_at(self, start_s: float) -> None:
        """Hold an extra round, for the agents' mean power."""
        self._extra_s = start_s

    def hear_range(self, name: str, report: messages.Range, utc_s: float) -> bool:
        """Whether the range is for the period that is open."""
        latest = self._gathering or self._current
        if latest is None or report.period != latest.number:
            return False
        known = self._roster.devices.get(name)
        if known is None or known.period != report.period:  # A range may be sent again.
            self.holdout.add(report.held, report.event_kwh, report.rated_kw)
        self._roster.hear_range(name, report, utc_s)
        if not latest.heard:
            # On the plant's clock, a range may reach us just before the next second or just after.
            self.round_trip_s = STEP_S * max(math.ceil((utc_s - latest.opened_s) / STEP_S), 0)
        latest.heard += 1
        return True

    def call(self, orders: Orders, utc_s: float, origin_s: float) -> None:
        """Open a period if one is due, and repeat the open one for whoever missed it."""
        latest = self._gathering or self._current
        if latest and utc_s < latest.opened_s:
            self.forget()
            latest = None
        start_s = self._due_start_s(latest, orders, utc_s, origin_s)
        waits = self._gathering and self._gathering.released == orders.released
        if start_s is not None and not waits:
            number = max(int(start_s), latest.number + 1 if latest else 1)
            latest = self._gathering = _Period(number, start_s, utc_s, orders.released)
            self.holdout.open_round(orders, start_s)
            self._allocator.foresight.ask(start_s)
        if latest and utc_s >= latest.called_s + _REPEAT_S:
            latest.called_s = utc_s
            period = messages.Period(
                **self._stamp(utc_s, _PERIOD_LIFE_S),
                period=latest.number,
                duration_s=PERIOD_S,
                released=latest.released,
                warmer_c=self._allocator.foresight.warmer_c,
                **self.holdout.call._asdict(),
            )
            self._send(self._topics.period, period)
            if self.private:
                self.private.open(period, utc_s)

    def gather(self, orders: Orders, utc_s: float, lull: bool = False) -> float | None:
        """End the gathering if all have answered or time is up; if so, the period's start.

        In the first round nobody knows how many answers to wait for, so it also takes a `lull`.
        """
        period = self._gathering
        if period is None:
            return None
        complete = (
            (self._current is not None or lull)
            and period.heard >= self._roster.named_online
            and not self._roster.silent(period.number)
        )
        if not complete and utc_s < period.opened_s + DEADLINE_S:
            return None
        if self.private and self.private.is_awaited(utc_s - period.opened_s):
            return None
        ended, self._current, self._gathering = self._current, period, None
        self._roster.close_round(period.number, utc_s)
        self.holdout.close_round()
        self._add_up(partial(self._allocator.open_period, orders, period.start_s))
        self.drawn = self._drawn_in(ended.number) if ended else Drawn(math.nan, 0.0)
        return period.start_s

    def refresh(self) -> None:
        """Take in devices that have joined, left or been late."""
        if self._roster.changed and self._current and not self._gathering:
            self._add_up(self._allocator.add_up)

    def share(self, plan: Plan, signal: float, utc_s: float) -> None:
        """Send targets to those who lack one, or to all if the fleet's has moved."""
        period, allocator, offers = self._current, self._allocator, self._offers
        if period is None or period.released or self._gathering:
            return
        anew = allocator.splits_anew(plan, signal, utc_s)
        if not (anew or self._unserved):
            return
        self._unserved = False
        due = offers.part == Part.STEERED
        level, left_s = allocator.level(plan, signal), max(period.start_s + PERIOD_S - utc_s, 0.0)
        if self.private:
            nameless = due & np.array([not device.name for device in self._devices], bool)
            self.private.set_level(_one_level(level, offers, nameless), utc_s + left_s, utc_s)
            due &= ~nameless
        due &= np.array([anew or device.target_kw is None for device in self._devices], bool)
        targets_kw = targets_at(level, offers.min_kw, offers.max_kw)[due]
        places = turns(allocator.counted_kw[due], self._turn_rng).round(4).tolist()
        devices = itertools.compress(self._devices, due)
        for device, power_kw, turn in zip(devices, targets_kw.tolist(), places, strict=True):
            device.target_kw = min(power_kw, device.max_kw)
            target = messages.Target(
                **self._stamp(utc_s, left_s + messages.LEAST_GRACE_S + turn * HANDOVER_S),
                period=period.number,
                power_kw=device.target_kw,
                turn=turn,
            )
            self._send(self._topics.target(device.name), target)

    def _add_up(self, add_up: Callable[[Offers], None]) -> None:
        self._devices, self._offers = self._roster.offers(self.number, self.feeder)
        add_up(self._offers)
        self._unserved = True
        for device, level in zip(self._devices, self._offers.random_level.tolist(), strict=True):
            device.random_level = level

    def _drawn_in(self, number: int) -> Drawn:
        """Homes that do not say are taken at their baseline, and could have drawn anything."""
        totals, counted_kw = self._allocator.totals, self._allocator.counted_kw
        said = np.array([d.mean_period == number for d in self._devices], bool)
        if not (self.feeder and totals.devices and said.any()):
            return Drawn(math.nan, 0.0)
        means_kw = np.minimum([d.mean_kw for d in self._devices], counted_kw)[said]
        silent_kw = float(counted_kw[~said & (self._offers.part != Part.NOTHING)].sum())
        duty = (totals.reach.baseline_kw - totals.fixed_kw) / totals.rated_kw
        unit_kw = totals.rated_kw / totals.devices
        return Drawn(float(means_kw.sum()) + duty * silent_kw, (1 - duty) * silent_kw + unit_kw)

    def _due_start_s(
        self, latest: _Period | None, orders: Orders, utc_s: float, origin_s: float
    ) -> float | None:
        """The start of the next period, if it is time to open it."""
        if latest is None or orders.released != latest.released:
            return utc_s
        regular_s = origin_s + ((latest.start_s - origin_s) // PERIOD_S + 1) * PERIOD_S
        edges_s = [*event_edges_s(orders), *self.holdout.edges_s(orders), self._extra_s]
        edges_s = [at_s for at_s in edges_s if at_s > latest.start_s]
        start_s = max(min([regular_s, *edges_s]), utc_s)
        return start_s if start_s <= utc_s + _OPEN_AHEAD_S else None


def _one_level(level: float | Floats, offers: Offers, among: Bools) -> float | None:
    """Devices that cannot be told apart share the level that gives the same total."""
    if not among.any():
        return None
    spans_kw = (offers.max_kw - offers.min_kw)[among] + 1e-9
    return float(
        np.average(np.broadcast_to(level, among.shape)[among], weights=spans_kw).clip(0, 1)
    )
