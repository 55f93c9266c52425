"""A few made-up devices that share the fleet's sums, to rehearse how it meets its edges.

The last stands for all tanks, and the others for the rest. A charge or a power of theirs is what
the fleet's would be, if all were like that one.
"""

from typing import Any

import numpy as np

from thermofleet.aggregator.control.foresight import limits
from thermofleet.aggregator.control.foresight.battery import Prospect
from thermofleet.common.series import Floats

_ROOMS = 34
_PLACE, _PACE, _NEED = (
    np.append(2 * (np.arange(_ROOMS) * stride % _ROOMS + 0.5) / _ROOMS - 1, 0.0)
    for stride in (1, 13, 25)
)
"""Each runs evenly from −1 to 1, and has little to do with the others."""
_SIZE, _NEEDY = 1 + 0.27 * _PACE, 1 + 0.24 * _NEED
"""Each one's store and need, over the mean. Homes differ by about this much."""
_IS_TANK = np.arange(_ROOMS + 1) == _ROOMS
_MIXING_PER_H = 6.0
"""Cycling spreads devices as far as the nearer edge, and this fast."""
_MID_TANK = 0.37
"""How full its baseline keeps a tank."""
_PUSHED_UP = 0.6
"""In a mix, tanks that heat unasked are made up for by rooms, and so are this much fuller."""
_TOPPED_UP = (0.0, 0.3, 0.5, 1.0), (0.8, 0.44, 0.26, 0.08)
"""The share of their need that tanks meet unasked, by how full they are."""


def spread_kwh(ahead: Prospect, charge_kwh: Any) -> Floats:
    """Each one's charge, along a last axis."""
    tanks, charge_kwh = _tanks(ahead), np.asarray(charge_kwh)[..., None]
    first_kwh = _MID_TANK * tanks * ahead.span_kwh
    rest = (charge_kwh - first_kwh) / max(ahead.full_kwh - first_kwh, 1e-9)
    tank_kwh = np.clip(charge_kwh / tanks, 0.0, _MID_TANK * ahead.span_kwh)
    tank_kwh += (1 - _MID_TANK) * ahead.span_kwh * np.maximum(rest, 0.0)
    tank_kwh += _PUSHED_UP * (1 - tanks) * (ahead.span_kwh - tank_kwh)
    room_kwh = (charge_kwh - tanks * tank_kwh) / (1 - tanks)
    charges_kwh, (bottom_kwh, top_kwh) = np.where(_IS_TANK, tank_kwh, room_kwh), _edges_kwh(ahead)
    near_kwh = np.maximum(np.minimum(charges_kwh - bottom_kwh, top_kwh - charges_kwh), 0.0)
    return np.asarray(charges_kwh + near_kwh * _PLACE)


def mean_kwh(ahead: Prospect, charges_kwh: Floats) -> Any:
    return charges_kwh @ (_SIZE * _shares(ahead))


def follow(
    ahead: Prospect, need_kw: Any, charges_kwh: Floats, target_kw: float, hours: float
) -> tuple[Any, Floats]:
    """The mean power that comes nearest to a target, and the charges after it."""
    tanks, shares, need_kw = _tanks(ahead), _shares(ahead), np.asarray(need_kw)[..., None]
    # The baseline of a unit that runs flat out leaves out what it lacks.
    lack_kw = np.maximum(need_kw * _NEEDY - np.maximum(ahead.rated_kw, need_kw), 0.0)
    need_kw = need_kw + lack_kw.mean(-1, keepdims=True)
    tank_kw = limits.tanks_need_kw(ahead, need_kw)
    needs_kw = np.where(_IS_TANK, tank_kw / tanks, (need_kw - tank_kw) / (1 - tanks))
    holding_kw = (needs_kw + ahead.leak_per_h * charges_kwh) * _NEEDY
    most_kw, edges_kwh = np.maximum(ahead.rated_kw, needs_kw), _edges_kwh(ahead)
    least_kw, highest_kw = (
        np.clip(holding_kw + (edge_kwh - charges_kwh) * _SIZE / hours, 0.0, most_kw)
        for edge_kwh in edges_kwh
    )
    unasked = _IS_TANK * np.interp(charges_kwh / (ahead.span_kwh or 1.0), *_TOPPED_UP)
    least_kw = np.maximum(least_kw, unasked * needs_kw)
    highest_kw = np.maximum(highest_kw, least_kw)
    powers_kw = least_kw
    if target_kw > 0:  # All leave the power that would hold them by one amount, as far as each can.
        by_kw = np.sort(np.concatenate([least_kw - holding_kw, highest_kw - holding_kw]))
        totals_kw = np.clip(holding_kw + by_kw[:, None], least_kw, highest_kw) @ shares
        powers_kw = np.clip(
            holding_kw + np.interp(target_kw, totals_kw, by_kw), least_kw, highest_kw
        )
    after_kwh = charges_kwh + (powers_kw - holding_kw) * hours / _SIZE
    after_kwh = np.minimum(after_kwh, np.maximum(edges_kwh[1], charges_kwh))
    if target_kw > 0:
        duties = (powers_kw / most_kw)[~_IS_TANK]
        mixed = -np.expm1(-_MIXING_PER_H * hours * np.mean(duties * (1 - duties)))
        after_kwh += mixed * (spread_kwh(ahead, mean_kwh(ahead, after_kwh)) - after_kwh)
    return powers_kw @ shares, after_kwh


def _tanks(ahead: Prospect) -> float:
    return min(max(ahead.tanks, 1e-6), 1 - 1e-6)


def _shares(ahead: Prospect) -> Floats:
    return np.where(_IS_TANK, _tanks(ahead), (1 - _tanks(ahead)) / _ROOMS)


def _edges_kwh(ahead: Prospect) -> tuple[Floats, Floats]:
    near_kwh = min(limits.NEAREST_H * ahead.rated_kw, ahead.span_kwh / 5)
    empty_kwh = max(ahead.empty_kwh / (1 - _tanks(ahead)), -ahead.span_kwh)
    return (
        np.where(_IS_TANK, 0.0, min(empty_kwh + near_kwh, 0.0)),
        np.where(_IS_TANK, 0.0, empty_kwh) + ahead.span_kwh - near_kwh,
    )
