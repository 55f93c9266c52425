"""Keeps a meter's spikes and repeats from the loop, and says when it is stuck.

A reading that leaps is held back until later ones bear it out. One that repeats is believed, since
an exact meter repeats whenever nothing switches, but only until the load should have moved.
A probe then tells a stuck meter from a fleet that is calm, or loath to move: rooms that will not
go one way are eager to go the other.
"""

import math
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.loop.delay import LAGS
from thermofleet.common.series import Floats
from thermofleet.common.timing import HOUR_S, STEP_S

STUCK_S = (LAGS + 3) * STEP_S
"""From doubt to verdict: longer than any delay that can be learnt."""
_LEAP_UNITS, _LEAP_MISSES, _LEAP_SIGMAS = 6.0, 7.0, 5.0
_EAGER = 3.0
"""A fleet may answer this much more than expected. To doubt it then would be to ask twice."""
_FIRST_MISS = 0.03
"""Of the reading, so that a noisy meter is heard until its noise is learnt."""
_MISS_RATE = 0.03
_HOLD_S = 30.0
_SPIKE_SHOWN_S = 600.0
_UNANSWERED_UNITS, _UNANSWERED_S = 12.0, 20.0
_PROBE_S, _PROBE_UNITS, _PROBE_SHARE = 24.0, 0.5, 0.005
"""A probe asks at each step for the lesser of those units and that share of rated power."""
_NOISY_UNITS = 2.0
_UNSEEN_SWITCHES = 10.0
_LEAST_SWITCHES = 0.3 * STEP_S / HOUR_S
"""Of each unit in a step, while half the fleet runs. A flat target takes twice as many."""
_JUMP_UNITS, _CACHED_RUNS = 2.5, 3
_LAST_KW, _BELIEVED_KW, _MISS_KW, _AGE, _HELD_S, _SPIKED_S = range(6)
_SAME_S, _REPEATS, _UP, _DOWN, _UNSEEN, _DOUBTED_S, _PROBE, _RUNS = range(6, 14)


class Screen(NamedTuple):
    state: Floats
    """_AGE counts the steps since a reading was believed. _HELD_S, _SPIKED_S, _SAME_S and
    _DOUBTED_S run from a leap, a spike, a change and a doubted repeat. _UP, _DOWN and _UNSEEN count
    the units that should have switched since that change, by trims and by themselves. _RUNS counts
    the latest runs of repeats that ended in a jump, as those of a cached value do."""


class Outlook(NamedTuple):
    """What the loop expects of a reading."""

    power_kw: float
    noise_kw: float
    unit_kw: float
    unseen_kw: float
    """The effect, either way, of the trims that no reading has yet shown."""
    asked_kw: float
    """Their net effect, at no less than the usual gain."""
    fall_kw: float
    """The most that all recent trims could do, if they had been held up and landed together."""
    rise_kw: float


def new_screen() -> Screen:
    state = np.zeros(14)
    state[[_LAST_KW, _BELIEVED_KW, _HELD_S, _SPIKED_S, _DOUBTED_S]] = math.nan
    return Screen(state)


def believed_kw(screen: Screen) -> float:
    return float(screen.state[_BELIEVED_KW])


def latest_kw(screen: Screen) -> float:
    return float(screen.state[_LAST_KW])


def age_steps(screen: Screen) -> int:
    return int(screen.state[_AGE])


def is_stuck(screen: Screen) -> bool:
    return bool(screen.state[_DOUBTED_S] >= STUCK_S)


def probe_kw(screen: Screen, unit_kw: float, rated_kw: float) -> float:
    """The change to ask for in this step, in place of what the target needs; or 0."""
    way = float(screen.state[_PROBE]) if screen.state[_DOUBTED_S] < _PROBE_S else 0.0
    return way * min(_PROBE_UNITS * unit_kw, _PROBE_SHARE * rated_kw)


def has_spiked(screen: Screen) -> bool:
    return bool(screen.state[_SPIKED_S] < _SPIKE_SHOWN_S)


