"""Learns what a house with sun and mass would take to hold the middle of its band.

Over each quarter of an hour, the share of rated capacity that ran is

    load from outdoors, now and through the walls + load by the time of day + a passing load
    − what the air, the furniture and the structure took up as they warmed

A Kalman filter learns the coefficients. The baseline is the same sum for a room that stands at the
middle, where nothing is taken up; so pre-cooling and shedding do not move it.

The state follows a room learner's in its buffer, and holds departures from the first guess. So all
zeros is a fresh start, and to forget is to fade. As there, a load that heats is shown negated.
"""

import math
from collections.abc import Mapping

from thermofleet.common.timing import DAY_S, HOUR_S, PERIOD_S
from thermofleet.device_agent.control.learning import slots as at
from thermofleet.device_agent.control.learning.slots import State
from thermofleet.device_agent.control.learning.storage import stored_number

_WAVES = ("sin", "cos", "sin2", "cos2", "sin3", "cos3")
_NAMES = ("steady", "outdoors", "walls", *_WAVES, "passing", "air", "furniture", "structure")
_STEADY, _OUTDOORS, _WALLS, _DAILY, _PASSING, _AIR, _TERMS = 0, 1, 2, 3, 9, 10, 13
# In duty; duty per °C for the second and third; hours of running per °C for the last three.
_GUESS = (0.2, 0.02, 0.01, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.1, 0.05, 0.3)
_GUESS_SD = (0.3, 0.025, 0.02, 0.05, 0.05, 0.05, 0.05, 0.03, 0.03, 0.08, 0.2, 0.1, 0.3)
_MISS_SD = 0.08
_LAGS_H = (0.0, 0.5, 3.0)
_TREND_H, _WALLS_H, _PASSING_H, _MEMORY_H = 0.5, 2.0, 4.0, 60 * 24.0
_BATCH_H = 0.25
_LEAST_BATCHES = 8
_EASY_SHARE, _MOST_RESERVE_C = 0.9, 1.0

_MEAN = at.STATE_SIZE
_LEARNT = _MEAN + _TERMS
"""What has been taken off the first guess's covariance, row by row."""
_CAUSES = _LEARNT + _TERMS * _TERMS
"""What each coefficient multiplies, integrated over the batch."""
_LINK = _CAUSES + _TERMS
_MASS_C = _LINK + _TERMS
_WALLS_C, _CLOCK_S, _HAS_CLOCK, _RAN_H, _UNREAD_H, _BROKEN, _BEGUN, _BATCHES = range(
    _MASS_C + 3, _MASS_C + 11
)
_LATELY_C, _STRAIN, END = range(_BATCHES + 1, _BATCHES + 4)


def reset(state: State) -> None:
    for slot in range(_MEAN, END):
        state[slot] = 0.0


def tell_time(state: State, utc_s: float) -> None:
    state[_CLOCK_S], state[_HAS_CLOCK] = utc_s % DAY_S, 1.0


def advance(state: State, dt_s: float, run: float, sure: bool) -> None:
    state[_CLOCK_S] += dt_s
    state[_UNREAD_H] += dt_s * (1 / HOUR_S)
    state[_RAN_H] += run * dt_s * (1 / HOUR_S)
    if not sure:
        state[_BROKEN] = 1.0


def observe(state: State) -> None:
    """Call it once the room's learner has taken in a reading."""
    temp_c, outdoor_c, hours = state[at.TEMP_C], state[at.OUTDOOR_C], state[_UNREAD_H]
    if not state[_BEGUN]:
        state[_BEGUN] = 1.0 if hours and not state[at.BLIND] else 0.0
        state[_WALLS_C], state[_LATELY_C], state[_BROKEN] = outdoor_c, outdoor_c, 1.0
        state[_MASS_C] = state[_MASS_C + 1] = state[_MASS_C + 2] = temp_c
    state[_UNREAD_H] = 0.0
    if not hours:
        return
    state[_WALLS_C] += (outdoor_c - state[_WALLS_C]) * hours / (_WALLS_H + hours)
    state[_LATELY_C] += (outdoor_c - state[_LATELY_C]) * hours / (_TREND_H + hours)
    for mass in range(3):
        rise_c = (temp_c - state[_MASS_C + mass]) * hours / (_LAGS_H[mass] + hours)
        state[_MASS_C + mass] += rise_c
        state[_CAUSES + _AIR + mass] -= rise_c
    state[_CAUSES + _STEADY] += hours
    state[_CAUSES + _OUTDOORS] += (outdoor_c - temp_c) * hours
    state[_CAUSES + _WALLS] += (state[_WALLS_C] - temp_c) * hours
    if state[_CAUSES + _STEADY] >= _BATCH_H:
        _end_batch(state)


def knows_better(state: State) -> bool:
    """Whether the house is one for this model. A still one is held best by the room's own."""
    return state[at.LEADER] > 0 and state[_BATCHES] >= _LEAST_BATCHES


