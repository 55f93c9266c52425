"""A few made-up devices that share the fleet's sums, to rehearse how it meets its edges."""

from typing import Any

import numpy as np

from thermofleet.aggregator.control.foresight import limits
from thermofleet.aggregator.control.foresight.battery import Prospect
from thermofleet.common.series import Floats

_COUNT = 34
_ORDER = np.arange(_COUNT)
_PLACE, _PACE, _NEED = (2 * (_ORDER * stride % _COUNT + 0.5) / _COUNT - 1 for stride in (1, 13, 25))
"""Each runs evenly from −1 to 1, and has little to do with the others."""
_SIZE, _NEEDY = 1 + 0.27 * _PACE, 1 + 0.24 * _NEED
"""Each one's store and need, over the mean. Homes differ by about this much."""
_SPREAD, _MIXING_PER_H = 1.0, 6.0
"""Cycling spreads devices over this share of the way to the nearer edge, and this fast."""
_TOPPED_UP = (0.0, 0.3, 0.5, 1.0), (0.8, 0.5, 0.3, 0.1)
"""The share of the need that tanks meet unasked, by how full they are."""


def spread_kwh(ahead: Prospect, charge_kwh: Any) -> Floats:
    """Along a last axis, the charge that the fleet would have if all were like each."""
    bottom_kwh, top_kwh = limits.edges_kwh(ahead)
    charge_kwh = np.asarray(charge_kwh)[..., None]
    near_kwh = np.maximum(np.minimum(charge_kwh - bottom_kwh, top_kwh - charge_kwh), 0.0)
    return np.asarray(charge_kwh + _SPREAD * (1 - ahead.tanks) * near_kwh * _PLACE)


def mean_kwh(charges_kwh: Floats) -> Any:
    return charges_kwh @ _SIZE / _COUNT


def follow(
    ahead: Prospect, need_kw: Any, charges_kwh: Floats, target_kw: float, hours: float
) -> tuple[Any, Floats]:
    """The mean power that comes nearest to a target, and the charges after it."""
    bottom_kwh, top_kwh = limits.edges_kwh(ahead)
    need_kw, charge_kwh = np.asarray(need_kw)[..., None], mean_kwh(charges_kwh)[..., None]
    holding_kw = (need_kw + ahead.leak_per_h * charges_kwh) * _NEEDY
    most_kw = np.maximum(ahead.rated_kw, need_kw)
    least_kw, highest_kw = (
        np.clip(holding_kw + (edge_kwh - charges_kwh) * _SIZE / hours, 0.0, most_kw)
        for edge_kwh in (bottom_kwh, top_kwh)
    )
    unasked = ahead.tanks * np.interp(charge_kwh / max(ahead.full_kwh, 1e-9), *_TOPPED_UP)
    least_kw = np.maximum(least_kw, unasked * need_kw)
    highest_kw = np.maximum(highest_kw, least_kw)
    # All leave the power that would hold them by one amount, as far as each can.
    low_kw, high_kw = -2 * most_kw, 2 * most_kw
    for _ in range(16 if target_kw > 0 else 0):
        by_kw = (low_kw + high_kw) / 2
        over = np.clip(holding_kw + by_kw, least_kw, highest_kw).mean(-1, keepdims=True) > target_kw
        low_kw, high_kw = np.where(over, low_kw, by_kw), np.where(over, by_kw, high_kw)
    powers_kw = np.clip(holding_kw + low_kw, least_kw, highest_kw)
    after_kwh = np.minimum(charges_kwh + (powers_kw - holding_kw) * hours / _SIZE, ahead.full_kwh)
    duties = powers_kw / most_kw
    mixed = -np.expm1(-_MIXING_PER_H * hours * np.mean(duties * (1 - duties), -1, keepdims=True))
    if target_kw > 0:
        after_kwh += mixed * (spread_kwh(ahead, mean_kwh(after_kwh)) - after_kwh)
    return powers_kw.mean(-1), after_kwh
