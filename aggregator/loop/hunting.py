"""Notices when the loop swings the fleet to and fro past its target.

That follows a sudden rise in the delay. What was learnt at the old lag then explains the swings
well enough to keep them going, so it has to be forgotten.
"""

import numpy as np

from common.series import Floats

_WIDE_SHARE, _WIDE_UNITS = 0.04, 2.0
_MOST_SWINGS = 2.2
_FADE = 0.005
_SIDE, _TARGET_KW, _SWINGS = range(3)


def new_hunt() -> Floats:
    return np.zeros(3)


def is_hunting(
    hunt: Floats, power_kw: float, target_kw: float, unit_kw: float, rated_kw: float
) -> bool:
    """Call it every step. True once for every three swings in quick succession."""
    wide_kw, miss_kw = _WIDE_SHARE * rated_kw + _WIDE_UNITS * unit_kw, power_kw - target_kw
    hunt[_SWINGS] *= 1 - _FADE
    if abs(miss_kw) > wide_kw:
        side = 1.0 if miss_kw > 0 else -1.0
        # A target that has itself crossed the power is no fault of the loop's.
        if side == -hunt[_SIDE] and side * (hunt[_TARGET_KW] - target_kw) < wide_kw:
            hunt[_SWINGS] += 1
        hunt[_SIDE], hunt[_TARGET_KW] = side, target_kw
    if hunt[_SWINGS] < _MOST_SWINGS:
        return False
    hunt[_SWINGS] = 0.0
    return True
