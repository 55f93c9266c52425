"""How good the sensor is, judged from its own readings."""

from device_agent.learning import slots as at
from device_agent.learning.slots import State

_FIRST_SCATTER_VAR = 0.1**2
_LEAST_VAR = 0.01**2
_MEMORY_READINGS = 200.0
_COARSEST_C = 1.0


def reset_noise(state: State) -> None:
    state[at.SCATTER_VAR] = _FIRST_SCATTER_VAR


def note_reading(state: State, reading_c: float) -> None:
    """Call before the tracker takes the reading."""
    miss_c = reading_c - state[at.TEMP_C]
    if state[at.READINGS] > 0:
        # The model's error is much the same in two misses running; the sensor's is not.
        sample_var = min(
            (miss_c - state[at.LAST_MISS_C]) ** 2 / 2, 25 * reading_var(state, 1.0, 1e9)
        )
        weight = 1.0 / min(state[at.READINGS] + 3, _MEMORY_READINGS)
        state[at.SCATTER_VAR] += (sample_var - state[at.SCATTER_VAR]) * weight
        state[at.LAST_MISS_C] = miss_c
        change_c = min(abs(reading_c - state[at.LAST_READING_C]), _COARSEST_C)
        if change_c > 1e-6:
            # The smallest change seen. It creeps up, in case the sensor is swapped for a worse one.
            known_c = state[at.RESOLUTION_C]
            state[at.RESOLUTION_C] = min(change_c, known_c * 1.05 + 1e-3) if known_c else change_c
    state[at.LAST_READING_C] = reading_c
    state[at.READINGS] += 1


def rounding_var(state: State) -> float:
    """The part of the rounding error that the sensor's own scatter does not average away."""
    return max(state[at.RESOLUTION_C] ** 2 - 4 * state[at.SCATTER_VAR], 0.0) / 12


def reading_var(state: State, count: float, span_s: float) -> float:
    """The error variance of the mean of `count` readings that stand for `span_s` of time."""
    # A coarse sensor repeats one rounding error until the room has crossed a step.
    repeats = state[at.RESOLUTION_C] / state[at.MODEL + at.COOL] * 3600.0 / max(span_s, 1.0)
    scatter_var = max(state[at.SCATTER_VAR], _LEAST_VAR)
    return scatter_var / count + rounding_var(state) * min(max(repeats, 1.0), 30.0)
