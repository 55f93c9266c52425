"""One linear Kalman filter over the model's coefficients. `base` is its place in the buffer.

Its LEVEL is the true mean temperature over the last batch of readings. From one batch to the next
the level moves by each coefficient times the movement of its cause. The sensor's noise thus stays
in the measurement, and never enters a difference, where it would bias the fit.
"""

import math

from device_agent.learning import slots as at
from device_agent.learning.slots import State

# A start that says little: leak, cooling, gain and the two lags. One standard deviation spans time
# constants from an hour to forever.
_GUESS = (0.1, 2.0, 0.0, 0.0, 0.0)
_GUESS_SD = (1.0, 20.0, 5.0, 2.0, 2.0)

# The filters differ in how restless they take the house to be. The first has no lags.
_LEVEL_SD = (0.001, 0.03, 0.2)  # °C per √h
_PASSING_SD = (0.0, 0.3, 1.0)  # °C/h
_WANDER = (0.0005, 0.005, 0.01)  # share of a coefficient per √h

_PASSING_H = 3.0
_OUTLIER_SIGMAS = 3.0
_SCORE_H = 6.0
_SURPRISE_BATCHES = 30.0


def variance_slot(base: int, unknown: int) -> int:
    return base + at.COVARIANCE + unknown * (at.UNKNOWNS + 1)


def start_filter(state: State, base: int, kind: int) -> None:
    """Forget everything."""
    for slot in range(base, base + at.FILTER_SIZE):
        state[slot] = 0.0
    for term in range(at.TERMS if kind else at.FAST):
        state[base + term] = _GUESS[term]
        state[variance_slot(base, term)] = _GUESS_SD[term] ** 2
    state[variance_slot(base, at.PASSING)] = _PASSING_SD[kind] ** 2
    state[variance_slot(base, at.LEVEL)] = 100.0**2
    state[base + at.SURPRISE] = 1.0


def anchor(state: State, base: int, level_c: float, level_var: float) -> None:
    """Take up the level afresh, after a stretch from which nothing can be learnt."""
    for unknown in range(at.UNKNOWNS):
        _set_covariance(state, base, at.LEVEL, unknown, 0.0)
    state[base + at.LEVEL] = level_c
    state[variance_slot(base, at.LEVEL)] = level_var


def predict(state: State, base: int, kind: int) -> None:
    """Move on to the next batch, whose causes have moved by the amounts at MOVED."""
    hours = state[at.MOVED + at.GAIN]
    kept = math.exp(-hours / _PASSING_H)
    lever_h = _PASSING_H * (1.0 - kept)
    state[base + at.LEVEL] = _next_level(state, base, lever_h)
    for unknown in range(at.UNKNOWNS):
        row = base + at.COVARIANCE + unknown * at.UNKNOWNS
        state[at.WORK + unknown] = _next_level(state, row, lever_h)
    state[at.WORK + at.LEVEL] = _next_level(state, at.WORK, lever_h)
    for unknown in range(at.UNKNOWNS):
        _set_covariance(state, base, at.LEVEL, unknown, state[at.WORK + unknown])

    state[base + at.PASSING] *= kept
    for unknown in range(at.UNKNOWNS):
        state[base + at.COVARIANCE + unknown * at.UNKNOWNS + at.PASSING] *= kept
        state[base + at.COVARIANCE + at.PASSING * at.UNKNOWNS + unknown] *= kept
    fresh_var = _PASSING_SD[kind] ** 2 * (1.0 - kept * kept)
    state[variance_slot(base, at.PASSING)] += fresh_var
    state[variance_slot(base, at.LEVEL)] += (_LEVEL_SD[kind] ** 2 + fresh_var * lever_h / 3) * hours
    for term in range(at.TERMS):
        # The gain may well be zero, so it wanders on the scale of what 3 °C would leak.
        size = 3 * state[base + at.LEAK] if term == at.GAIN else state[base + term]
        if state[variance_slot(base, term)] < _GUESS_SD[term] ** 2:
            state[variance_slot(base, term)] += (_WANDER[kind] * size) ** 2 * hours


def correct(state: State, base: int, mean_c: float, mean_var: float) -> None:
    """Learn from a batch's mean reading, and keep score of how well it was foreseen."""
    miss_c = mean_c - state[base + at.LEVEL]
    level_slot = variance_slot(base, at.LEVEL)
    total_var = state[level_slot] + mean_var
    squared = miss_c * miss_c / total_var
    # The log-likelihood of a Student's t with 8 degrees of freedom: one door decides nothing.
    likelihood = -0.5 * math.log(total_var) - 4.5 * math.log1p(squared / 8)
    state[base + at.SCORE] *= math.exp(-state[at.MOVED + at.GAIN] / _SCORE_H)
    state[base + at.SCORE] += likelihood
    capped = min(squared, _OUTLIER_SIGMAS**2)
    state[base + at.SURPRISE] += (capped - state[base + at.SURPRISE]) / _SURPRISE_BATCHES
    if squared > capped:  # Put the excess down to a jump in the level, not to the house.
        excess_var = total_var * (squared / capped - 1.0)
        state[level_slot] += excess_var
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


def _next_level(state: State, row: int, lever_h: float) -> float:
    """The transition's last row times the unknowns, or covariances, that begin at `row`."""
    level = state[row + at.LEVEL] + lever_h * state[row + at.PASSING]
    for term in range(at.TERMS):
        level += state[row + term] * state[at.MOVED + term]
    return level


def _set_covariance(state: State, base: int, one: int, other: int, value: float) -> None:
    state[base + at.COVARIANCE + one * at.UNKNOWNS + other] = value
    state[base + at.COVARIANCE + other * at.UNKNOWNS + one] = value
