"""Where each number lives in a learner's buffer. Rates are per hour, which keeps them near 1."""

from typing import Protocol


class State(Protocol):
    """A list on a Pi, a NumPy row when compiled."""

    def __getitem__(self, slot: int, /) -> float: ...

    def __setitem__(self, slot: int, value: float, /) -> None: ...


# The model's terms. Each has a coefficient, and a cause that the coefficient multiplies.
LEAK, COOL, GAIN, FAST, SLOW = range(5)
TERMS = 5

# The coefficients in use, a slot a term.
MODEL = 0
# Each term's cause, summed over time: degree-hours, hours of running, hours, and the two lags.
CAUSE = MODEL + TERMS

# The tracker.
TEMP_C, DRIFT, AGE_S, OUTDOOR_C, BLIND, RECENT_DUTY, MARGIN_C, DOUBT, TRUSTED = range(10, 19)
TEMP_VAR, CROSS_VAR, DRIFT_VAR, LEANING, WORST_DRIFT = range(19, 24)

# The sensor.
READINGS, LAST_READING_C, LAST_MISS_C, SCATTER_VAR, RESOLUTION_C = range(24, 29)

# The readings gathered since the last fit, and the causes summed over those readings.
BATCH_COUNT, BATCH_SUM_C, BATCH_BEGAN_H, BATCH_BROKEN, LEADER = range(29, 34)
BATCH_CAUSE = 34
FITTED_CAUSE = BATCH_CAUSE + TERMS
MOVED = FITTED_CAUSE + TERMS

# A filter's unknowns are the coefficients, then these two.
PASSING, LEVEL = TERMS, TERMS + 1
UNKNOWNS = TERMS + 2
WORK = MOVED + TERMS

# Within a filter: the unknowns, their covariance row by row, and how well it has predicted.
COVARIANCE = UNKNOWNS
SCORE = COVARIANCE + UNKNOWNS * UNKNOWNS
SURPRISE = SCORE + 1
FILTER_SIZE = SURPRISE + 1

FILTERS = 3
FIRST_FILTER = WORK + UNKNOWNS
STATE_SIZE = FIRST_FILTER + FILTERS * FILTER_SIZE
