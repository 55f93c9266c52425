"""One linear Kalman filter over the model's coefficients. `base` is its place in the buffer.

Its LEVEL is the true mean temperature over the last batch of readings. From one batch to the next
the level moves by each coefficient times the movement of its cause. The sensor's noise thus stays
in the measurement, and never enters a difference, where it would bias the fit.
"""

import math

from thermofleet.device_agent.control.learning import slots as at
from thermofleet.device_agent.control.learning.slots import State

# A start that says little: leak, gain, cooling, swing and shape. One standard deviation spans time
# constants from an hour to forever.
_GUESS = (0.1, 0.0, 2.0, 0.0, 0.0)
_GUESS_SD = (1.0, 5.0, 20.0, 2.0, 1.0)

# The filters differ in how restless they take the house to be. The first has no lags.
_LEVEL_SD = (0.001, 0.02, 0.1)  # °C per √h
_PUFF_SD = (0.0, 0.02, 0.1)  # °C
_PASSING_SD = (0.0, 0.3, 1.0)  # °C/h
_WANDER = (0.0005, 0.005, 0.01)  # share of a coefficient per √h
_CAPACITY_WANDER = (0.0005, 0.02, 0.04)  # the same, for all that the AC does at once

_PASSING_H = 3.0
_OUTLIER_SIGMAS = 3.0
_PUFF_SHARE = 0.8
_SCORE_H = 6.0
_SURPRISE_BATCHES = 30.0


def base_of(kind: int) -> int:
    return at.FIRST_FILTER + kind * at.FILTER_SIZE


def covariance_slot(base: int, one: int, other: int) -> int:
    return base + at.COVARIANCE + one * at.UNKNOWNS + other


def variance_slot(base: int, unknown: int) -> int:
    return base + at.COVARIANCE + unknown * (at.UNKNOWNS + 1)


def start_filter(state: State, base: int, kind: int) -> None:
    """Forget everything."""
    for slot in range(base, base + at.FILTER_SIZE):
        state[slot] = 0.0
    for term in range(at.TERMS if kind else at.SWING):
        state[base + term] = _GUESS[term]
        state[variance_slot(base, term)] = _GUESS_SD[term] ** 2
    state[variance_slot(base, at.PASSING)] = _PASSING_SD[kind] ** 2
    state[variance_slot(base, at.LEVEL)] = 100.0**2
    state[base + at.SURPRISE] = 1.0


def anchor(state: State, base: int, kind: int, level_c: float, level_var: float) -> None:
    """Take up the level afresh, after a stretch from which nothing can be learnt."""
    for unknown in range(at.UNKNOWNS):
        _set_covariance(state, base, at.LEVEL, unknown, 0.0)
        _set_covariance(state, base, at.PUFF, unknown, 0.0)
    state[base + at.LEVEL], state[base + at.PUFF] = level_c, 0.0
    state[variance_slot(base, at.LEVEL)] = level_var
    # Nobody knows how far the air now is from the mass.
    state[variance_slot(base, at.PUFF)] = _GUESS_SD[at.SWING] ** 2 if kind else 0.0


def predict(state: State, base: int, kind: int) -> None:
    """Move on to the next batch, whose causes have moved by the amounts at MOVED."""
    hours = state[at.MOVED + at.GAIN]
    passing_kept = math.exp(-hours / _PASSING_H)
    puff_kept = math.exp(-hours * state[at.LAG_PER_H])
    lever_h = _PASSING_H * (1.0 - passing_kept)
    state[base + at.LEVEL] = _next_level(state, base, lever_h, puff_kept)
    for unknown in range(at.UNKNOWNS):
        row = covariance_slot(base, unknown, 0)
        state[at.WORK + unknown] = _next_level(state, row, lever_h, puff_kept)
    state[at.WORK + at.LEVEL] = _next_level(state, at.WORK, lever_h, puff_kept)
    for unknown in range(at.UNKNOWNS):
        _set_covariance(state, base, at.LEVEL, unknown, state[at.WORK + unknown])
    _fade(state, base, at.PASSING, passing_kept)
    _fade(state, base, at.PUFF, puff_kept)

    fresh_var = _PASSING_SD[kind] ** 2 * (1.0 - passing_kept**2)
    state[variance_slot(base, at.PASSING)] += fresh_var
    state[variance_slot(base, at.LEVEL)] += (_LEVEL_SD[kind] ** 2 + fresh_var * lever_h / 3) * hours
    _allow_puff(state, base, _PUFF_SD[kind] ** 2 * (1.0 - puff_kept**2))
    _wander(state, base, kind, hours)


