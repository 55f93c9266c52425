"""The control law: should this load run for the next step?

The agent calls these functions as plain Python and the simulator compiles the very same ones, so
they take floats and named tuples, and are handed their random draw.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from thermofleet.common.kinds import Traits
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.control import hygiene
from thermofleet.device_agent.control.machine import (
    Odds,
    idle_odds,
    may_switch,
    paper_odds,
    slow_odds,
)
from thermofleet.device_agent.control.store import (
    Limits,
    Outlook,
    Store,
    lent,
    need_share,
    rests_on_strip,
    store_of,
    thermostat_c,
)

TRIM_SILENCE_S = 60.0
"""After this long without a trim, an agent takes the loop to be open."""

_LOOK_AHEAD_S = 2 * STEP_S
_WORTHWHILE_STAY_S = 300.0
_OPEN_LOOP_CYCLE_S = 1500.0
_CLOSED_LOOP_SETTLING_S = 43200.0
_SHARPNESS = 5.0
"""An empty store is e^5 times as likely to answer a call to start as a full one."""


class Mode(IntEnum):
    THERMOSTAT = 0
    PAPER = 1
    MANAGED = 2
    OFF = 3
    TIMED = 4
    """With no sensor: each state lasts exactly the mean stay of its odds."""
    HYGIENE = 5


class Compressor(NamedTuple):
    on: bool
    held_s: float
    """Since the last switch."""
    since_start_s: float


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
    if mode == Mode.TIMED:
        leaving = odds.u0 if compressor.on else odds.u1
        return compressor.on != ((compressor.held_s - limits.lock_s) * leaving >= STEP_S)
    if mode == Mode.HYGIENE:
        return hygiene.heats(compressor.on, outlook.temp_c)
    store, traits = store_of(limits, outlook), limits.traits
    plain = mode == Mode.THERMOSTAT or rests_on_strip(store, traits)
    if not plain:
        store = lent(store, traits)
    if not _stays_inside(compressor.on, _LOOK_AHEAD_S, store):
        return not compressor.on
    if not compressor.on and compressor.since_start_s < limits.start_gap_s:
        return False
    if plain:
        return _thermostat(compressor.on, store, traits)
    if traits.tops_up and _thermostat(compressor.on, store, traits):
        return True
    if draw >= _chance(compressor.on, store, odds, trim):
        return compressor.on
    return compressor.on != _has_room(compressor, limits, store)


def weight_of(on: bool, store: Store) -> float:
    """What a trim is multiplied by, so that those most in need go first."""
    need = min(max(need_share(store), 0.0), 1.0)
    return math.exp(_SHARPNESS * (0.5 - need if on else need - 0.5))


def _thermostat(on: bool, store: Store, traits: Traits) -> bool:
    stop_c, start_c = thermostat_c(store, traits)
    return store.need_c > stop_c if on else store.need_c >= start_c


def _stays_inside(on: bool, for_s: float, store: Store) -> bool:
    """Whether `for_s` of running, or of resting, leaves the store short of the edge it heads for.

    A straight line overstates how far an exponential goes, so this errs on the safe side.
    """
    # However unsure the agent is, half of a narrow band is left to work in.
    margin_c = min(store.margin_c, (store.empty_c - store.full_c) / 4)
    if on:
        return store.need_c + for_s * min(store.on_c_per_s, 0.0) > store.full_c + margin_c
    return store.need_c + for_s * max(store.off_c_per_s, 0.0) < store.empty_c - margin_c


def _has_room(compressor: Compressor, limits: Limits, store: Store) -> bool:
    """Whether the store stays in its band for as long as a switch now would have to last."""
    stay_s = limits.lock_s + _LOOK_AHEAD_S
    if compressor.on:
        stay_s = max(stay_s, limits.start_gap_s - compressor.since_start_s)
    # Short cycles at the band's edge would wear the compressor and give the grid almost nothing.
    if compressor.on == (store.need_c > (store.full_c + store.empty_c) / 2):
        stay_s = max(stay_s, _WORTHWHILE_STAY_S)
    return _stays_inside(not compressor.on, stay_s, store)


def _chance(on: bool, store: Store, odds: Odds, trim: float) -> float:
    call = -trim if on else trim
    return (odds.u0 if on else odds.u1) + (call * weight_of(on, store) if call > 0 else 0.0)
