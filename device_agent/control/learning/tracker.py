"""The room's temperature between readings, and how fast it is about to move.

A two-state Kalman filter: the temperature, and a drift that the model does not explain, such as
an open door. `advance` and `outlook` run at every step, so they hold no loop and no exponential.
"""

import math

from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.control.learning import slots as at
from thermofleet.device_agent.control.learning.noise import Sample, rounding_var
from thermofleet.device_agent.control.learning.slots import State
from thermofleet.device_agent.control.store import Outlook

_DRIFT_H = 10 / 60
_LONGEST_STEP_S = 10.0
_LONGEST_GAP_S = 6 * HOUR_S
_ALARM_SIGMAS = 1.9
_ALARM_H = 45 / HOUR_S
_WORST_DRIFT_H = 72.0
_EXPOSED_H = 90 / HOUR_S
_SHORT_RUN_H = 300 / HOUR_S
_WIDEST_MARGIN_C = 0.5


def advance(state: State, dt_s: float, run: float, outdoor_c: float) -> None:
    """Account for `dt_s` at a share `run` of rated capacity. `outdoor_c` is NaN if unknown."""
    if -90.0 < outdoor_c < 70.0:
        state[at.OUTDOOR_C] = outdoor_c
        state[at.BLIND] = 0.0
    else:
        state[at.BLIND] = state[at.BATCH_BROKEN] = 1.0
    if dt_s > _LONGEST_GAP_S:
        dt_s, state[at.BATCH_BROKEN] = _LONGEST_GAP_S, 1.0
    while dt_s > 0.0:
        step_s = dt_s if dt_s < _LONGEST_STEP_S else _LONGEST_STEP_S
        dt_s -= step_s
        step_h = step_s * (1 / HOUR_S)
        above_c = state[at.OUTDOOR_C] - state[at.TEMP_C]
        lags = step_h * state[at.LAG_PER_H]
        swing = (-run - state[at.CAUSE + at.SWING]) * lags
        shape = -state[at.CAUSE + at.SHAPE] * lags - swing
        rate = state[at.LEAK] * above_c - state[at.COOL] * run + state[at.GAIN] + state[at.DRIFT]
        state[at.TEMP_C] += rate * step_h + state[at.SWING] * swing + state[at.SHAPE] * shape
        state[at.DRIFT] *= 1.0 - step_h * (1 / _DRIFT_H)
        state[at.CAUSE + at.LEAK] += above_c * step_h
        state[at.CAUSE + at.COOL] -= run * step_h
        state[at.CAUSE + at.GAIN] += step_h
        state[at.CAUSE + at.SWING] += swing
        state[at.CAUSE + at.SHAPE] += shape
        state[at.AGE_S] += step_s


def follow(state: State, sample: Sample) -> None:
    """Correct the temperature and the drift by a reading."""
    gap_h = state[at.AGE_S] / HOUR_S
    kept = math.exp(-gap_h / _DRIFT_H)
    lever_h = _DRIFT_H * (1.0 - kept)
    fresh_var = state[at.DOUBT] ** 2 * (1.0 - kept * kept)
    carried = state[at.CROSS_VAR] + lever_h * state[at.DRIFT_VAR]
    temp_var = state[at.TEMP_VAR] + lever_h * (state[at.CROSS_VAR] + carried + fresh_var * gap_h)
    cross_var = kept * carried + fresh_var * lever_h / 2
    drift_var = kept * kept * state[at.DRIFT_VAR] + fresh_var

    miss_c, sensor_var = sample.temp_c - state[at.TEMP_C], sample.var
    sigmas = miss_c / math.sqrt(temp_var + sensor_var)
    state[at.LEANING] += (min(max(sigmas, -5.0), 5.0) - state[at.LEANING]) * 0.3
    if abs(state[at.LEANING]) > _ALARM_SIGMAS:
        # Misses keep to one side: a new drift began a moment ago.
        since_h = max(_ALARM_H, lever_h)
        alarm_var = (miss_c / since_h) ** 2
        temp_var += alarm_var * since_h**2
        cross_var += alarm_var * since_h
        drift_var += alarm_var
        state[at.LEANING] /= 2
    total_var = temp_var + sensor_var

    state[at.TEMP_C] += temp_var / total_var * miss_c
    state[at.DRIFT] = min(max(state[at.DRIFT] + cross_var / total_var * miss_c, -60.0), 60.0)
    state[at.TEMP_VAR] = temp_var * sensor_var / total_var
    state[at.CROSS_VAR] = cross_var * sensor_var / total_var
    state[at.DRIFT_VAR] = drift_var - cross_var * cross_var / total_var
    state[at.AGE_S] = 0.0
    # Whatever the model says, the room is no further from a reading than the sensor can be wrong.
    read_c = state[at.LAST_READING_C]
    reach_c = state[at.RESOLUTION_C] / 2 + 4 * math.sqrt(state[at.SCATTER_VAR])
    state[at.TEMP_C] = min(max(state[at.TEMP_C], read_c - reach_c), read_c + reach_c)

    # What took this room by surprise lately may do so again while the compressor is locked.
    proven = abs(state[at.DRIFT]) - 2 * math.sqrt(state[at.DRIFT_VAR])
    state[at.WORST_DRIFT] = max(state[at.WORST_DRIFT] / (1.0 + gap_h / _WORST_DRIFT_H), proven)
    unsure_c = 2 * math.sqrt(state[at.TEMP_VAR] + rounding_var(state) / 4)
    state[at.MARGIN_C] = unsure_c + _EXPOSED_H * max(state[at.WORST_DRIFT], state[at.DOUBT])


def outlook(state: State, on: bool, outdoor_c: float) -> Outlook:
    """What the comfort guard needs. Of use from the first reading on, trusted or not."""
    if not -90.0 < outdoor_c < 70.0:
        outdoor_c = state[at.OUTDOOR_C]
    shape = state[at.SHAPE] * state[at.LAG_PER_H]
    kick = state[at.SWING] * state[at.LAG_PER_H] - shape
    steady = state[at.LEAK] * (outdoor_c - state[at.TEMP_C]) + state[at.GAIN]
    rebound = -kick * state[at.CAUSE + at.SWING] - shape * state[at.CAUSE + at.SHAPE]
    # The air's first plunge after a start soon eases, so that slope is its mean over a short run.
    # The rise after a stop eases too, but is given in full: the difference is room for a door.
    plunge = (rebound - kick) / (1.0 + _SHORT_RUN_H / 2 * state[at.LAG_PER_H])
    off = steady + rebound
    running = steady - state[at.COOL] + (plunge if plunge < 0.0 else 0.0)
    # A drift may end at any moment, so it counts only where it makes a switch riskier.
    drift = state[at.DRIFT]
    if drift > 0.0:
        off += drift
    else:
        running += drift
    margin_c = state[at.MARGIN_C] + state[at.DOUBT] * state[at.AGE_S] * (1 / HOUR_S)
    return Outlook(
        state[at.TEMP_C],
        off * (1 / HOUR_S),
        running * (1 / HOUR_S),
        margin_c if margin_c < _WIDEST_MARGIN_C else _WIDEST_MARGIN_C,
    )
