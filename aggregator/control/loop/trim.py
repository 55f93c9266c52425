"""Chooses the trim: what is still needed once the trims in flight have landed, over the gain."""

import math

from thermofleet.aggregator.control.loop.delay import in_flight, note_trim, rule_out
from thermofleet.aggregator.control.loop.forecast import foretell, pace
from thermofleet.aggregator.control.loop.gain import DOWN, DRIFT, UP, USUAL_GAIN, Gain, implied
from thermofleet.aggregator.control.loop.observer import doubt_kw, is_lost, lose_track, observe
from thermofleet.aggregator.control.loop.screen import probe_kw
from thermofleet.aggregator.control.loop.state import (
    MOST_STEPS,
    STEPS,
    YOUNG,
    Loop,
    fleet_kw,
    pools_kw,
)
from thermofleet.aggregator.control.plan import regulated_kw
from thermofleet.common.timing import STEP_S

_MOST_TRIM = 0.2
"""More would switch a herd, which unlocks together."""
_SLACK_UNITS = 0.4
_SLACK_STEPS = 0.8
_WEARING_SWING = 0.1
"""Of rated power. A smaller signal costs each unit few starts, so it is followed closer."""
_SLACK_DOUBTS = 0.5
_EASING = 0.15
_BOLD_SHARE, _FIRST_PART = 0.05, 0.7
"""Beyond that share of rated power, only this part of a change is asked for at once."""
_YOUNG_READINGS, _UNSEEN_LAG_S = 90, 12.0


def expect(loop: Loop, round_trip_s: float) -> None:
    """Meet a fleet. Until its gain is learnt, a weak answer would be taken for a late one."""
    loop.last[MOST_STEPS] = (round_trip_s + _UNSEEN_LAG_S) / STEP_S
    loop.last[YOUNG] = _YOUNG_READINGS


def delay_s(loop: Loop) -> float:
    """The learnt time from a meter reading to the switches that it causes."""
    return float(loop.last[STEPS]) * STEP_S


def lead_s(loop: Loop) -> float:
    """How far ahead to read a plan that is known in advance: a whole number of steps."""
    return int(loop.last[STEPS] + 0.5) * STEP_S


def skip_step(loop: Loop, reading_kw: float) -> None:
    """A step has passed in which the fleet was not steered. `reading_kw` is NaN if none came."""
    lose_track(loop.observer, loop.delay, reading_kw)
    note_trim(loop.delay, 0.0)


def next_trim(
    loop: Loop,
    reading_kw: float,
    rated_kw: float,
    devices: int,
    plan_kw: float,
    swing_kw: float,
    signal: float,
    limit_kw: float,
) -> float:
    """The signed probability to broadcast.

    `reading_kw` is NaN if none came in this step. `plan_kw` is the plan `lead_s` from now.
    """
    delay, gain, forecast, last = loop.delay, loop.gain, loop.forecast, loop.last
    unit_kw, read = rated_kw / max(devices, 1), not math.isnan(reading_kw)
    if is_lost(loop.observer) and not read:
        skip_step(loop, reading_kw)
        return 0.0
    off_kw, on_kw = pools_kw(fleet_kw(loop), rated_kw)
    observe(loop.observer, delay, gain, reading_kw, off_kw, on_kw, unit_kw)
    if last[YOUNG] > 0:
        last[YOUNG] -= read
        rule_out(delay, gain, int(last[MOST_STEPS]))
    steps, up, down = in_flight(delay)
    last[STEPS] = steps

    # The longer the delay, the less the model is worth: spread each correction over more steps.
    easing_steps = _EASING * max(steps - 1, 0.0)
    foretold = foretell(forecast, signal, int(steps + easing_steps + 0.5))
    coming_kw = _coming_kw(loop, up, down, fleet_kw(loop), rated_kw)
    need_kw = regulated_kw(plan_kw, swing_kw, foretold, limit_kw) - coming_kw
    # Chasing less than this would cost two switches that cancel each other.
    wear = min(swing_kw / (_WEARING_SWING * rated_kw), 1.0) ** 2
    slack_kw = _SLACK_UNITS * unit_kw + _SLACK_STEPS * wear * swing_kw * pace(forecast)
    # Doubt widens the slack. The fleet would then trail a moving target, so aim further along it.
    unsure_kw, trend_kw = doubt_kw(loop.observer), swing_kw * (signal - foretold) / max(steps, 1.0)
    slack_kw += _SLACK_DOUBTS * unsure_kw
    need_kw += min(max(trend_kw, -unsure_kw), unsure_kw)
    beyond_kw = math.copysign(max(abs(need_kw) - slack_kw, 0.0), need_kw)
    probing_kw = probe_kw(loop.screen, unit_kw, rated_kw)
    ask_kw = probing_kw if probing_kw else beyond_kw / (1 + easing_steps)

    off_kw, on_kw = pools_kw(coming_kw, rated_kw)
    way, pool_kw = (UP, off_kw) if ask_kw > 0 else (DOWN, on_kw)
    call_kw = _call_kw(gain, way, abs(ask_kw), rated_kw)
    if probing_kw:  # The silence that it tests has also talked the gain down.
        call_kw = min(call_kw, abs(ask_kw) / USUAL_GAIN)
    size = min(call_kw / pool_kw, _MOST_TRIM)
    trim = math.copysign(size, ask_kw) if size else 0.0
    note_trim(delay, trim)
    return trim


def _coming_kw(loop: Loop, up: float, down: float, now_kw: float, rated_kw: float) -> float:
    """The power once the trims in flight have landed, each on what the others left."""
    mean = loop.gain.mean
    off_kw, on_kw = pools_kw(now_kw, rated_kw)
    landing_kw = on_kw * math.expm1(mean[DOWN] * down) - off_kw * math.expm1(-mean[UP] * up)
    return float(now_kw + landing_kw + loop.last[STEPS] * mean[DRIFT])


def _call_kw(gain: Gain, way: int, ask_kw: float, rated_kw: float) -> float:
    """The capacity to call on for a change of `ask_kw`. An overshoot locks units, so err low."""
    likely = gain.mean[way] + gain.covariance[way, way] / gain.mean[way]
    wary = max(likely, implied(gain, way))
    bold_kw = min(ask_kw, _BOLD_SHARE * rated_kw)
    return float(bold_kw / likely + _FIRST_PART * (ask_kw - bold_kw) / wary)
