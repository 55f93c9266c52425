"""A private fleet's reports, by their statistics: what rounding and batching do to the sums.

Drawing each of them would cost more than the run. Tests hold this beside the real roles.
"""

import math

import numpy as np

from thermofleet.aggregator.control.loop.cohorts import cover_for
from thermofleet.common.sealed_reports import CENSUS_S, COVER_PER_TRIM, FEWEST, step_kw
from thermofleet.common.series import Floats
from thermofleet.common.timing import STEP_S
from thermofleet.sim.compiling import inlined
from thermofleet.sim.draws import normal

_VARIANCE_PER_KW, _ROUNDING_KW, _SILENT, _TOTAL_KW, _TRIM = range(5)
_CENSUS, _BATCH = 2**30 + 2, 2**30 + 3
"""They draw as devices of these numbers would."""
_CENSUS_STEPS = round(CENSUS_S / STEP_S)


def new_reports(rated_kw: Floats) -> Floats:
    state = np.zeros(5)
    state[_VARIANCE_PER_KW] = (step_kw(rated_kw) ** 2).sum() / 6 / rated_kw.sum()
    state[_SILENT], state[_TOTAL_KW] = 1.0, math.nan
    return state


def rounded_kw(rows_kw: Floats, rated_kw: Floats, rng: np.random.Generator) -> Floats:
    """A column a device, as `sealed_reports.rounded` does it."""
    steps_kw = step_kw(rated_kw)
    return np.asarray(np.floor(rows_kw / steps_kw + rng.random(len(rated_kw))) * steps_kw)


@inlined
def note_trim(state: Floats, trim: float) -> None:
    state[_TRIM] = abs(trim)


@inlined
def total_kw(state: Floats, power_kw: float, devices: int, seed: int, step: int) -> float:
    """It stands still until enough devices have spoken for a batch."""
    if step % _CENSUS_STEPS == 0:
        sigma_kw = math.sqrt(state[_VARIANCE_PER_KW] * power_kw)
        state[_ROUNDING_KW] = sigma_kw * normal(seed, step, _CENSUS)
    state[_SILENT] *= max(1.0 - cover_for(devices) - COVER_PER_TRIM * state[_TRIM], 0.0)
    heard = devices * (1.0 - state[_SILENT])
    if heard + math.sqrt(heard * state[_SILENT]) * normal(seed, step, _BATCH) >= FEWEST - 0.5:
        state[_SILENT], state[_TOTAL_KW] = 1.0, power_kw + state[_ROUNDING_KW]
    return float(state[_TOTAL_KW])
