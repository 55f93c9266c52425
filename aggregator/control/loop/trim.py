"""Chooses the trim: what is still needed once the trims in flight have landed, over the gain."""

import math
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.loop.delay import (
    Delay,
    in_flight,
    new_delay,
    note_trim,
    rule_out,
    weigh,
)
from thermofleet.aggregator.control.loop.forecast import Forecast, foretell, new_forecast, pace
from thermofleet.aggregator.control.loop.gain import (
    DOWN,
    DRIFT,
    UP,
    Gain,
    assume_churn,
    implied,
    learn,
    new_gain,
)
from thermofleet.aggregator.control.plan import regulated_kw
from thermofleet.common.series import Floats
from thermofleet.common.timing import STEP_S

_MOST_TRIM = 0.2
"""More would switch a herd, which unlocks together."""
_SLACK_UNITS = 0.4
_SLACK_STEPS = 0.8
_EASING = 0.15
_BOLD_SHARE = 0.01
_LEAST_POOL = 0.02
_YOUNG_STEPS, _UNSEEN_LAG_S = 90, 12.0
_POWER_KW, _STEPS, _MOST_STEPS, _YOUNG = range(4)


class Loop(NamedTuple):
    delay: Delay
    gain: Gain
    forecast: Forecast
    last: Floats
    """The previous step's reading, NaN if it had none; the delay; its bound; steps left of that."""


def new_loop() -> Loop:
    return Loop(new_delay(), new_gain(), new_forecast(), np.array([math.nan, 1.0, 0.0, 0.0]))


def expect(loop: Loop, round_trip_s: float) -> None:
    """Meet a fleet. Until its gain is learnt, a weak answer would be taken for a late one."""
    loop.last[_MOST_STEPS] = (round_trip_s + _UNSEEN_LAG_S) / STEP_S
    loop.last[_YOUNG] = _YOUNG_STEPS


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
        assume_churn(gain, unit_kw, rated_kw)
        asks = weigh(delay, gain, power_kw - before_kw, off_kw, on_kw, unit_kw)
        learn(gain, power_kw - before_kw, asks, unit_kw, rated_kw)
    if last[_YOUNG] > 0:
        last[_YOUNG] -= 1
        rule_out(delay, gain, int(last[_MOST_STEPS]))
    steps, up, down = in_flight(delay)
    last[_POWER_KW], last[_STEPS] = power_kw, steps

    # The longer the delay, the less the model is worth: spread each correction over more steps.
    easing_steps = _EASING * max(steps - 1, 0.0)
    signal = foretell(forecast, signal, int(steps + easing_steps + 0.5))
    coming_kw = _coming_kw(loop, up, down, power_kw, rated_kw)
    need_kw = regulated_kw(plan_kw, swing_kw, signal, limit_kw) - coming_kw
    # Chasing less than this would cost two switches that cancel each other.
    slack_kw = _SLACK_UNITS * unit_kw + _SLACK_STEPS * swing_kw * pace(forecast)
    ask_kw = max(abs(need_kw) - slack_kw, 0.0) / (1 + easing_steps)

    off_kw, on_kw = _pools_kw(coming_kw, rated_kw)
    way, pool_kw = (UP, off_kw) if need_kw > 0 else (DOWN, on_kw)
    size = min(_call_kw(gain, way, ask_kw, rated_kw) / pool_kw, _MOST_TRIM)
    trim = math.copysign(size, need_kw) if size else 0.0
    note_trim(delay, trim)
    return trim


def _coming_kw(loop: Loop, up: float, down: float, power_kw: float, rated_kw: float) -> float:
    """The power once the trims in flight have landed, each on what the others left."""
    mean = loop.gain.mean
    off_kw, on_kw = _pools_kw(power_kw, rated_kw)
    landing_kw = on_kw * math.expm1(mean[DOWN] * down) - off_kw * math.expm1(-mean[UP] * up)
    return float(power_kw + landing_kw + loop.last[_STEPS] * mean[DRIFT])


def _call_kw(gain: Gain, way: int, ask_kw: float, rated_kw: float) -> float:
    """The capacity to call on for a change of `ask_kw`. An overshoot locks units, so err low."""
    likely = gain.mean[way] + gain.covariance[way, way] / gain.mean[way]
    wary = max(likely, implied(gain, way))
    bold_kw = min(ask_kw, _BOLD_SHARE * rated_kw)
    return float(bold_kw / likely + (ask_kw - bold_kw) / wary)


def _pools_kw(power_kw: float, rated_kw: float) -> tuple[float, float]:
    """The capacity that is off, and that is on."""
    share = min(max(power_kw / rated_kw, _LEAST_POOL), 1 - _LEAST_POOL)
    return (1 - share) * rated_kw, share * rated_kw
