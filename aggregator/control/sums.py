"""Adds the devices' ranges up, letting none count for more than it can be believed."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.plan import Reach
from thermofleet.common.series import Bools, Floats, Ints

_MOST_TYPICAL_SIZES = 3.0
_LARGEST_ORDINARY_KW = 7.5
_FEWEST_ALIKE, _SHARE_ALIKE = 3, 0.1
_ROUNDING = 1.01
_MOST_STORED_H = 12.0
"""Of running at rated power."""


class Part(IntEnum):
    """What a device adds to the metered load in this period."""

    STEERED = 0
    BASELINE = 1
    """It has left since it reported, and draws its baseline."""
    UNREPORTED = 2
    NOTHING = 3


class Offers(NamedTuple):
    """One entry a device. What is not known is NaN."""

    part: Ints
    min_kw: Floats
    max_kw: Floats
    baseline_kw: Floats
    rated_kw: Floats
    enrolled_kw: Floats
    unused_kw: Floats
    """How far under its baseline it stayed in the period before."""
    random_level: Floats
    stock: Floats | None = None
    """A row a device, of the fields of `Stock`. A device that sent none has NaN."""
    slow: Bools | None = None
    """Whether it is reached only through a thermostat, and so answers no trim."""


class Stock(NamedTuple):
    """The sums of the ranges' fields of the same names, which a planner works from."""

    stored_kwh: float = 0.0
    usual_kwh: float = 0.0
    capacity_kwh: float = 0.0
    holding_kw: float = 0.0
    """A device that did not say counts with its baseline."""


class Totals(NamedTuple):
    reach: Reach = Reach(0.0, 0.0, 0.0)
    """Of the whole metered load."""
    fixed_kw: float = 0.0
    """The part of that which we cannot steer."""
    rated_kw: float = 0.0
    """Of the devices that we steer, as is all that follows."""
    devices: int = 0
    unused_kw: float = 0.0
    capped: bool = False
    """Whether any counts for less than it claims."""
    stock: Stock = Stock()
    slow: Reach = Reach(0.0, 0.0, 0.0)
    """The part of the reach that answers no trim."""


def sizes_and_weights(offers: Offers) -> tuple[Floats, Floats]:
    """Each device's size, and the share of its claims that counts.

    The bound is its enrolled rating; or else any ordinary home's unit, three typical ones, or a
    size that many others reach.
    """
    size_kw = np.where(np.isnan(offers.rated_kw), offers.enrolled_kw, offers.rated_kw)
    most_kw = offers.enrolled_kw
    if np.isnan(most_kw).any():
        known_kw = np.sort(offers.rated_kw[~np.isnan(offers.rated_kw)])
        typical_kw = known_kw[(len(known_kw) - 1) // 2] if len(known_kw) else _LARGEST_ORDINARY_KW
        alike = max(_FEWEST_ALIKE, round(_SHARE_ALIKE * len(known_kw)))
        common_kw = known_kw[-alike] if alike <= len(known_kw) else 0.0
        bound_kw = max(_LARGEST_ORDINARY_KW, _MOST_TYPICAL_SIZES * typical_kw, common_kw)
        size_kw = np.nan_to_num(size_kw, nan=typical_kw)
        most_kw = np.nan_to_num(most_kw, nan=bound_kw)
    return size_kw, np.minimum(most_kw / size_kw, 1.0)


def add_up(offers: Offers, size_kw: Floats, weight: Floats) -> Totals:
    def total(values_kw: Floats, part: Part = Part.STEERED) -> float:
        return float((weight * values_kw)[offers.part == part].sum())

    baseline_kw, rated_kw = total(offers.baseline_kw), total(size_kw)
    fixed_kw = total(offers.baseline_kw, Part.BASELINE)
    if rated_kw:  # On their thermostats, they run about as much as the others would.
        fixed_kw += total(size_kw, Part.UNREPORTED) * baseline_kw / rated_kw
    sums_kw = total(offers.min_kw), total(offers.max_kw), baseline_kw
    ranges_kw = offers.min_kw, offers.max_kw, offers.baseline_kw
    steered = weight[offers.part == Part.STEERED]
    return Totals(
        reach=Reach(*(sum_kw + fixed_kw for sum_kw in sums_kw)),
        fixed_kw=fixed_kw,
        rated_kw=rated_kw,
        devices=len(steered),
        unused_kw=total(offers.unused_kw),
        capped=bool((steered * _ROUNDING < 1).any()),
        slow=Reach(*(0.0 if offers.slow is None else total(kw * offers.slow) for kw in ranges_kw)),
        stock=Stock() if offers.stock is None else Stock(*map(total, _believed(offers, size_kw))),
    )


def _believed(offers: Offers, size_kw: Floats) -> list[Floats]:
    """The columns of `Stock`, each within what a device of that size can have."""
    assert offers.stock is not None
    stored_kwh, usual_kwh, capacity_kwh, holding_kw = offers.stock.T
    most_kwh = _MOST_STORED_H * size_kw
    capacity_kwh = np.minimum(np.nan_to_num(capacity_kwh), most_kwh)
    return [
        np.clip(np.nan_to_num(stored_kwh), -most_kwh, most_kwh),
        np.minimum(np.nan_to_num(usual_kwh), capacity_kwh),
        capacity_kwh,
        np.where(np.isnan(holding_kw), offers.baseline_kw, holding_kw),
    ]
