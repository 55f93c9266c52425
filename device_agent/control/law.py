"""The control law: should this compressor run for the next step?

The agent calls these functions as plain Python and the simulator compiles the very same ones, so
they take floats and named tuples, and are handed their random draw.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from thermofleet.common.room import Room, settle_c
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.control.machine import (
    Odds,
    idle_odds,
    may_switch,
    paper_odds,
    slow_odds,
)

TRIM_SILENCE_S = 60.0
"""After this long without a trim, an agent takes the loop to be open."""

_HYSTERESIS_C = 0.5
_LOOK_AHEAD_S = 2 * STEP_S
_WORTHWHILE_STAY_S = 300.0
_OPEN_LOOP_CYCLE_S = 1500.0
_CLOSED_LOOP_SETTLING_S = 43200.0
_SHARPNESS = 5.0
"""A room at the top of its band is e^5 times as likely to answer a call as one at the bottom."""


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
    if closed_loop:  # The trim would have to undo most switches that it had not asked for.
        return idle_odds(duty, _CLOSED_LOOP_SETTLING_S)
    return slow_odds(duty, lock_s, _OPEN_LOOP_CYCLE_S)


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
    if not _stays_inside(compressor.on, _LOOK_AHEAD_S, limits, outlook):
        return not compressor.on
    if not compressor.on and compressor.since_start_s < limits.start_gap_s:
        return False
    if mode == Mode.THERMOSTAT:
        return _thermostat(compressor.on, limits, outlook.temp_c)
    if draw >= _chance(compressor.on, limits, outlook.temp_c, odds, trim):
        return compressor.on
    return compressor.on != _has_room(compressor, limits, outlook)


def most_trim_chance(on: bool, trim: float) -> float:
    """The most that `trim` can add to any unit's chance of leaving its state."""
    return max(-trim if on else trim, 0.0) * math.exp(_SHARPNESS / 2)


def calm_inset_c(mode: int, limits: Limits, steepest_c_per_s: float) -> float:
    """Further than this inside its band, a room with no margin is switched by chance alone."""
    inset_c = _LOOK_AHEAD_S * steepest_c_per_s
    return max(inset_c, _thermostat_inset_c(limits)) if mode == Mode.THERMOSTAT else inset_c


def _thermostat_inset_c(limits: Limits) -> float:
    band_c = limits.max_c - limits.min_c
    return band_c / 2 - min(_HYSTERESIS_C, band_c / 4)


def _thermostat(on: bool, limits: Limits, temp_c: float) -> bool:
    inset_c = _thermostat_inset_c(limits)
    return temp_c > limits.min_c + inset_c if on else temp_c >= limits.max_c - inset_c


def _stays_inside(on: bool, for_s: float, limits: Limits, outlook: Outlook) -> bool:
    """Whether `for_s` of running, or of resting, leaves the room short of the edge it heads for.

    A straight line overstates how far an exponential goes, so this errs on the safe side.
    """
    # However unsure the agent is, half of a narrow band is left to work in.
    margin_c = min(outlook.margin_c, (limits.max_c - limits.min_c) / 4)
    if on:
        return outlook.temp_c + for_s * min(outlook.on_c_per_s, 0.0) > limits.min_c + margin_c
    return outlook.temp_c + for_s * max(outlook.off_c_per_s, 0.0) < limits.max_c - margin_c


def _has_room(compressor: Compressor, limits: Limits, outlook: Outlook) -> bool:
    """Whether the room stays in its band for as long as a switch now would have to last."""
    stay_s = limits.lock_s + _LOOK_AHEAD_S
    if compressor.on:
        stay_s = max(stay_s, limits.start_gap_s - compressor.since_start_s)
    # Short cycles at the band's edge would wear the compressor and give the grid almost nothing.
    if compressor.on == (outlook.temp_c > (limits.min_c + limits.max_c) / 2):
        stay_s = max(stay_s, _WORTHWHILE_STAY_S)
    return _stays_inside(not compressor.on, stay_s, limits, outlook)


def _chance(on: bool, limits: Limits, temp_c: float, odds: Odds, trim: float) -> float:
    """The unit's own odds plus the trim, weighted so that the rooms most in need go first."""
    soa = min(max((temp_c - limits.min_c) / (limits.max_c - limits.min_c), 0.0), 1.0)
    weight = math.exp(_SHARPNESS * (0.5 - soa if on else soa - 0.5))
    return (odds.u0 if on else odds.u1) + max(-trim if on else trim, 0.0) * weight
