"""The fleet as one leaky battery, learnt from each period's sums.

    d charge / dt = power − need − leak · charge

The charge is 0 where the loads' own thermostats keep them. The need is a curve in the weather,
which the agents are asked about, plus whatever else came at that time of day on earlier days.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from thermofleet.aggregator.control.foresight.forecasts import HORIZON_S
from thermofleet.aggregator.control.sums import Totals
from thermofleet.common.series import Bools, Floats, Series
from thermofleet.common.timing import DAY_S, HOUR_S, PERIOD_S

_REMEMBERED = 7 * 48
_KNOTS_C = np.arange(-72.0, 73.0, 2.0)
_BEND, _TILT = 0.03, 1e-7
"""What the curve pays for bending and for sloping, beside missing an answer by as much."""
_CURVE_MEMORY_S, _HABIT_MEMORY_S, _PASSING_S = DAY_S / 2, 3 * DAY_S, 3 * HOUR_S
_HABIT_WIDTH_S = PERIOD_S / 2
_LEAST_ASKED_C, _MOST_ASKED_C = 4.0, 60.0
_USUAL_BAND_C, _USUAL_FILL = (4.0, 2.0), (0.48, 0.36)
"""Cooling, then heating. A heat pump lends less of its band, and cold also costs it efficiency."""
_MOST_LEAK_PER_H = 0.25
_SAME_FLEET, _IDLE = 0.03, 0.005
_SETTLING_PER_H = 1 / 12
"""A tank's baseline falls by this share of its charge."""
_GOLDEN = (math.sqrt(5) - 1) / 2


class Seen(NamedTuple):
    """One period's sums, for each device, so that a fleet may grow and keep what was learnt."""

    start_s: float
    outdoor_c: float
    """As forecast. Agents are asked about a difference from it, so a steady error drops out."""
    warmer_c: float
    baseline_kw: float
    holding_kw: float
    charge_kwh: float
    hours: float = math.nan
    """Known once it has ended, as the next three are; NaN if the fleet changed meanwhile."""
    power_kw: float = math.nan
    last_kwh: float = math.nan
    mean_c: float = math.nan


class Prospect(NamedTuple):
    """The steered fleet over some slots. Each array has an entry a slot, but for the edges."""

    edges_s: Floats
    need_kw: Floats
    baseline_kw: Floats
    """As the agents would report it, at a charge of 0."""
    charge_kwh: float
    empty_kwh: float
    full_kwh: float
    leak_per_h: float
    rated_kw: float
    fixed_kw: Floats
    """What the meter sees beside it."""
    tanks: float
    """The share of the store that its thermostats keep empty, as those of water heaters do."""

    @property
    def hours(self) -> Floats:
        return np.diff(self.edges_s) / HOUR_S

    @property
    def span_kwh(self) -> float:
        return self.full_kwh - self.empty_kwh

    def baseline_at(self, slot: Any, charge_kwh: Any) -> Any:
        return np.maximum(self.baseline_kw[slot] - _SETTLING_PER_H * self.tanks * charge_kwh, 0.0)

    def on_thermostats(self, charge_kwh: float, need_kw: float, hours: float) -> float:
        """A thermostat holds its charge at 0, but cannot stop a mild night from adding to it."""
        kept, added = self.kept(hours)
        return min(max(float(kept * charge_kwh - added * need_kw), 0.0), self.full_kwh)

    def kept(self, hours: Floats | float) -> tuple[Any, Any]:
        """The share of a charge that outlasts `hours`, and what each kW over the need adds."""
        leak_per_h = max(self.leak_per_h, 1e-9)
        return np.exp(-leak_per_h * hours), -np.expm1(-leak_per_h * hours) / leak_per_h


