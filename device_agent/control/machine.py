"""The four-state semi-Markov machine of Zhao, Zhang and Cheng (2019).

    ON ──u0──▶ OFFLOCK ──lock──▶ OFF ──u1──▶ ONLOCK ──lock──▶ ON

The state is never stored. It follows from whether the compressor runs and how long it has held
that position, so it cannot disagree with the relay. A free state is left with probability u at
each step, so its mean stay is STEP_S/u. A duty fixes only the ratio of the time on to the time
off; `paper_odds`, `slow_odds` and `idle_odds` are three ways to choose the rest.
"""

from enum import IntEnum
from typing import NamedTuple

from thermofleet.common.timing import STEP_S

_SHORTEST_STAY_S = 60.0
_MIDDLE_ODDS = 0.005


class State(IntEnum):
    """Numbered as in the paper."""

    ON = 1
    OFF = 2
    ONLOCK = 3
    OFFLOCK = 4


class Odds(NamedTuple):
    u0: float
    """The chance, each step, of leaving ON."""
    u1: float
    """The chance, each step, of leaving OFF."""


def state_of(on: bool, held_s: float, lock_s: float) -> State:
    if held_s < lock_s:
        return State.ONLOCK if on else State.OFFLOCK
    return State.ON if on else State.OFF


def may_switch(held_s: float, lock_s: float) -> bool:
    """The lockout. A free state lasts at least one step, hence the strict comparison."""
    return held_s > lock_s


def paper_odds(duty: float, lock_s: float) -> Odds:
    """The paper's four cases: one probability is fixed, and the duty gives the other."""
    edge = (_SHORTEST_STAY_S + lock_s) / (_SHORTEST_STAY_S + STEP_S + 2 * lock_s)
    shorter = min(duty, 1.0 - duty)
    fixed = 1.0 if shorter < 1.0 - edge else _MIDDLE_ODDS
    return _odds_for(duty, lock_s, STEP_S / fixed)


def slow_odds(duty: float, lock_s: float, cycle_s: float) -> Odds:
    """Odds for a mean cycle of `cycle_s`, or longer where the lock leaves no room for it."""
    shorter = min(duty, 1.0 - duty)
    return _odds_for(duty, lock_s, max(shorter * cycle_s - lock_s, lock_s / 2, STEP_S))


def idle_odds(duty: float, settling_s: float) -> Odds:
    """Odds so low that the lock hardly counts: the chance of running drifts towards `duty`."""
    return Odds((1.0 - duty) * STEP_S / settling_s, duty * STEP_S / settling_s)


def _odds_for(duty: float, lock_s: float, short_stay_s: float) -> Odds:
    """The odds that give `duty` when the shorter of the two free stays is `short_stay_s`."""
    if duty <= 0.0:
        return Odds(1.0, 0.0)
    if duty >= 1.0:
        return Odds(0.0, 1.0)
    shorter = min(duty, 1.0 - duty)
    long_stay_s = (short_stay_s + lock_s) * (1.0 - shorter) / shorter - lock_s
    if duty > 0.5:
        return Odds(STEP_S / long_stay_s, STEP_S / short_stay_s)
    return Odds(STEP_S / short_stay_s, STEP_S / long_stay_s)


def steady_state(odds: Odds, lock_s: float) -> tuple[float, float, float, float]:
    """The long-run shares of ON, OFF, ONLOCK and OFFLOCK: each mean stay over their sum."""
    # Multiplied through by u0·u1, so that a probability of zero needs no case of its own.
    on, off, locked = STEP_S * odds.u1, STEP_S * odds.u0, lock_s * odds.u0 * odds.u1
    cycle = on + off + 2 * locked
    return on / cycle, off / cycle, locked / cycle, locked / cycle
