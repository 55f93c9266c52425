"""Tells the meter's noise from the load's own churn, with a bank of Kalman filters.

Noise is gone by the next reading, and churn stays. Each filter assumes one level of each, and its
chance is multiplied by how well it foretold every reading.
"""

import math
from typing import NamedTuple

import numpy as np

from thermofleet.common.series import Floats

_SHARES = np.array([0.0, *(0.000625 * 2 ** (np.arange(18) / 2))])
"""Of the reading: none, then up to 23%."""
_CHURNS = 4e-5 * 4.0 ** np.arange(7)
"""The share of units that switch unasked in a step."""
_ORDINARY_CHURN = 1e-3
_RESTLESS = 0.01
"""What a filter loses at each reading, for each level of churn above the ordinary.

Under a flat target, a loop that chases noise looks like one that undoes a huge churn at once.
"""
_CHANGE = 1e-7
"""The chance, at a reading, that either level changes."""
_OUTLIER = 0.01
_REPEAT = 0.3
"""What is left of the chance of any noise when a reading is the same as the last."""
_SURE, _UNSURE = 1e-3, 0.5
"""The chances of an exact meter under which it counts as noisy, and over which as exact again."""
_LEAST_LEVEL = 0.02
_NEGLIGIBLE = 0.1
_SHARE, _CHURN, _MOVED_KW, _KNOWN_KW2, _STEPS, _LAST_KW, _REPEATS = range(7)


class Noise(NamedTuple):
    shares: Floats
    churns: Floats
    prior: Floats
    kept: Floats
    weight: Floats
    power_kw: Floats
    variance_kw2: Floats
    state: Floats
    """The verdict, and all that has happened since the filters last moved."""


def new_noise() -> Noise:
    shares, churns = (grid.flatten() for grid in np.meshgrid(_SHARES, _CHURNS))
    excess = np.maximum(np.log(churns / _ORDINARY_CHURN) / math.log(4), 0.0)
    prior = np.where(shares, 1.0, len(_SHARES)) * 0.1**excess
    prior /= prior.sum()
    kept = (1 - _RESTLESS) ** excess**2
    power_kw, variance_kw2 = np.zeros((2, len(prior)))
    return Noise(shares, churns, prior, kept, prior.copy(), power_kw, variance_kw2, np.zeros(7))


def share(noise: Noise) -> float:
    """The noise's standard deviation, as a share of the reading; 0 for an exact meter."""
    return float(noise.state[_SHARE])


def churn(noise: Noise) -> float:
    return float(noise.state[_CHURN])


def level_kw(power_kw: float, rated_kw: float) -> float:
    """What the noise is a share of."""
    return max(power_kw, _LEAST_LEVEL * rated_kw)


def start_at(noise: Noise, reading_kw: float) -> None:
    for cell in range(len(noise.weight)):
        noise.power_kw[cell] = reading_kw
        noise.variance_kw2[cell] = (noise.shares[cell] * reading_kw) ** 2
    _forget_moves(noise, reading_kw)


def note_moves(noise: Noise, moved_kw: float, known_kw2: float, steps: float) -> None:
    """What the trims were expected to do, and the variance of that."""
    noise.state[_MOVED_KW] += moved_kw
    noise.state[_KNOWN_KW2] += known_kw2
    noise.state[_STEPS] += steps


def weigh_noise(
    noise: Noise, reading_kw: float, expected_kw: float, unit_kw: float, rated_kw: float
) -> None:
    shares, churns, prior, kept, weight, power_kw, variance_kw2, state = noise
    if reading_kw == state[_LAST_KW] and not state[_SHARE]:
        state[_REPEATS] += 1  # Most readings of a small fleet end here, which saves the work.
        return
    repeated = _REPEAT ** min(state[_REPEATS] + (reading_kw == state[_LAST_KW]), 100.0)
    moved_kw, known_kw2 = float(state[_MOVED_KW]), float(state[_KNOWN_KW2])
    all_kw2, level = float(state[_STEPS]) * rated_kw * unit_kw, level_kw(expected_kw, rated_kw)
    total = 0.0
    for cell in range(len(weight)):
        noise_kw2 = (float(shares[cell]) * level) ** 2
        doubt_kw2 = float(variance_kw2[cell]) + known_kw2 + float(churns[cell]) * all_kw2
        miss_kw, per_kw2 = (
            reading_kw - float(power_kw[cell]) - moved_kw,
            1 / (doubt_kw2 + noise_kw2),
        )
        power_kw[cell] = reading_kw - noise_kw2 * per_kw2 * miss_kw
        variance_kw2[cell] = noise_kw2 * per_kw2 * doubt_kw2
        surprise = miss_kw**2 * per_kw2
        fit = (math.exp(-min(surprise, 100.0) / 2) + _OUTLIER / (1 + surprise)) * math.sqrt(per_kw2)
        chance = float(weight[cell]) * float(kept[cell]) + _CHANGE * float(prior[cell])
        weight[cell] = chance = chance * fit * (repeated if noise_kw2 else 1.0)
        total += chance
    exact = mean_share = mean_root = 0.0
    for cell in range(len(weight)):
        weight[cell] = chance = float(weight[cell]) / total
        its_share, its_churn = float(shares[cell]), float(churns[cell])
        mean_share += chance * its_share
        mean_root += chance * math.sqrt(its_churn)
        if (its_share * level) ** 2 <= _NEGLIGIBLE * (known_kw2 + its_churn * all_kw2):
            exact += chance
    state[_SHARE] = mean_share if exact < (_UNSURE if state[_SHARE] else _SURE) else 0.0
    state[_CHURN] = mean_root**2
    _forget_moves(noise, reading_kw)


def _forget_moves(noise: Noise, reading_kw: float) -> None:
    state = noise.state
    state[_MOVED_KW] = state[_KNOWN_KW2] = state[_STEPS] = state[_REPEATS] = 0.0
    state[_LAST_KW] = reading_kw
