"""The closed loop as the simulator runs it: the meter's reading in, a trim out."""

from typing import NamedTuple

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
from thermofleet.sim.compiling import callee
from thermofleet.sim.draws import normal
from thermofleet.thermal_plant.control.meter import Meter, read_kw

_NOISE, _OTHER_LOAD = 2**30, 2**30 + 1
"""The meter draws as devices of these numbers would."""
_SUM_KW, _STEPS = range(2)


class Course(NamedTuple):
    """What is asked of the fleet, by step. The plan runs on past the end, to be read ahead."""

    signal: Floats
    plan_kw: Floats
    swing_kw: Floats
    limit_kw: Floats


class Feedback(NamedTuple):
    loop: Loop
    rated_kw: float
    devices: int
    meter: Meter
    seed: int
    period: Floats
    """The fleet's power summed over the period's steps, and their count."""


def new_feedback(scenario: Scenario, experiment: Experiment) -> Feedback:
    loop, homes = new_loop(), experiment.homes
    expect(loop, scenario.delay_s)  # As a live aggregator measures it in its first round.
    rated_kw, meter = float(homes.rated_kw.sum()), meter_of(scenario, experiment)
    return Feedback(loop, rated_kw, len(homes), meter, scenario.seed, np.zeros(2))


@callee
def trim_for(
    feedback: Feedback, course: Course, step: int, power_kw: float, baseline_kw: float
) -> float:
    """`power_kw` is the plant's truth. The loop learns of it by the meter, and by agents' means."""
    loop, rated_kw, devices, meter, seed, period = feedback
    time_s = step * STEP_S
    if time_s % PERIOD_S == 0 or (time_s == WATCH_S and is_watched(loop.feeder)):
        apportion(loop.feeder, period[_SUM_KW] / max(period[_STEPS], 1.0), rated_kw / devices)
        period[_SUM_KW] = period[_STEPS] = 0.0
    period[_SUM_KW] += power_kw
    period[_STEPS] += 1
    draws = normal(seed, step, _NOISE), normal(seed, step, _OTHER_LOAD)
    reading_kw = read_kw(meter, time_s, power_kw, draws[0], draws[1])
    reading_kw = take_reading(loop, reading_kw, rated_kw, devices)
    if not step:
        question(loop.feeder, metered_kw(loop), baseline_kw, rated_kw, devices)
    if not can_steer(loop):
        skip_step(loop, reading_kw)
        return 0.0
    ahead = step + int(lead_s(loop) / STEP_S)
    return next_trim(
        loop,
        reading_kw,
        rated_kw,
        devices,
        course.plan_kw[ahead],
        course.swing_kw[ahead],
        course.signal[step],
        course.limit_kw[ahead],
    )
