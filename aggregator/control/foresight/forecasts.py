"""What the aggregator has been told of the future, and what it is to aim for."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from thermofleet.common.series import Floats, Series
from thermofleet.common.timing import HOUR_S

Subject = Literal["prices", "carbon", "weather"]
SUBJECTS: tuple[Subject, ...] = get_args(Subject)

HORIZON_S = 36 * HOUR_S
CARBON_PRICE = 100.0
PLAN_STARTS = 1.5


class Forecasts(NamedTuple):
    """On the fleet's clock."""

    prices: Series | None = None
    """Per MWh. Each holds until the next row; before the first and at a NaN there is none."""
    carbon: Series | None = None
    """g/kWh, in the same way."""
    weather: Series | None = None
    """°C, interpolated between its first row and its last."""

    @property
    def priced(self) -> bool:
        return bool(self.prices or self.carbon)

    def ends_s(self, subject: Subject, utc_s: float) -> float | None:
        """When one runs out, seen from `utc_s`. None if it was never given."""
        series: Series | None = getattr(self, subject)
        if series is None:
            return None
        if subject == "weather":
            return float(series.time_s[-1])
        if np.isnan(at(series, np.array([utc_s]))[0]):
            return utc_s
        gaps_s = series.time_s[np.isnan(series.values) & (series.time_s > utc_s)]
        return float(gaps_s[0]) if len(gaps_s) else math.inf

    def shifted(self, by_s: float) -> "Forecasts":
        return Forecasts(*(series and series.shifted(by_s) for series in self))


@dataclass(frozen=True, kw_only=True)
class Aims:
    carbon_price: float = CARBON_PRICE
    """Per tonne, in the prices' currency."""
    peak_kw: float | None = None
    plan_starts: float = PLAN_STARTS
    """A device's starts an hour, as a mean over the fleet and the day."""
    run_s: float = math.inf
    """An emulated run must end with nothing owed, or its saving would be borrowed."""


def at(series: Series, time_s: Floats) -> Floats:
    return np.where(time_s >= series.time_s[0], series.held(time_s), np.nan)


def slot_means(series: Series, edges_s: Floats) -> Floats:
    """Of held values, between each edge and the next. NaN where any part has none."""
    inside = (series.time_s > edges_s[0]) & (series.time_s < edges_s[-1])
    cuts_s = np.union1d(edges_s, series.time_s[inside])
    parts = at(series, cuts_s[:-1]) * np.diff(cuts_s)
    firsts = np.searchsorted(cuts_s, edges_s[:-1])
    return np.asarray(np.add.reduceat(parts, firsts) / np.diff(edges_s))


def spliced(old: Series | None, new: Series, from_s: float) -> Series:
    """`new` where it speaks, and `old` elsewhere. What ended before `from_s` is dropped."""
    if old is None:
        return new
    time_s = np.union1d(old.time_s, new.time_s)
    time_s = time_s[max(int(np.searchsorted(time_s, from_s)) - 1, 0) :]
    values = at(new, time_s)
    return Series(time_s, np.where(np.isnan(values), at(old, time_s), values))


def spliced_weather(old: Series | None, new: Series, from_s: float) -> Series:
    if old is None:
        return new
    kept = (old.time_s >= from_s) & ((old.time_s < new.time_s[0]) | (old.time_s > new.time_s[-1]))
    time_s = np.concatenate([old.time_s[kept], new.time_s])
    order = np.argsort(time_s)
    return Series(time_s[order], np.concatenate([old.values[kept], new.values])[order])
