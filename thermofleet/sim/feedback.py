"""The closed loop as the simulator runs it: the meter's reading in, a trim out."""

from typing import NamedTuple

from thermofleet.aggregator.control.loop import Loop, expect, lead_s, new_loop, next_trim
from thermofleet.common.series import Floats
from thermofleet.common.timing import STEP_S
from thermofleet.experiment import Experiment
from thermofleet.scenario import Scenario
from thermofleet.sim.compiling import callee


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


def new_feedback(scenario: Scenario, experiment: Experiment) -> Feedback:
    loop, homes = new_loop(), experiment.homes
    expect(loop, scenario.delay_s)  # As a live aggregator measures it in its first round.
    return Feedback(loop, float(homes.rated_kw.sum()), len(homes))


@callee
def trim_for(feedback: Feedback, course: Course, step: int, power_kw: float) -> float:
    """`power_kw` is the plant's truth."""
    ahead = step + int(lead_s(feedback.loop) / STEP_S)
    return next_trim(
        feedback.loop,
        power_kw,
        feedback.rated_kw,
        feedback.devices,
        course.plan_kw[ahead],
        course.swing_kw[ahead],
        course.signal[step],
        course.limit_kw[ahead],
    )
