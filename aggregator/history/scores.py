"""Scores recorded samples with the same functions that score a simulated run."""

from typing import NamedTuple

import numpy as np

from thermofleet.common import tracking
from thermofleet.common.series import Floats
from thermofleet.common.timing import STEP_S

_WINDOW_S = 300


class Scores(NamedTuple):
    error_pct: float | None = None
    precision: float | None = None
    pjm_style_score: float | None = None


def scores_of(rows: Floats) -> Scores:
    """Each row holds a time, power, target and baseline, in order. A step with no row is a gap."""
    if not len(rows):
        return Scores()
    # Counted from the clock's five minutes, or a score would jump about as its rows slide.
    steps = ((rows[:, 0] - rows[0, 0] // _WINDOW_S * _WINDOW_S) // STEP_S).astype(int)
    curves_kw = np.full((3, steps[-1] + 1), np.nan)
    curves_kw[:, steps] = rows[:, 1:].T
    power_kw, target_kw, baseline_kw = curves_kw
    return Scores(
        tracking.error_pct(power_kw, target_kw),
        tracking.precision(power_kw, target_kw, baseline_kw),
        tracking.pjm_style(power_kw, target_kw, baseline_kw),
    )
