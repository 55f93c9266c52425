"""A trim of p to all does what a larger one does to a few, for fewer deliveries."""

import math

from thermofleet.common.sealed_reports import COHORTS

_MOST_CHANCE = 0.035
"""Beyond this, a cohort's neediest would run out, and cover could not hide those who answer."""
_FEWEST_DEVICES = 25
_LEAST_COVER = 2 / 90
_REPORTS_A_STEP = 32
"""So that a batch's 20 devices are there in 99 steps of 100."""


def cohorts_for(trim: float, devices: int) -> tuple[int, float]:
    """How many cohorts to address, and with what chance."""
    share = max(abs(trim) / _MOST_CHANCE, _FEWEST_DEVICES / max(devices, 1))
    count = min(math.ceil(COHORTS * share), COHORTS)
    return count, trim * COHORTS / count


def cover_for(devices: int) -> float:
    """Each device's chance, at each step, of a report that says nothing."""
    return min(max(_LEAST_COVER, _REPORTS_A_STEP / max(devices, 1)), 1.0)
