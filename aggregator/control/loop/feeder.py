"""Learns how much of the meter is not the fleet's, from the mean power that the agents report."""

import math
from typing import NamedTuple

import numpy as np

from thermofleet.common.series import Floats
from thermofleet.common.timing import STEP_S

WATCH_S = 20.0
"""How long the fleet is left alone, when its share of the meter is in question."""
_LEAST_SHARE = 0.15
"""Of the fleet's mean. Less may be only the error of nameplates, so the meter is believed."""
_LEAST_COVER = 0.9
_CHANCE_SIGMAS = 3.0
_SLIP_S = 10.0
"""How far the agents' period may be from ours."""
_OTHER_KW, _WATCH_S, _SUM_KW, _METERED, _STEPS, _LOW_KW, _HIGH_KW = range(7)


class Feeder(NamedTuple):
    state: Floats


def new_feeder() -> Feeder:
    return Feeder(np.array([0.0, 0.0, 0.0, 0.0, 0.0, math.inf, -math.inf]))


def other_kw(feeder: Feeder) -> float:
    return float(feeder.state[_OTHER_KW])


def is_watched(feeder: Feeder) -> bool:
    return bool(feeder.state[_WATCH_S] > 0)


def question(
    feeder: Feeder, power_kw: float, baseline_kw: float, rated_kw: float, devices: int
) -> bool:
    """On meeting a fleet: whether it seems to draw too much, so a short period should follow."""
    sigma_kw = rated_kw / (2 * math.sqrt(devices))
    if power_kw > (1 + _LEAST_SHARE) * baseline_kw + _CHANCE_SIGMAS * sigma_kw:
        feeder.state[_WATCH_S] = WATCH_S + 2 * _SLIP_S  # Unless the answer comes sooner.
    return is_watched(feeder)


def tally(feeder: Feeder, metered_kw: float) -> None:
    """Count a step of the period. `metered_kw` is NaN if the meter is out."""
    state = feeder.state
    state[_WATCH_S] = max(state[_WATCH_S] - STEP_S, 0.0)
    state[_STEPS] += 1
    if not math.isnan(metered_kw):
        state[_SUM_KW] += metered_kw
        state[_METERED] += 1
        state[_LOW_KW] = min(state[_LOW_KW], metered_kw)
        state[_HIGH_KW] = max(state[_HIGH_KW], metered_kw)


def apportion(feeder: Feeder, fleet_kw: float, doubt_kw: float) -> None:
    """End a period in which the fleet drew `fleet_kw`, give or take `doubt_kw`; NaN if unknown."""
    state, steps = feeder.state, feeder.state[_STEPS]
    if steps * STEP_S > _SLIP_S and state[_METERED] >= _LEAST_COVER * steps and fleet_kw >= 0:
        surplus_kw = state[_SUM_KW] / state[_METERED] - fleet_kw
        unmatched = 1 - state[_METERED] / steps + _SLIP_S / (steps * STEP_S)
        doubt_kw += _LEAST_SHARE * fleet_kw + unmatched * (state[_HIGH_KW] - state[_LOW_KW])
        # What is known stands, unless this period is sure enough to say otherwise.
        if surplus_kw > doubt_kw:
            state[_OTHER_KW] = surplus_kw
        elif abs(surplus_kw - state[_OTHER_KW]) > doubt_kw / 2:
            state[_OTHER_KW] = 0.0
    state[_WATCH_S] = state[_SUM_KW] = state[_METERED] = state[_STEPS] = 0.0
    state[_LOW_KW], state[_HIGH_KW] = math.inf, -math.inf


def count_in(feeder: Feeder, joined_kw: float) -> None:
    """Homes that join were on the feeder all along, as other load."""
    feeder.state[_OTHER_KW] = max(feeder.state[_OTHER_KW] - joined_kw, 0.0)
