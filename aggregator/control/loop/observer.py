"""Estimates the metered power at every step, whatever the meter's noise and beat.

    estimate = base + gains · the asks that the base has not taken in + drift

A reading moves the base a share of the way towards it, and that share of the asks is then taken
in. This is a Kalman filter in two stages, so the gains and the delay are learnt from the same
miss. An exact meter moves the base all the way: the miss is then just the change in its reading.
"""

import math
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.loop import noise as bank
from thermofleet.aggregator.control.loop.delay import Delay, land, mean_asks, take_in, weigh
from thermofleet.aggregator.control.loop.gain import (
    Gain,
    Span,
    answer_kw2,
    assume_churn,
    distrust,
    effect_kw,
    learn,
    unsure_kw2,
)
from thermofleet.aggregator.control.loop.noise import Noise, new_noise
from thermofleet.common.series import Floats

_POWER_KW, _BASE_KW, _BASE_KW2, _CARRIED, _FRESH, _READ_KW, _KNOWN_KW2, _DOUBT_KW2, _LOST = range(9)


class Observer(NamedTuple):
    noise: Noise
    state: Floats
    """_CARRIED counts the steps that the base has not taken in, and _FRESH those since a reading.
    At that reading, _READ_KW was the estimate, and _KNOWN_KW2 the trims' part of its variance."""


def new_observer() -> Observer:
    state = np.zeros(9)
    state[_POWER_KW], state[_BASE_KW], state[_LOST] = math.nan, math.nan, 1.0
    return Observer(new_noise(), state)


def power_kw(observer: Observer) -> float:
    """NaN before the first reading."""
    return float(observer.state[_POWER_KW])


def doubt_kw(observer: Observer) -> float:
    """The estimate's standard deviation, as the latest reading left it."""
    return math.sqrt(observer.state[_DOUBT_KW2])


def is_lost(observer: Observer) -> bool:
    return bool(observer.state[_LOST])


def lose_track(observer: Observer, delay: Delay, reading_kw: float) -> None:
    """The power has moved for reasons unknown, so nothing is learnt from the next reading."""
    if not math.isnan(reading_kw):
        _start_at(observer, delay, reading_kw)
    observer.state[_LOST] = 1.0


def observe(
    observer: Observer,
    delay: Delay,
    gain: Gain,
    reading_kw: float,
    off_kw: float,
    on_kw: float,
    unit_kw: float,
) -> None:
    """Move on by a step, in which trims landed on that capacity. `reading_kw` may be NaN."""
    noise, state = observer
    read, rated_kw = not math.isnan(reading_kw), off_kw + on_kw
    if read and state[_LOST]:
        _start_at(observer, delay, reading_kw)
    elif not math.isnan(state[_BASE_KW]):
        assume_churn(gain, unit_kw, rated_kw)
        land(delay, off_kw, on_kw)
        state[_CARRIED] += 1
        state[_FRESH] += 1
        asks = mean_asks(delay, gain)
        state[_POWER_KW] = state[_BASE_KW] + effect_kw(gain, asks, state[_CARRIED])
        if read:
            known_kw2 = answer_kw2(gain, asks, unit_kw) + unsure_kw2(gain, asks)
            moved_kw = state[_POWER_KW] - state[_READ_KW]
            bank.note_moves(noise, moved_kw, max(known_kw2 - state[_KNOWN_KW2], 0.0), state[_FRESH])
            _correct(observer, delay, gain, reading_kw, unit_kw, rated_kw)


def _correct(
    observer: Observer, delay: Delay, gain: Gain, reading_kw: float, unit_kw: float, rated_kw: float
) -> None:
    noise, state = observer
    was_exact, expected_kw = not bank.share(noise), float(state[_POWER_KW])
    bank.weigh_noise(noise, reading_kw, expected_kw, unit_kw, rated_kw)
    noise_kw2 = (bank.share(noise) * bank.level_kw(expected_kw, rated_kw)) ** 2
    if noise_kw2:
        gain.churn_kw2[0] = bank.churn(noise) * rated_kw * unit_kw
        if was_exact:
            state[_BASE_KW2] = noise_kw2
            distrust(gain, noise_kw2 / (noise_kw2 + gain.churn_kw2[0] + unit_kw**2))
    span = Span(state[_CARRIED], state[_FRESH], noise_kw2, state[_BASE_KW2])
    change_kw = reading_kw - state[_BASE_KW]
    weigh(delay, gain, change_kw, span, unit_kw)
    asks = mean_asks(delay, gain)
    left = learn(gain, change_kw, asks, span, unit_kw, rated_kw)
    take_in(delay, left)
    state[_BASE_KW] = reading_kw - left * change_kw
    state[_BASE_KW2] *= left
    state[_CARRIED] *= left
    state[_POWER_KW], state[_KNOWN_KW2] = state[_BASE_KW], 0.0
    if left:
        asks = mean_asks(delay, gain)
        state[_POWER_KW] += effect_kw(gain, asks, state[_CARRIED])
        state[_KNOWN_KW2] = answer_kw2(gain, asks, unit_kw) + unsure_kw2(gain, asks)
    state[_READ_KW], state[_FRESH] = state[_POWER_KW], 0.0
    state[_DOUBT_KW2] = (1 - left) * noise_kw2


def _start_at(observer: Observer, delay: Delay, reading_kw: float) -> None:
    noise, state = observer
    bank.start_at(noise, reading_kw)
    take_in(delay, 0.0)
    state[_POWER_KW] = state[_BASE_KW] = state[_READ_KW] = reading_kw
    state[_BASE_KW2] = state[_DOUBT_KW2] = (bank.share(noise) * reading_kw) ** 2
    state[_CARRIED] = state[_FRESH] = state[_KNOWN_KW2] = state[_LOST] = 0.0
