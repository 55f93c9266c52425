"""Where a fleet falls short of an ideal battery: at its edges, and in the starts that they cost.

The numbers were measured on emulated fleets under the agents' law.
"""

from typing import Any

import numpy as np

from thermofleet.aggregator.control.foresight.battery import Prospect
from thermofleet.common.series import Floats

APPROACH_H = 0.35
"""Devices reach an edge one by one, so a fleet closes its distance from it no faster than this."""
MOST_DUTY = 0.92
NEAREST_H = 0.026
"""Of running: how near an edge the shortest cycles that the law allows can hold a fleet."""
SPREAD = 9.0
"""Some devices are always ahead of the mean, so it leaves this many times the room it needs."""

MEAN_SLACK = 0.0075
"""Of the capacity: how far the mean charge may be under the thermostats'. In a room, 0.03 °C."""

_CYCLING = 0.55
_TOPPED_UP = 0.75, 0.62
"""The share of the need that empty tanks meet unasked, and how much less full ones do."""
_TANK_NEED_PER_H = 0.16
"""Of a tank's store."""
_RESERVE_PER_H, _GAINED_OF_REST = 0.085, 0.27
_KEPT_OF_LEAST = (0.03, 0.15), (0.4, 0.62)
_DARE = 0.025
"""Of rated power. To ask a little too much costs a little error, and too little costs money."""


def worn_edge_kwh(ahead: Prospect) -> float:
    """A thermostat that sits at its empty edge, as a tank's does, cycles no faster for that."""
    return ahead.empty_kwh - ahead.tanks * ahead.full_kwh / 4


def edges_kwh(ahead: Prospect) -> tuple[float, float]:
    """The least and the most charge that the fleet can hold."""
    near_kwh = min(NEAREST_H * ahead.rated_kw, ahead.span_kwh / 5)
    bottom_kwh = max(ahead.empty_kwh, worn_edge_kwh(ahead) + near_kwh)
    return min(bottom_kwh, 0.0), max(ahead.full_kwh - near_kwh * (1 + 1.3 * ahead.tanks), 0.0)


def tanks_need_kw(ahead: Prospect, need_kw: Any) -> Any:
    """Sums do not say whose need it is, so in a mix the tanks are given a usual one."""
    usual_kw = _TANK_NEED_PER_H * ahead.tanks * ahead.span_kwh
    return np.clip(need_kw, 0.0, np.inf if ahead.tanks > 0.95 else usual_kw)


def topped_up_kw(ahead: Prospect, need_kw: Any) -> tuple[Any, Any]:
    """Draws make tanks heat whatever is asked: this much, less so much for each kWh of charge."""
    need_kw = tanks_need_kw(ahead, need_kw)
    return _TOPPED_UP[0] * need_kw, _TOPPED_UP[1] * need_kw / max(ahead.full_kwh, 1e-9)


def cycling_per_h(duty: Any, distance_h: Any) -> Floats:
    """A device's starts, at a mean distance from an edge that is so many hours of running."""
    duty = np.clip(duty, 0.01, 0.99)
    return np.asarray(_CYCLING * duty * (1 - duty) / distance_h)


def distances_h(ahead: Prospect) -> Floats:
    """From the nearest that the fleet comes to an edge, to the middle."""
    middle_h = (ahead.full_kwh - worn_edge_kwh(ahead)) / 2 / ahead.rated_kw
    return np.geomspace(min(NEAREST_H, middle_h / 2), middle_h, 10)


def starts_per_h(ahead: Prospect, need_kw: float, charge_kwh: float) -> float:
    near_kwh = min(ahead.full_kwh - charge_kwh, charge_kwh - worn_edge_kwh(ahead))
    duty = (need_kw + ahead.leak_per_h * charge_kwh) / ahead.rated_kw
    return float(cycling_per_h(duty, max(near_kwh / ahead.rated_kw, distances_h(ahead)[0])))


def within_reach_kw(ahead: Prospect, min_kw: float, max_kw: float) -> tuple[float, float]:
    """For the open period. A fleet that is pushed goes beyond its ranges, which keep a reserve."""
    reserve_kw, dare_kw = _RESERVE_PER_H * ahead.span_kwh, _DARE * ahead.rated_kw
    # Only those near the edge have a reserve to give: the emptier the fleet, the more of them.
    kept = np.interp((ahead.charge_kwh - ahead.empty_kwh) / ahead.span_kwh, *_KEPT_OF_LEAST)
    least_kw = max(max(min_kw - reserve_kw, float(kept) * min_kw) - dare_kw, 0.0)
    least_kw += ahead.tanks * (_TOPPED_UP[0] * min_kw - least_kw)
    more_kw = min(reserve_kw, _GAINED_OF_REST * (ahead.rated_kw - max_kw)) + dare_kw
    most_kw = max_kw + (1 - 1.3 * ahead.tanks) * min(more_kw, 4 * max_kw)
    return least_kw, max(min(most_kw, ahead.rated_kw), least_kw)


def offered_max_kw(ahead: Prospect, need_kw: float, charge_kwh: float) -> float:
    """About what the devices' `max_kw` would add up to."""
    kept, added = ahead.kept(0.5)
    full_kwh = ahead.full_kwh - _RESERVE_PER_H * ahead.span_kwh
    return float(np.clip(need_kw + (full_kwh - kept * charge_kwh) / added, 0.0, ahead.rated_kw))