class Battery:
    def __init__(self) -> None:
        self.totals = Totals()
        self.leak_per_h = 0.0
        self.seen: deque[Seen] = deque(maxlen=_REMEMBERED)
        self._curve_kw = np.zeros(len(_KNOTS_C))
        self._asked, self._had_weather = 0, False

    @property
    def known(self) -> bool:
        """Whether any device has told of a store."""
        return self.totals.stock.capacity_kwh > 0

    def question(self, start_s: float, weather: Series | None) -> float:
        """How much warmer to ask about: first towards the furthest weather, then all of it."""
        coming_c = _outdoor_c(weather, start_s + np.arange(0.0, HORIZON_S, PERIOD_S))
        warmer_c = coming_c - coming_c[0]
        low_c, high_c = min(warmer_c.min(), 0.0) - 1, max(warmer_c.max(), 0.0) + 1
        asked_c = max(high_c, low_c, key=abs) * 0.6
        if self._asked and self._had_weather:
            asked_c = low_c + (high_c - low_c) * (self._asked * _GOLDEN % 1)
        if high_c - low_c < 2 * _LEAST_ASKED_C:  # The slope still says how fast the fleet leaks.
            asked_c = _LEAST_ASKED_C * (-1) ** self._asked
        return round(float(np.clip(asked_c, -_MOST_ASKED_C, _MOST_ASKED_C)), 1)

    def observe(
        self, start_s: float, totals: Totals, warmer_c: float, weather: Series | None
    ) -> Seen | None:
        """Take in a period's opening. Returns the period before, if the same fleet went through."""
        before, self.totals, devices = self.totals, totals, totals.devices
        set_back = self.seen and start_s <= self.seen[-1].start_s
        if set_back or self._had_weather != bool(weather):  # Then habits hid the weather's part.
            self.seen.clear()
        self._had_weather = bool(weather)
        if not devices:
            return None
        self._asked += 1
        stock, ended = totals.stock, None
        now = Seen(
            start_s,
            float(_outdoor_c(weather, np.array(start_s))),
            warmer_c,
            (totals.reach.baseline_kw - totals.fixed_kw) / devices,
            stock.holding_kw / devices,
            (stock.stored_kwh - stock.usual_kwh) / devices,
        )
        if self.seen and _same_fleet(before, totals):
            last = self.seen[-1]
            if start_s - last.start_s <= 1.5 * PERIOD_S:
                ended = self.seen[-1] = last._replace(
                    hours=(start_s - last.start_s) / HOUR_S,
                    power_kw=last.baseline_kw - totals.unused_kw / devices,
                    last_kwh=now.charge_kwh,
                    mean_c=float(_outdoor_c(weather, np.array((start_s + last.start_s) / 2))),
                )
        self.seen.append(now)
        self._fit(Seen(*np.array(self.seen).T))
        return ended

    def ahead(
        self, edges_s: Floats, weather: Series | None, opens_s: Floats | None = None
    ) -> Prospect:
        """From the latest period's start, which must be the first edge.

        `opens_s` are the edges at which periods open, if not all are.
        """
        totals, past = self.totals, Seen(*np.array(self.seen).T)
        middles_s = (edges_s[:-1] + edges_s[1:]) / 2
        # A forecast that came during the period must not count as a change in the weather.
        moved_kw = self._weather_kw(self.seen[-1].outdoor_c) - self._weather_kw(
            _outdoor_c(weather, edges_s[0])
        )
        rest_kw = past.baseline_kw - self._weather_kw(past.outdoor_c)
        errors_kw = self._unexplained_kw(past) - self.leak_per_h * _mean_kwh(past)
        idle = self._idle(past)
        guess_kw = rest_kw + _recent(past, np.where(idle, np.nan, errors_kw), 0.3)
        if not np.isnan(errors_kw).all():
            guess_kw[idle] = np.minimum(guess_kw, _recent(past, rest_kw + errors_kw, 0.0))[idle]
        true_kw = np.where(np.isnan(errors_kw), guess_kw, rest_kw + errors_kw)
        rest_kw = np.where(idle, np.minimum(rest_kw, true_kw), rest_kw)
        at_s = np.asarray(past.start_s) + PERIOD_S / 2
        need_kw = _foreseen(at_s, true_kw, middles_s)
        need_kw += moved_kw + self._weather_kw(_outdoor_c(weather, middles_s))
        opens_s = edges_s if opens_s is None else opens_s
        opened_s = opens_s[np.searchsorted(opens_s, edges_s[:-1], "right") - 1]
        usual = totals.stock.usual_kwh / totals.stock.capacity_kwh if self.known else 1.0
        tanks = max(1 - usual / _USUAL_FILL[_heats(past)], 0.0)
        rest_kw = rest_kw + _SETTLING_PER_H * tanks * np.asarray(past.charge_kwh)
        baseline_kw = _foreseen(at_s, rest_kw, opened_s + PERIOD_S / 2)
        baseline_kw += moved_kw + self._weather_kw(_outdoor_c(weather, opened_s))
        baseline_kw = np.maximum(baseline_kw, 0.0) * totals.devices
        stock, steered_kw = totals.stock, totals.reach.baseline_kw - totals.fixed_kw
        # Those that we cannot steer run about as much as the others would.
        follows = baseline_kw / steered_kw if steered_kw > 0.05 * totals.rated_kw else 1.0
        return Prospect(
            edges_s=edges_s,
            need_kw=need_kw * totals.devices,
            baseline_kw=baseline_kw,
            charge_kwh=stock.stored_kwh - stock.usual_kwh,
            empty_kwh=-stock.usual_kwh,
            full_kwh=stock.capacity_kwh - stock.usual_kwh,
            leak_per_h=self.leak_per_h,
            rated_kw=totals.rated_kw,
            fixed_kw=totals.fixed_kw * follows * np.ones(len(middles_s)),
            tanks=tanks,
        )

    def _idle(self, past: Seen) -> Bools:
        """A baseline stops at 0 where the need goes on falling, so then only experience counts."""
        return np.asarray(past.baseline_kw) < _IDLE * self.totals.rated_kw / self.totals.devices

    def _weather_kw(self, outdoor_c: Floats | float) -> Floats:
        return np.asarray(np.interp(outdoor_c, _KNOTS_C, self._curve_kw))

    def _unexplained_kw(self, past: Seen) -> Floats:
        """What each period used beyond its baseline and what it stored: the leak, and errors."""
        drift_kw = self._weather_kw(past.mean_c) - self._weather_kw(past.outdoor_c)
        stored_kw = (past.last_kwh - past.charge_kwh) / np.asarray(past.hours)
        found_kw = past.power_kw - past.baseline_kw - drift_kw - stored_kw
        return np.where(np.asarray(past.hours) * HOUR_S >= PERIOD_S / 2, found_kw, np.nan)

    def _fit(self, past: Seen) -> None:
        ages_s = self.seen[-1].start_s - np.asarray(past.start_s)
        weights = np.exp(-ages_s / _CURVE_MEMORY_S)
        asked = _shares(past.outdoor_c + np.asarray(past.warmer_c)) - _shares(past.outdoor_c)
        same = np.eye(len(_KNOTS_C))
        tilt, bend = np.diff(same, axis=0), np.diff(same, 2, axis=0)
        rules = _BEND * bend.T @ bend + _TILT * tilt.T @ tilt + 1e-9 * same
        answers_kw = np.asarray(past.holding_kw) - past.baseline_kw
        self._curve_kw = np.linalg.solve(
            asked.T * weights @ asked + rules, asked.T * weights @ answers_kw
        )
        self.leak_per_h = self._leak_per_h(past) if self.known else 0.0

    def _leak_per_h(self, past: Seen) -> float:
        """A degree indoors costs what a degree outdoors does. Experience then corrects that."""
        slopes = np.abs(np.asarray(past.holding_kw) - past.baseline_kw) / np.maximum(
            np.abs(past.warmer_c), 1.0
        )
        capacity_kwh = self.totals.stock.capacity_kwh / self.totals.devices
        slope = float(np.quantile(slopes[-48:], 0.75))
        guess = min(_USUAL_BAND_C[_heats(past)] * slope / capacity_kwh, _MOST_LEAK_PER_H)
        lost_kw, charge_kwh = self._unexplained_kw(past), _mean_kwh(past)
        known = ~np.isnan(lost_kw) & ~self._idle(past)
        if known.sum() < 4 or not guess:
            return guess
        lost_kw, charge_kwh = (v[known] - v[known].mean() for v in (lost_kw, charge_kwh))
        missed_kw = lost_kw - guess * charge_kwh
        doubt = (np.var(missed_kw) + 1e-12) / (guess / 3) ** 2
        learnt = guess + charge_kwh @ missed_kw / (charge_kwh @ charge_kwh + doubt)
        return float(np.clip(learnt, guess / 3, 2 * guess))


