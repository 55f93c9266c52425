"""The closed loop as the simulator runs it: the meter's reading in, a trim out."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from thermofleet.aggregator.control.loop import (
    Loop,
    can_steer,
    expect,
    lead_s,
    metered_kw,
    new_loop,
    next_trim,
    skip_step,
    take_reading,
)
from thermofleet.aggregator.control.loop.feeder import WATCH_S, apportion, is_watched, question
from thermofleet.common.series import Floats
from thermofleet.common.timing import PERIOD_S, STEP_S
from thermofleet.experiment import Experiment
from thermofleet.scenario import Scenario, meter_of
from thermofleet.sim import reports
from thermofleet.sim.compiling import callback, signature_of
from thermofleet.sim.draws import normal
from thermofleet.sim.fleet import COURSE, Column, records
from thermofleet.thermal_plant.control.meter import Meter, new_meter, read_kw

_NOISE, _OTHER_LOAD = 2**30, 2**30 + 1
"""The meter draws as devices of these numbers would."""
_SUM_KW, _STEPS = range(2)


class Feedback(NamedTuple):
    loop: Loop
    rated_kw: float
    devices: int
    meter: Meter
    seed: int
    period: Floats
    """The fleet's power summed over the period's steps, and their count."""
    reports: Floats
    """Empty unless they stand for the meter."""


def new_feedback(scenario: Scenario, experiment: Experiment) -> Feedback:
    loop, homes = new_loop(), experiment.homes
    expect(loop, scenario.delay_s)  # As a live aggregator measures it in its first round.
    rated_kw, meter = float(homes.rated_kw.sum()), meter_of(scenario, experiment)
    state = np.zeros(0) if scenario.meter else reports.new_reports(homes.rated_kw)
    return Feedback(loop, rated_kw, len(homes), meter, scenario.seed, np.zeros(2), state)


def _trim_for(feedback: Feedback, course: Column, step: int, ours: bool) -> float:
    """Unless the step is `ours`, the loop only looks.

    The course has the plant's truth. The loop learns of it by the meter, and by agents' means.
    """
    loop, rated_kw, devices, meter, seed, period, reported = feedback
    time_s, row = step * STEP_S, course[step]
    if time_s % PERIOD_S == 0 or (time_s == WATCH_S and is_watched(loop.feeder)):
        apportion(loop.feeder, period[_SUM_KW] / max(period[_STEPS], 1.0), rated_kw / devices)
        period[_SUM_KW] = period[_STEPS] = 0.0
    period[_SUM_KW] += row.power_kw
    period[_STEPS] += 1
    noise = normal(seed, step, _NOISE) if meter.noise else 0.0
    other = normal(seed, step, _OTHER_LOAD) if meter.other_kw else 0.0
    reading_kw = read_kw(meter, time_s, row.power_kw, noise, other)
    if len(reported):
        reading_kw = reports.total_kw(reported, row.power_kw, devices, seed, step)
    reading_kw = take_reading(loop, reading_kw, rated_kw, devices)
    if not step:
        question(loop.feeder, metered_kw(loop), row.baseline_kw, rated_kw, devices)
    if not (ours and can_steer(loop)):
        skip_step(loop, reading_kw)
        return 0.0
    ahead = course[step + int(lead_s(loop) / STEP_S)]
    plan = (ahead.plan_kw, ahead.swing_kw, row.signal, ahead.limit_kw)
    trim = next_trim(loop, reading_kw, rated_kw, devices, *plan)
    if len(reported):
        reports.note_trim(reported, trim)
    return trim


@functools.cache
def loop_signature() -> Any:
    feedback = Feedback(new_loop(), 1.0, 1, new_meter(), 0, np.zeros(2), np.zeros(0))
    return signature_of(0.0, feedback, records(1, COURSE), 0, True)


@functools.cache
def compiled_loop() -> Callable[[Feedback, Column, int, bool], float]:
    """It stands alone, so that every kind of run shares it."""
    return callback(_trim_for, loop_signature())
