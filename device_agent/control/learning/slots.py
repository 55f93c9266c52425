"""Where each number lives in a learner's buffer. Rates are per hour, which keeps them near 1.

The model of the room, with u = 1 while the compressor runs:

    dT/dt = LEAK·(T_out − T) − COOL·u + GAIN − SWING·df/dt − SHAPE·d(g − f)/dt

f is u after a first-order lag, and g is f after the same lag again. SWING is how far the air runs
ahead of the house's mass. g − f is the derivative of f by the lag's logarithm, so SHAPE/SWING says
how wrong the lag is, while the model stays linear in all five coefficients.
"""

from typing import Protocol


class State(Protocol):
    """A list on a Pi, a NumPy row when compiled."""

    def __getitem__(self, slot: int, /) -> float: ...

    def __setitem__(self, slot: int, value: float, /) -> None: ...


# The buffer begins with the coefficients in use. The same numbers index every block of terms.
LEAK, GAIN, COOL, SWING, SHAPE = range(5)
TERMS = 5

# What each coefficient multiplies, integrated: degree-hours, hours, −hours run, −f and f − g.
CAUSE = TERMS

# The tracker.
TEMP_C, DRIFT, AGE_S, OUTDOOR_C, BLIND, LAG_PER_H, MARGIN_C, DOUBT = range(10, 18)
TEMP_VAR, CROSS_VAR, DRIFT_VAR, LEANING, WORST_DRIFT = range(18, 23)

# The sensor.
READINGS, LAST_READING_C, LAST_MISS_C, SCATTER_VAR, RESOLUTION_C = range(23, 28)

# The fit, and the readings gathered for the next one.
LEADER, TRUSTED, RECENT_DUTY, BATCH_WEIGHT, BATCH_SUM_C, BATCH_BEGAN_H, BATCH_BROKEN = range(28, 35)
# The causes: summed over those readings, their mean over the batch before, and the change since.
BATCH_CAUSE = 35
FITTED_CAUSE = BATCH_CAUSE + TERMS
MOVED = FITTED_CAUSE + TERMS

# A filter's unknowns are the coefficients, then a gain that fades in hours (sun, people), a puff
# of warm air that fades into the mass (a door), and the temperature itself.
PASSING, PUFF, LEVEL = range(TERMS, TERMS + 3)
UNKNOWNS = TERMS + 3
WORK = MOVED + TERMS

# Within a filter: the unknowns, their covariance row by row, and how well it has predicted.
COVARIANCE = UNKNOWNS
SCORE = COVARIANCE + UNKNOWNS * UNKNOWNS
SURPRISE = SCORE + 1
FILTER_SIZE = SURPRISE + 1

FILTERS = 3
FIRST_FILTER = WORK + UNKNOWNS
STATE_SIZE = FIRST_FILTER + FILTERS * FILTER_SIZE
