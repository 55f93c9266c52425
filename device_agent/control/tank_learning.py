"""Learns a water heater: how fast it heats, and how much its household uses at each time of day.

Draws swamp everything that a room's learner looks for. But a draw only ever cools, so the usual
slope of a running tank is its own; and what was heated, less what was stored, was used.
"""

import math
from collections.abc import Mapping

from thermofleet.common.kinds import INDOORS_C
from thermofleet.common.room import Room
from thermofleet.common.timing import DAY_S, HOUR_S, PERIOD_S
from thermofleet.device_agent.control.learning.slots import State
from thermofleet.device_agent.control.learning.storage import stored_number
from thermofleet.device_agent.control.store import Outlook

_SLOTS = round(DAY_S / PERIOD_S)
_TAU_S = 100 * HOUR_S
"""Any long time serves, since the leak is part of the learnt use."""
_SLOPE_S, _LEAST_SLOPES = 120.0, 3
_SLOPE_RANGE = (2.0, 120.0)
_MEMORY_SLOPES, _MEMORY_DAYS = 30.0, 10.0
_FIRST_SLOPE, _FIRST_DUTY = 20.0, 0.1
_MARGIN_C = 0.3
_STALE_S = HOUR_S

# Kept across a restart: °C/h, how many slopes that rests on, then each slot's duty and its days.
_SLOPE, _SLOPES, _USE = range(3)
_DAYS = _USE + _SLOTS
_KEPT = _DAYS + _SLOTS
_TEMP_C, _AGE_S, _CLOCK_S, _RUN_S, _RUN_FROM_C = range(_KEPT, _KEPT + 5)
_SLOT, _SLOT_S, _SLOT_RUN_S, _SLOT_FROM_C = range(_KEPT + 5, _KEPT + 9)
STATE_SIZE = _KEPT + 9


def reset(state: State) -> None:
    for slot in range(STATE_SIZE):
        state[slot] = _FIRST_DUTY if _USE <= slot < _DAYS else 0.0
    state[_SLOPE], state[_TEMP_C], state[_AGE_S] = _FIRST_SLOPE, 50.0, _STALE_S
    state[_CLOCK_S] = state[_RUN_FROM_C] = state[_SLOT_FROM_C] = math.nan


def tell_time(state: State, utc_s: float) -> None:
    state[_CLOCK_S] = utc_s % DAY_S


def advance(state: State, dt_s: float, on: bool, sure: bool) -> None:
    """Nothing is learnt from a time in which we were not `sure` whether it ran."""
    state[_CLOCK_S] += dt_s
    state[_AGE_S] += dt_s
    state[_SLOT_S] += dt_s
    if on:
        state[_TEMP_C] += state[_SLOPE] * dt_s / HOUR_S
        state[_RUN_S] += dt_s
        state[_SLOT_RUN_S] += dt_s
    if not (on and sure):
        state[_RUN_FROM_C] = math.nan
    if not sure:
        state[_SLOT_FROM_C] = math.nan


def observe(state: State, reading_c: float) -> None:
    state[_TEMP_C], state[_AGE_S] = reading_c, 0.0
    if math.isnan(state[_RUN_FROM_C]) or state[_RUN_S] >= _SLOPE_S:
        _learn_slope(state, (reading_c - state[_RUN_FROM_C]) * HOUR_S / max(state[_RUN_S], 1.0))
        state[_RUN_FROM_C], state[_RUN_S] = reading_c, 0.0
    if not math.isnan(state[_CLOCK_S]) and _slot_at(state, 0.0) != state[_SLOT]:
        _learn_use(state)
        state[_SLOT], state[_SLOT_FROM_C] = _slot_at(state, 0.0), reading_c
        state[_SLOT_S] = state[_SLOT_RUN_S] = 0.0


def _slot_at(state: State, later_s: float) -> int:
    return int((state[_CLOCK_S] + later_s) // PERIOD_S) % _SLOTS


def _learn_slope(state: State, slope: float) -> None:
    """A running median, which the slopes that a draw has spoilt hardly move."""
    if _SLOPE_RANGE[0] < slope < _SLOPE_RANGE[1]:
        state[_SLOPES] = min(state[_SLOPES] + 1, _MEMORY_SLOPES)
        reach = state[_SLOPE] / state[_SLOPES]
        state[_SLOPE] += min(max(slope - state[_SLOPE], -reach), reach)


def _learn_use(state: State) -> None:
    stored_s = (state[_TEMP_C] - state[_SLOT_FROM_C]) / state[_SLOPE] * HOUR_S
    if not math.isnan(stored_s) and PERIOD_S / 2 < state[_SLOT_S] < 2 * PERIOD_S:
        slot, duty = int(state[_SLOT]), (state[_SLOT_RUN_S] - stored_s) / state[_SLOT_S]
        state[_DAYS + slot] = min(state[_DAYS + slot] + 1, _MEMORY_DAYS)
        state[_USE + slot] += (duty - state[_USE + slot]) / state[_DAYS + slot]


def trusted(state: State) -> bool:
    """Once it has seen this time of day before."""
    if math.isnan(state[_CLOCK_S]) or state[_AGE_S] >= _STALE_S:
        return False
    return state[_SLOPES] >= _LEAST_SLOPES and state[_DAYS + _slot_at(state, 0.0)] > 0


def knows_the_day(state: State) -> bool:
    """Whether it would be trusted at any time of day."""
    return state[_SLOPES] >= _LEAST_SLOPES and all(state[day] for day in range(_DAYS, _KEPT))


def usual_duty(state: State) -> float:
    """For the period that opens now. A thermostat heats a little after its tank is drawn on."""
    if math.isnan(state[_CLOCK_S]):
        return _FIRST_DUTY
    now, before = _slot_at(state, PERIOD_S / 2), _slot_at(state, -PERIOD_S / 2)
    return min(max((state[_USE + now] + state[_USE + before]) / 2, 0.0), 1.0)


def room(state: State) -> Room:
    rise_c = state[_SLOPE] * _TAU_S / HOUR_S
    return Room(_TAU_S, -rise_c, state[_TEMP_C] - INDOORS_C - usual_duty(state) * rise_c)


def outlook(state: State) -> Outlook:
    return Outlook(state[_TEMP_C], 0.0, state[_SLOPE] / HOUR_S, _MARGIN_C)


def export(state: State) -> dict[str, float]:
    """What is worth keeping across a restart. Times of day are slots from midnight UTC."""
    return {"version": 1.0} | {name: float(state[slot]) for slot, (name, _, _) in _stored()}


def restore(stored: Mapping[str, object]) -> list[float]:
    """A learner that carries on from `export`. Raises ValueError if that is not what this is."""
    if stored.get("version") != 1:
        raise ValueError(f"the estimate has version {stored.get('version')!r:.20}, not 1")
    state = [0.0] * STATE_SIZE
    reset(state)
    for slot, (name, least, most) in _stored():
        state[slot] = stored_number(stored, name, least, most)
    return state


def _stored() -> list[tuple[int, tuple[str, float, float]]]:
    """Each kept slot, with its name and its bounds."""
    kept = [("slope_c_per_h", *_SLOPE_RANGE), ("slopes", 0.0, _MEMORY_SLOPES)]
    kept += [(f"use.{slot}", -1e3, 1e3) for slot in range(_SLOTS)]
    kept += [(f"days.{slot}", 0.0, _MEMORY_DAYS) for slot in range(_SLOTS)]
    return list(enumerate(kept))