def _wander(state: State, base: int, kind: int, hours: float) -> None:
    """Let the house change, until as little is known of it as at the start."""
    for term in range(at.TERMS):
        # The gain and the shape may well be zero, so they wander on their neighbours' scales.
        size = state[base + min(term, at.SWING)] if term != at.GAIN else 3 * state[base + at.LEAK]
        if state[variance_slot(base, term)] < _GUESS_SD[term] ** 2:
            state[variance_slot(base, term)] += (_WANDER[kind] * size) ** 2 * hours
    if state[variance_slot(base, at.COOL)] < _GUESS_SD[at.COOL] ** 2:
        share_var = _CAPACITY_WANDER[kind] ** 2 * hours
        for one in range(at.COOL, at.TERMS):
            for other in range(at.COOL, at.TERMS):
                both = state[base + one] * state[base + other]
                state[covariance_slot(base, one, other)] += share_var * both


def correct(state: State, base: int, kind: int, mean_c: float, mean_var: float) -> None:
    """Learn from a batch's mean reading, and keep score of how well it was foreseen."""
    miss_c = mean_c - state[base + at.LEVEL]
    level_slot = variance_slot(base, at.LEVEL)
    total_var = abs(state[level_slot]) + mean_var
    squared = miss_c * miss_c / total_var
    # The log-likelihood of a Student's t with 8 degrees of freedom: one door decides nothing.
    likelihood = -0.5 * math.log(total_var) - 4.5 * math.log1p(squared / 8)
    state[base + at.SCORE] *= math.exp(-state[at.MOVED + at.GAIN] / _SCORE_H)
    state[base + at.SCORE] += likelihood
    capped = min(squared, _OUTLIER_SIGMAS**2)
    state[base + at.SURPRISE] += (capped - state[base + at.SURPRISE]) / _SURPRISE_BATCHES
    if squared > capped:  # Put the excess down to a jump in temperature, not to the house.
        excess_var = total_var * (squared / capped - 1.0)
        puff_var = excess_var * _PUFF_SHARE if kind else 0.0
        _allow_puff(state, base, puff_var)
        state[level_slot] += excess_var - puff_var
        total_var += excess_var

    for unknown in range(at.UNKNOWNS):
        state[at.WORK + unknown] = state[base + at.COVARIANCE + at.LEVEL * at.UNKNOWNS + unknown]
    for one in range(at.UNKNOWNS):
        gain = state[at.WORK + one] / total_var
        state[base + one] += gain * miss_c
        row, column = base + at.COVARIANCE + one * at.UNKNOWNS, base + at.COVARIANCE + one
        for other in range(one + 1):
            state[row + other] -= gain * state[at.WORK + other]
            state[column + other * at.UNKNOWNS] = state[row + other]


def is_sound(state: State, base: int) -> bool:
    """False if wild readings have left a negative variance, or a house beyond all reason."""
    for unknown in range(at.UNKNOWNS):
        if not (state[variance_slot(base, unknown)] >= 0 and abs(state[base + unknown]) < 1e3):
            return False
    return True


def _next_level(state: State, row: int, lever_h: float, puff_kept: float) -> float:
    """The transition's last row times the unknowns, or covariances, that begin at `row`."""
    level = state[row + at.LEVEL] + lever_h * state[row + at.PASSING]
    level -= (1.0 - puff_kept) * state[row + at.PUFF]
    for term in range(at.TERMS):
        level += state[row + term] * state[at.MOVED + term]
    return level


def _fade(state: State, base: int, unknown: int, kept: float) -> None:
    state[base + unknown] *= kept
    row, column = covariance_slot(base, unknown, 0), covariance_slot(base, 0, unknown)
    for other in range(at.UNKNOWNS):
        state[row + other] *= kept
        state[column + other * at.UNKNOWNS] *= kept


def _allow_puff(state: State, base: int, puff_var: float) -> None:
    """A puff is part of the level, so the doubt goes to both."""
    for one in (at.PUFF, at.LEVEL):
        for other in (at.PUFF, at.LEVEL):
            state[covariance_slot(base, one, other)] += puff_var


def _set_covariance(state: State, base: int, one: int, other: int, value: float) -> None:
    state[base + at.COVARIANCE + one * at.UNKNOWNS + other] = value
    state[base + at.COVARIANCE + other * at.UNKNOWNS + one] = value