def reserve_c(state: State) -> float:
    """How far from the band's edge to stay. A unit that runs flat out cannot hold a room there."""
    return _MOST_RESERVE_C * state[_STRAIN]


def holding_share(state: State, outdoor_c: float, middle_c: float) -> float:
    """The share of rated capacity that would hold `middle_c` through a period that opens now."""
    ahead_h = PERIOD_S / 2 / HOUR_S
    walls_c = outdoor_c
    if state[_BEGUN]:
        walls_c = state[_WALLS_C] + (outdoor_c - state[_WALLS_C]) * ahead_h / _WALLS_H
        outdoor_c += (outdoor_c - state[_LATELY_C]) * ahead_h / _TREND_H
    share = _value(state, _STEADY) + _value(state, _PASSING) * math.exp(-ahead_h / _PASSING_H)
    share += _value(state, _OUTDOORS) * (outdoor_c - middle_c)
    share += _value(state, _WALLS) * (walls_c - middle_c)
    for wave in range(_PASSING - _DAILY):
        share += _value(state, _DAILY + wave) * _wave(state, wave, ahead_h)
    return max(share, 0.0)


def _value(state: State, term: int) -> float:
    return _GUESS[term] + state[_MEAN + term]


def _wave(state: State, wave: int, later_h: float) -> float:
    angle = math.tau * (state[_CLOCK_S] + later_h * HOUR_S) / DAY_S * (1 + wave // 2)
    return state[_HAS_CLOCK] * (math.cos(angle) if wave % 2 else math.sin(angle))


def _end_batch(state: State) -> None:
    hours = state[_CAUSES + _STEADY]
    _fade(state, hours)
    if not state[_BROKEN] and hours < 4 * _BATCH_H:
        state[_CAUSES + _PASSING] = hours
        for wave in range(_PASSING - _DAILY):
            state[_CAUSES + _DAILY + wave] = _wave(state, wave, -hours / 2) * hours
        _learn(state, hours)
        state[_BATCHES] = min(state[_BATCHES] + 1, _LEAST_BATCHES)
    for term in range(_TERMS):
        state[_CAUSES + term] = 0.0
    state[_RAN_H] = state[_BROKEN] = 0.0
    share = holding_share(state, state[at.OUTDOOR_C], state[_MASS_C + 2])
    strain = min(max((share - _EASY_SHARE) / (1 - _EASY_SHARE), 0.0), 1.0)
    state[_STRAIN] = strain if knows_better(state) else 0.0


def _fade(state: State, hours: float) -> None:
    for term in range(_TERMS):
        kept = math.exp(-hours / (_PASSING_H if term == _PASSING else _MEMORY_H))
        state[_MEAN + term] *= kept
        for other in range(_TERMS):
            state[_LEARNT + term * _TERMS + other] *= kept
            state[_LEARNT + other * _TERMS + term] *= kept


def _learn(state: State, hours: float) -> None:
    miss_h, spread = state[_RAN_H], (_MISS_SD * hours) ** 2
    for term in range(_TERMS):
        link = _GUESS_SD[term] ** 2 * state[_CAUSES + term]
        for other in range(_TERMS):
            link -= state[_LEARNT + term * _TERMS + other] * state[_CAUSES + other]
        state[_LINK + term] = link
        spread += link * state[_CAUSES + term]
        miss_h -= _value(state, term) * state[_CAUSES + term]
    spread = max(spread, miss_h**2 / 9)  # One open door must not rewrite the house.
    for term in range(_TERMS):
        gain = state[_LINK + term] / spread
        state[_MEAN + term] += gain * miss_h
        for other in range(_TERMS):
            state[_LEARNT + term * _TERMS + other] += gain * state[_LINK + other]


def export(state: State) -> dict[str, float]:
    """Each coefficient and its own variance. Without the covariances, a restart only adds doubt."""
    kept = {"baseline.batches": float(state[_BATCHES])}
    for term, name in enumerate(_NAMES):
        variance = _GUESS_SD[term] ** 2 - state[_LEARNT + term * (_TERMS + 1)]
        kept[f"baseline.{name}"] = float(_value(state, term))
        kept[f"baseline.{name}.variance"] = float(max(variance, 0.0))
    return kept


def restore(stored: Mapping[str, object]) -> list[float]:
    """What follows a room learner's state. An estimate from before this model starts it afresh."""
    state = [0.0] * END
    if "baseline.batches" in stored:
        state[_BATCHES] = stored_number(stored, "baseline.batches", 0, _LEAST_BATCHES)
        for term, name in enumerate(_NAMES):
            state[_MEAN + term] = (
                stored_number(stored, f"baseline.{name}", -1e6, 1e6) - _GUESS[term]
            )
            learnt = _GUESS_SD[term] ** 2 - stored_number(stored, f"baseline.{name}.variance", 0, 1)
            state[_LEARNT + term * (_TERMS + 1)] = max(learnt, 0.0)
    return state[_MEAN:]
