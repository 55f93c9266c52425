"""The control law: should this compressor run for the next step?

The agent calls these functions as plain Python and the simulator compiles the very same ones, so
they take floats and named tuples, and are handed their random draw.
"""

from enum import IntEnum
from typing import NamedTuple

from common.room import Room, settle_c
from common.timing import STEP_S
from device_agent.machine import Odds, may_switch, paper_odds, slow_odds

TRIM_SILENCE_S = 60.0
"""After this long without a trim, an agent takes the loop to be open."""

_HYSTERESIS_C = 0.5
_CLOSED_LOOP_CYCLE_S = 14400.0
_OPEN_LOOP_CYCLE_S = 1800.0
_SHORTEST_RUN_S = 300.0


class Mode(IntEnum):
    THERMOSTAT = 0
    PAPER = 1
    MANAGED = 2
    OFF = 3


class Limits(NamedTuple):
    """What the owner has set. No message changes these."""

    min_c: float
    max_c: float
    lock_s: float
    start_gap_s: float
    """The least time between two starts, unless comfort needs one; 0 for no limit."""


class Compressor(NamedTuple):
    on: bool
    held_s: float
    """Since the last switch."""
    since_start_s: float


class Outlook(NamedTuple):
    """What the agent believes of its room right now."""

    temp_c: float
    off_c_per_s: float
    """How fast the temperature would rise with the AC off."""
    on_c_per_s: float
    """The same with the AC on; usually negative."""
    margin_c: float
    """How far to stay from the band's edges, for what the belief may have wrong."""


def outlook_of(room: Room, temp_c: float, outdoor_c: float) -> Outlook:
    """The outlook of an agent that was told the truth about a first-order room."""
    idle_c, per_s = outdoor_c + room.gain_c, 1.0 / room.tau_s
    return Outlook(
        temp_c,
        (settle_c(idle_c, room.drop_c, 0.0) - temp_c) * per_s,
        (settle_c(idle_c, room.drop_c, 1.0) - temp_c) * per_s,
        0.0,
    )


def odds_of(mode: int, duty: float, lock_s: float, closed_loop: bool) -> Odds:
    """The switching odds for a target of `duty` times the rated power."""
    if mode == Mode.PAPER:
        return paper_odds(duty, lock_s)
    return slow_odds(duty, lock_s, _CLOSED_LOOP_CYCLE_S if closed_loop else _OPEN_LOOP_CYCLE_S)


def decide(
    mode: int,
    compressor: Compressor,
    limits: Limits,
    outlook: Outlook,
    odds: Odds,
    trim: float,
    draw: float,
) -> bool:
    """Whether the compressor should run. `draw` is uniform on [0, 1).

    Lockout first, then comfort, then tracking.
    """
    if not may_switch(compressor.held_s, limits.lock_s):
        return compressor.on
    if mode == Mode.OFF:
        return False
    if mode == Mode.PAPER:
        return compressor.on != (draw < (odds.u0 if compressor.on else odds.u1))
    if _at_edge(compressor.on, limits, outlook):
        return not compressor.on
    if not compressor.on and compressor.since_start_s < limits.start_gap_s:
        return False
    if mode == Mode.THERMOSTAT:
        return _thermostat(compressor.on, limits, outlook.temp_c)
    wanted = draw < _chance(compressor.on, limits, outlook, odds, trim)
    return compressor.on != (wanted and _has_room(compressor, limits, outlook))


def _thermostat(on: bool, limits: Limits, temp_c: float) -> bool:
    middle_c = (limits.min_c + limits.max_c) / 2
    swing_c = min(_HYSTERESIS_C, (limits.max_c - limits.min_c) / 4)
    return temp_c > middle_c - swing_c if on else temp_c >= middle_c + swing_c


def _at_edge(on: bool, limits: Limits, outlook: Outlook) -> bool:
    """Whether staying as it is would take the room out of its band within two steps."""
    if on:
        return outlook.temp_c + 2 * STEP_S * outlook.on_c_per_s <= limits.min_c + outlook.margin_c
    return outlook.temp_c + 2 * STEP_S * outlook.off_c_per_s >= limits.max_c - outlook.margin_c


def _has_room(compressor: Compressor, limits: Limits, outlook: Outlook) -> bool:
    """Whether the room stays in its band for as long as a switch now would have to last.

    A straight line overstates how far an exponential goes, so this errs on the safe side.
    """
    stay_s = max(limits.lock_s + 2 * STEP_S, _SHORTEST_RUN_S)
    if compressor.on:
        stay_s = max(stay_s, limits.start_gap_s - compressor.since_start_s)
        end_c = outlook.temp_c + stay_s * max(outlook.off_c_per_s, 0.0)
        return end_c < limits.max_c - outlook.margin_c
    end_c = outlook.temp_c + stay_s * min(outlook.on_c_per_s, 0.0)
    return end_c > limits.min_c + outlook.margin_c


def _chance(on: bool, limits: Limits, outlook: Outlook, odds: Odds, trim: float) -> float:
    """The slow cycle's odds plus the trim, weighted so that the rooms most in need go first."""
    soa = min(max((outlook.temp_c - limits.min_c) / (limits.max_c - limits.min_c), 0.0), 1.0)
    if on:
        return odds.u0 + max(-trim, 0.0) * 2 * (1.0 - soa)
    return odds.u1 + max(trim, 0.0) * 2 * soa
