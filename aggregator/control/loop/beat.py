"""Learns how often the meter reads, and so when it has stopped."""

import math
from typing import NamedTuple

import numpy as np

from thermofleet.common.series import Floats
from thermofleet.common.timing import STEP_S

LEAST_LIFE_S = 15.0
SLOWEST_S = 300.0
"""A longer gap is an outage, however often it recurs."""
_LIFE_GAPS = 2.5
_KEPT = 16
_AGE_S, _COUNT, _BEAT_S, _LIFE_S = range(4)


class Beat(NamedTuple):
    gaps_s: Floats
    """The latest, in a ring."""
    state: Floats


def new_beat() -> Beat:
    return Beat(np.zeros(_KEPT), np.array([math.inf, 0.0, math.nan, LEAST_LIFE_S]))


def note_step(beat: Beat, read: bool) -> None:
    gaps_s, state = beat
    state[_AGE_S] += STEP_S
    if not read:
        return
    gap_s, state[_AGE_S] = state[_AGE_S], 0.0
    if gap_s > SLOWEST_S + LEAST_LIFE_S:
        return
    gaps_s[int(state[_COUNT]) % _KEPT] = gap_s
    state[_COUNT] += 1
    count = min(int(state[_COUNT]), _KEPT)
    # The two longest may have been outages, so the third sets the life.
    first_s = second_s = third_s = 0.0
    for index in range(count):
        gap_s = float(gaps_s[index])
        third_s = max(third_s, min(second_s, gap_s))
        first_s, second_s = max(first_s, gap_s), max(second_s, min(first_s, gap_s))
    longest_s = _LIFE_GAPS * (third_s or second_s or first_s)
    total_s = usual = 0.0
    for index in range(count):
        if gaps_s[index] <= longest_s:
            total_s, usual = total_s + gaps_s[index], usual + 1
    state[_BEAT_S], state[_LIFE_S] = total_s / usual, max(longest_s, LEAST_LIFE_S)


def note_outage(beat: Beat) -> None:
    beat.state[_AGE_S] = math.inf


def every_s(beat: Beat) -> float:
    """The mean time between readings; NaN until there have been two."""
    return float(beat.state[_BEAT_S])


def is_fresh(beat: Beat) -> bool:
    """Whether the latest reading is no older than this meter's usually get."""
    return bool(beat.state[_AGE_S] < beat.state[_LIFE_S])
