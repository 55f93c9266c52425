"""Chooses the trim: what is still needed once the trims in flight have landed, over the gain."""

import math
from typing import NamedTuple

import numpy as np

from aggregator.loop.delay import Delay, in_flight, mean_steps, new_delay, note_trim, weigh
from aggregator.loop.forecast import Forecast, foretell, new_forecast
from aggregator.loop.gain import DOWN, DRIFT, UP, Gain, learn, new_gain
from aggregator.plan import regulated_kw
from common.series import Floats
from common.timing import STEP_S

_MOST_TRIM = 0.5
_DEADBAND_UNITS = 0.6
_LEAST_POOL = 0.02
_POWER_KW, _STEPS = range(2)


class Loop(NamedTuple):
    delay: Delay
    gain: Gain
    forecast: Forecast
    last: Floats
    """The previous step's reading, NaN if it had none, and the delay in steps."""


def new_loop() -> Loop:
    return Loop(new_delay(), new_gain(), new_forecast(), np.array([math.nan, 1.0]))


def delay_s(loop: Loop) -> float:
    """The learnt time from a meter reading to the switches that it causes."""
    return float(loop.last[_STEPS]) * STEP_S


def lead_s(loop: Loop) -> float:
    """How far ahead to read a plan that is known in advance: a whole number of steps."""
    return int(loop.last[_STEPS] + 0.5) * STEP_S


def skip_step(loop: Loop) -> None:
    """A step has passed with no fresh reading, and so with no trim."""
    loop.last[_POWER_KW] = math.nan
    note_trim(loop.delay, 0.0)


def next_trim(
    loop: Loop,
    power_kw: float,
    rated_kw: float,
    devices: int,
    plan_kw: float,
    swing_kw: float,
    signal: float,
    limit_kw: float,
) -> float:
    """The signed probability to broadcast. `plan_kw` is the plan `lead_s` from now."""
    delay, gain, forecast, last = loop
    unit_kw, before_kw = rated_kw / max(devices, 1), last[_POWER_KW]
    if not math.isnan(before_kw):
        off_kw, on_kw = _pools_kw(before_kw, rated_kw)
        up_kw, down_kw = weigh(delay, gain, power_kw - before_kw, off_kw, on_kw, unit_kw)
        learn(gain, power_kw - before_kw, up_kw, down_kw, unit_kw, rated_kw)
    steps = mean_steps(delay)
    last[_POWER_KW], last[_STEPS] = power_kw, steps

    up, down = in_flight(delay)
    off_kw, on_kw = _pools_kw(power_kw, rated_kw)
    coming_kw = power_kw + steps * gain.mean[DRIFT]
    coming_kw += on_kw * math.expm1(gain.mean[DOWN] * down)
    coming_kw -= off_kw * math.expm1(-gain.mean[UP] * up)
    signal = foretell(forecast, signal, int(steps + 0.5))
    need_kw = regulated_kw(plan_kw, swing_kw, signal, limit_kw) - coming_kw

    off_kw, on_kw = _pools_kw(coming_kw, rated_kw)
    way, pool_kw = (UP, off_kw) if need_kw > 0 else (DOWN, on_kw)
    ask_kw = max(abs(need_kw) - _DEADBAND_UNITS * unit_kw, 0.0)
    cautious = gain.mean[way] + gain.covariance[way, way] / gain.mean[way]
    trim = math.copysign(min(ask_kw / (pool_kw * cautious), _MOST_TRIM), need_kw)
    note_trim(delay, trim)
    return trim


def _pools_kw(power_kw: float, rated_kw: float) -> tuple[float, float]:
    """The capacity that is off, and that is on."""
    share = min(max(power_kw / rated_kw, _LEAST_POOL), 1 - _LEAST_POOL)
    return (1 - share) * rated_kw, share * rated_kw
