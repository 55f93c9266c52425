"""Splits a fleet's target among its devices."""

from typing import Literal, NamedTuple

import numpy as np

from common.series import Floats

RandomTargets = Literal["independent", "common"]

RESPLIT_S = 30.0
"""Within a period, a moving target is split again at most this often."""


class Ranges(NamedTuple):
    """One entry a device, in kW."""

    min_kw: Floats
    max_kw: Floats


def level_of(target_kw: float, min_kw: float, max_kw: float) -> float:
    """The shared level λ in [0, 1] that comes closest to the target, given the fleet's sums."""
    if max_kw <= min_kw:
        return 0.0
    return min(max((target_kw - min_kw) / (max_kw - min_kw), 0.0), 1.0)


def targets_at(level: float | Floats, ranges: Ranges) -> Floats:
    return ranges.min_kw + level * (ranges.max_kw - ranges.min_kw)


def random_levels(kind: RandomTargets, devices: int, rng: np.random.Generator) -> Floats:
    """The paper's case: a level drawn for each device, or one for all."""
    return rng.random(devices) if kind == "independent" else np.full(devices, rng.random())


def turns(rated_kw: Floats, rng: np.random.Generator) -> Floats:
    """A place in [0, 1) for each device, in random order, with equal power in equal stretches."""
    order = rng.permutation(len(rated_kw))
    places = np.empty(len(rated_kw))
    places[order] = np.cumsum(rated_kw[order]) - rng.random() * rated_kw[order]
    return places / (rated_kw.sum() or 1.0)


def shortfall_kw(target_kw: float, min_kw: float, max_kw: float) -> float:
    """How far the target lies above (+) or below (−) the fleet's reach."""
    return target_kw - min(max(target_kw, min_kw), max_kw)


def needs_resplit(wanted_kw: float, split_kw: float, rated_kw: float) -> bool:
    """Whether the target has moved enough to be worth a message to every device."""
    return abs(wanted_kw - split_kw) > 0.002 * rated_kw
