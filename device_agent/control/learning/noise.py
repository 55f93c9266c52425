"""What a reading is worth, judged from the sensor's own readings."""

import math
from typing import NamedTuple

from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.control.learning import slots as at
from thermofleet.device_agent.control.learning.slots import State

FIRST_SCATTER_VAR = 0.1**2

_LEAST_VAR = 0.01**2
_MEMORY_READINGS = 200.0
_COARSEST_C = 1.0


class Sample(NamedTuple):
    temp_c: float
    var: float


def weigh(state: State, reading_c: float) -> Sample:
    """What a reading says of the temperature. Call it once, before the tracker is corrected."""
    change_c = reading_c - state[at.LAST_READING_C]
    state[at.LAST_READING_C] = reading_c
    if state[at.READINGS] > 0:
        _note_quality(state, reading_c - state[at.TEMP_C], abs(change_c))
    state[at.READINGS] += 1
    scatter_var, coarse_var = state[at.SCATTER_VAR], rounding_var(state)
    if coarse_var < scatter_var:
        return Sample(reading_c, scatter_var + coarse_var)

    # A coarse sensor says most at the moment it flips: the room has only just crossed the edge
    # between two steps. In between it repeats one rounding error, which must not count many times.
    step_c = state[at.RESOLUTION_C]
    pace = state[at.COOL] / 2 + abs(state[at.SWING]) * state[at.LAG_PER_H] / 2 + state[at.DOUBT]
    moved_c = min(pace * max(state[at.AGE_S], 1.0) / HOUR_S, step_c)
    if step_c / 2 < abs(change_c) < 1.5 * step_c:
        edge_c = reading_c - math.copysign(step_c - moved_c, change_c) / 2
        return Sample(edge_c, scatter_var + moved_c**2 / 12)
    repeats = step_c / moved_c if change_c == 0 else 1.0
    return Sample(reading_c, scatter_var + coarse_var * (2 * repeats - 1))


def rounding_var(state: State) -> float:
    """The part of the rounding error that the sensor's own scatter does not average away."""
    return max(state[at.RESOLUTION_C] ** 2 - 4 * state[at.SCATTER_VAR], 0.0) / 12


def _note_quality(state: State, miss_c: float, change_c: float) -> None:
    # The model's error is much the same in two misses running; the sensor's is not.
    known_var = state[at.SCATTER_VAR]
    sample_var = min((miss_c - state[at.LAST_MISS_C]) ** 2 / 2, 16 * known_var)
    weight = 1.0 / min(state[at.READINGS] + 3, _MEMORY_READINGS)
    state[at.SCATTER_VAR] = max(known_var + (sample_var - known_var) * weight, _LEAST_VAR)
    state[at.LAST_MISS_C] = miss_c
    if change_c > 1e-6:
        # The smallest change seen. It creeps up, in case the sensor is swapped for a worse one.
        known_c = state[at.RESOLUTION_C]
        creep_c = known_c * 1.05 + 1e-3 if known_c else _COARSEST_C
        state[at.RESOLUTION_C] = min(change_c, creep_c, _COARSEST_C)
