"""An event's delivery, interval by interval, by each of the three baselines."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from thermofleet.common.holdout import Tally

INTERVAL_S = 900


class Energy(NamedTuple):
    """Over the metered part of a window."""

    metered_s: float
    used_kwh: float
    baseline_kwh: float


class Interval(NamedTuple):
    start_s: float
    end_s: float
    metered_s: float
    used_kwh: float | None
    baseline_kwh: float | None
    delivered_kwh: float | None
    day_matched_baseline_kwh: float | None
    day_matched_delivered_kwh: float | None
    control_delivered_kwh: float | None
    """Homes report once a period, so it is spread evenly within each."""


def interval_of(
    start_s: float, end_s: float, energy: Energy | None, day_matched_kwh: float | None
) -> Interval:
    """Time with no meter reading earns nothing, by either baseline."""
    if energy is None:
        return Interval(start_s, end_s, 0.0, None, None, None, None, None, None)
    matched: tuple[float | None, float | None] = None, None
    if day_matched_kwh is not None:
        metered_kwh = day_matched_kwh * energy.metered_s / (end_s - start_s)
        matched = metered_kwh, metered_kwh - energy.used_kwh
    return Interval(start_s, end_s, *energy, energy.baseline_kwh - energy.used_kwh, *matched, None)


def intervals(
    start_s: float,
    end_s: float,
    step_s: int,
    interval: Callable[[float, float], Interval],
    tallies: Sequence[Tally],
    offset_s: float = 0.0,
) -> list[Interval]:
    """Cut where a clock that is `offset_s` ahead shows a multiple of `step_s`."""
    first_s = (math.floor((start_s + offset_s) / step_s) + 1) * step_s - offset_s
    edges_s = [start_s, *np.arange(first_s, end_s, step_s).tolist(), end_s]
    estimates = {tally.until_s: tally.sums.estimate() for tally in tallies}
    so_far = {
        at_s: e.delivered_kwh for at_s, e in sorted(estimates.items()) if e and at_s > start_s
    }
    so_far_kwh = np.interp(edges_s, [start_s, *so_far], [0.0, *so_far.values()], right=np.nan)
    return [
        interval(*edges)._replace(control_delivered_kwh=None if math.isnan(kwh) else kwh)
        for edges, kwh in zip(
            itertools.pairwise(edges_s), np.diff(so_far_kwh).tolist(), strict=True
        )
    ]
