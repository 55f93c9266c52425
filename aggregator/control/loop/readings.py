"""Takes in what the meter says, and judges whether the loop can go by it."""

import math

from thermofleet.aggregator.control.loop import feeder, screen
from thermofleet.aggregator.control.loop.beat import every_s, is_fresh, note_step
from thermofleet.aggregator.control.loop.delay import LAGS
from thermofleet.aggregator.control.loop.gain import DOWN, UP, USUAL_GAIN
from thermofleet.aggregator.control.loop.observer import is_lost, power_kw
from thermofleet.aggregator.control.loop.screen import Outlook
from thermofleet.aggregator.control.loop.state import STEPS, Loop, fleet_kw, noise_share, pools_kw

_USUAL_UNIT_KW = 3.0


def take_reading(loop: Loop, reading_kw: float, rated_kw: float, devices: int) -> float:
    """Move on by a step. Returns the reading; or NaN if none came, or it is not believed."""
    note_step(loop.beat, not math.isnan(reading_kw))
    if not devices:
        rated_kw, devices = _USUAL_UNIT_KW, 1
    unit_kw, off_kw, on_kw, on = rated_kw / devices, 0.0, 0.0, 0.0
    if not math.isnan(fleet_kw(loop)):
        off_kw, on_kw = pools_kw(fleet_kw(loop), rated_kw)
        on = fleet_kw(loop) / rated_kw
    up_kw, down_kw = _effects_kw(loop, 1, off_kw, on_kw)
    screen.note_asks(loop.screen, up_kw / unit_kw, down_kw / unit_kw, devices, on)
    if not math.isnan(reading_kw):
        outlook = _outlook(loop, off_kw, on_kw, unit_kw)
        reading_kw = reading_kw if screen.believes(loop.screen, reading_kw, outlook) else math.nan
    known = is_live(loop) or math.isnan(every_s(loop.beat))  # A slow meter's first reading lasts.
    feeder.tally(loop.feeder, power_kw(loop.observer) if known else math.nan)
    return reading_kw


def can_steer(loop: Loop) -> bool:
    """Between readings, and past those that it doubts, the loop goes by its estimate."""
    return is_live(loop) and not feeder.is_watched(loop.feeder)


def metered_kw(loop: Loop) -> float:
    """The latest believed reading, less any other load; NaN if the meter has stopped.

    Of a stuck meter, what it is stuck at.
    """
    stuck = screen.is_stuck(loop.screen)
    reading_kw = screen.latest_kw(loop.screen) if stuck else screen.believed_kw(loop.screen)
    return max(reading_kw - feeder.other_kw(loop.feeder), 0.0) if is_fresh(loop.beat) else math.nan


def is_live(loop: Loop) -> bool:
    return is_fresh(loop.beat) and not screen.is_stuck(loop.screen)


def _effects_kw(loop: Loop, steps: int, off_kw: float, on_kw: float) -> tuple[float, float]:
    """The capacity that the latest trims should start, and stop."""
    mean, delay = loop.gain.mean, loop.delay
    return mean[UP] * off_kw * delay.ups[steps], -mean[DOWN] * on_kw * delay.downs[steps]


def _outlook(loop: Loop, off_kw: float, on_kw: float, unit_kw: float) -> Outlook:
    mean, expected_kw = loop.gain.mean, power_kw(loop.observer)
    steps = min(screen.age_steps(loop.screen) + int(loop.last[STEPS]), LAGS)
    fall_kw = -max(mean[DOWN], USUAL_GAIN) * on_kw * loop.delay.downs[LAGS]
    rise_kw = max(mean[UP], USUAL_GAIN) * off_kw * loop.delay.ups[LAGS]
    if is_lost(loop.observer):  # Targets alone can move a fleet at once.
        fall_kw, rise_kw = on_kw, off_kw
    up_kw, down_kw = _effects_kw(loop, steps, off_kw, on_kw)
    # A gain that fell while the fleet had nothing left says little of the next answer.
    asked_kw = up_kw * max(USUAL_GAIN / mean[UP], 1.0) - down_kw * max(USUAL_GAIN / mean[DOWN], 1.0)
    noise_kw, unseen_kw = noise_share(loop) * expected_kw, up_kw + down_kw
    return Outlook(
        expected_kw, noise_kw, unit_kw, unseen_kw, asked_kw, float(fall_kw), float(rise_kw)
    )