def _outdoor_c(weather: Series | None, time_s: Floats) -> Floats:
    return weather.linear(time_s) if weather else np.zeros(np.shape(time_s))


def _heats(past: Seen) -> bool:
    """Whether the fleet has of late needed more in the cold."""
    answers = (np.asarray(past.holding_kw) - past.baseline_kw) * past.warmer_c
    return bool(answers[-4:].sum() < 0)


def _same_fleet(before: Totals, now: Totals) -> bool:
    return math.isclose(before.devices, now.devices, rel_tol=_SAME_FLEET) and math.isclose(
        before.stock.capacity_kwh, now.stock.capacity_kwh, rel_tol=5 * _SAME_FLEET
    )


def _mean_kwh(past: Seen) -> Floats:
    return np.asarray(np.mean([past.charge_kwh, past.last_kwh], axis=0))


def _shares(outdoor_c: Floats | float) -> Floats:
    """A row for each temperature, of its weight on each knot."""
    apart = np.abs(np.subtract.outer(outdoor_c, _KNOTS_C)) / (_KNOTS_C[1] - _KNOTS_C[0])
    return np.asarray(np.maximum(1 - apart, 0.0))


def _recent(past: Seen, values: Floats, doubt: float) -> float:
    """The mean of the last hour or two. The more `doubt`, the more it takes to leave 0."""
    start_s, known = np.asarray(past.start_s), ~np.isnan(values)
    weights = np.exp((start_s[known] - start_s[-1]) / HOUR_S)
    return float(weights @ values[known] / (weights.sum() + doubt + 1e-300))


def _foreseen(at_s: Floats, values: Floats, coming_s: Floats) -> Floats:
    """The habit of each time of day, plus what is unusual now, which passes."""
    fresh = np.exp((at_s - at_s[-1]) / _HABIT_MEMORY_S)
    mean = fresh @ values / fresh.sum()
    wanted_s = np.append(coming_s, at_s[-1])
    apart_s = np.abs((np.subtract.outer(wanted_s, at_s) + DAY_S / 2) % DAY_S - DAY_S / 2)
    weights = fresh * np.exp(-((apart_s / _HABIT_WIDTH_S) ** 2))
    weights *= np.subtract.outer(wanted_s, at_s) > DAY_S / 2  # Earlier days only.
    habit = (weights @ values + 0.02 * mean) / (weights.sum(axis=1) + 0.02)
    passing = np.exp(-np.maximum(coming_s - at_s[-1], 0.0) / _PASSING_S)
    return np.asarray(habit[:-1] + (values[-1] - habit[-1]) * passing)