def note_asks(screen: Screen, up_units: float, down_units: float, devices: int, on: float) -> None:
    """Move on by a step, with a share `on` of the fleet running."""
    state = screen.state
    state[_UP] += up_units
    state[_DOWN] += down_units
    state[_UNSEEN] += _LEAST_SWITCHES * devices * max(4 * on * (1 - on), 0.0)
    state[_AGE] += 1
    for timer in (_HELD_S, _SPIKED_S, _SAME_S, _DOUBTED_S):
        state[timer] += STEP_S


def believes(screen: Screen, reading_kw: float, outlook: Outlook) -> bool:
    state = screen.state
    if math.isnan(state[_LAST_KW]):
        state[_LAST_KW], state[_MISS_KW] = reading_kw, _FIRST_MISS * reading_kw
    elif reading_kw == state[_LAST_KW]:
        if _doubts_repeat(screen, outlook):
            return False
    elif _holds_change(screen, reading_kw, outlook):
        return False
    state[_BELIEVED_KW], state[_AGE] = reading_kw, 0.0
    return True


def _doubts_repeat(screen: Screen, outlook: Outlook) -> bool:
    state = screen.state
    state[_REPEATS] += 1
    if state[_DOUBTED_S] >= 0:
        return True
    noisy = outlook.noise_kw > _NOISY_UNITS * outlook.unit_kw
    unanswered = state[_UP] + state[_DOWN] >= _UNANSWERED_UNITS and state[_SAME_S] >= _UNANSWERED_S
    if noisy or state[_HELD_S] >= 0 or state[_RUNS] >= _CACHED_RUNS:
        state[_DOUBTED_S] = state[_PROBE] = 0.0
    elif unanswered or state[_UNSEEN] >= _UNSEEN_SWITCHES:
        state[_DOUBTED_S], state[_PROBE] = 0.0, -1.0 if state[_UP] >= state[_DOWN] else 1.0
    else:
        state[_MISS_KW] *= 1 - _MISS_RATE
    return bool(state[_DOUBTED_S] >= 0)


def _holds_change(screen: Screen, reading_kw: float, outlook: Outlook) -> bool:
    state, was_stuck = screen.state, is_stuck(screen)
    change_kw = abs(reading_kw - state[_LAST_KW])
    if not state[_REPEATS]:
        state[_RUNS] = 0.0
    elif state[_DOUBTED_S] >= 0 and change_kw > _JUMP_UNITS * outlook.unit_kw:
        state[_RUNS] += 1
    state[_LAST_KW], state[_DOUBTED_S] = reading_kw, math.nan
    state[_SAME_S] = state[_REPEATS] = state[_UP] = state[_DOWN] = state[_UNSEEN] = 0.0

    miss_kw = reading_kw - outlook.power_kw
    limit_kw = _LEAP_UNITS * outlook.unit_kw + outlook.unseen_kw
    if miss_kw * outlook.asked_kw > 0:
        limit_kw += _EAGER * abs(outlook.asked_kw)
    limit_kw += max(_LEAP_MISSES * state[_MISS_KW], _LEAP_SIGMAS * outlook.noise_kw)
    state[_MISS_KW] += _MISS_RATE * (min(abs(miss_kw), limit_kw) - state[_MISS_KW])
    held_s, state[_HELD_S] = state[_HELD_S], math.nan
    if was_stuck:
        return False
    if not abs(miss_kw) > limit_kw:
        if held_s >= 0 and change_kw > 2 * abs(miss_kw):  # The reading came back, not the estimate.
            state[_SPIKED_S] = 0.0
        return False
    if held_s >= _HOLD_S:
        return False
    explained = -outlook.fall_kw - limit_kw < miss_kw < outlook.rise_kw + limit_kw
    if held_s >= 0 and explained:
        return False
    state[_HELD_S] = held_s if held_s >= 0 else 0.0
    return True
