"""The range of mean power that a device offers for a period."""

import math
from typing import NamedTuple

from thermofleet.common import heat_pump
from thermofleet.common.kinds import Traits
from thermofleet.common.room import Room, duty_to_reach, duty_to_settle
from thermofleet.device_agent.control import hygiene
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.store import (
    Limits,
    at_capacity,
    lent,
    outlook_of,
    store_of,
    thermostat_c,
)

_RESERVE_C = 0.3
_TANK_SETTLING_S = 12 * 3600.0


class Duties(NamedTuple):
    """Shares of rated power."""

    low: float
    high: float
    baseline: float
    size: float
    """What it draws while it runs, in this weather. None of the others is more."""


def duties_of(
    mode: int,
    rated: Room,
    limits: Limits,
    temp_c: float,
    around_c: float,
    period_s: float,
    holding: float = math.nan,
) -> Duties:
    """The duties that end the period at either edge of the band, and that hold its middle.

    The last is `holding`, where the agent knows that better than `rated` does.
    """
    traits, middle_c = limits.traits, (limits.min_c + limits.max_c) / 2
    room = at_capacity(rated, traits, around_c)
    if mode == Mode.HYGIENE:
        duty = duty_to_reach(room, temp_c, around_c, hygiene.STOPS_C, period_s)
        return fixed_duties(duty, traits, around_c)
    baseline = duty_to_settle(around_c + room.gain_c, room.drop_c, middle_c)
    baseline = baseline if math.isnan(holding) else holding
    if traits.has_strip and baseline == 1.0:
        return _with_strip(rated, middle_c, around_c)
    store = store_of(limits, outlook_of(room, temp_c, around_c))
    full_c, empty_c = store.full_c, store.empty_c
    if mode == Mode.MANAGED:
        # An on/off unit swings about its mean, so `managed` promises less than its whole band.
        reserve_c = min(_RESERVE_C, (empty_c - full_c) / 4)
        full_c, empty_c = full_c + reserve_c, lent(store, traits).empty_c - reserve_c
        if traits.tops_up:
            stop_c, start_c = thermostat_c(store, traits)
            empty_c = (stop_c + start_c) / 2
            # A tank hardly leaks, so nothing else would undo a day of wrongly foreseen draws.
            baseline = duty_to_reach(room, temp_c, around_c, middle_c, _TANK_SETTLING_S)
    low = duty_to_reach(room, temp_c, around_c, traits.sign * empty_c, period_s)
    high = duty_to_reach(room, temp_c, around_c, traits.sign * full_c, period_s)
    size = size_of(traits, around_c)
    return Duties(size * min(low, high), size * high, size * baseline, size)


def fixed_duties(duty: float, traits: Traits, around_c: float) -> Duties:
    """Of a device that can promise nothing, and expects to run for a share `duty`."""
    size = size_of(traits, around_c)
    return Duties(size * duty, size * duty, size * duty, size)


def size_of(traits: Traits, around_c: float) -> float:
    """What running draws, over rated power; a strip counts only where it runs alone."""
    if not traits.has_strip:
        return 1.0
    return heat_pump.power_share(around_c) or heat_pump.STRIP_SHARE


def _with_strip(rated: Room, middle_c: float, outdoor_c: float) -> Duties:
    """A compressor that cannot hold its house runs flat out, and the strip makes up the rest."""
    capacity, power = heat_pump.capacity_share(outdoor_c), heat_pump.power_share(outdoor_c)
    droop_c = (heat_pump.STRIP_STARTS_C + heat_pump.STRIP_STOPS_C) / 2 if capacity else 0.0
    lack = (outdoor_c + rated.gain_c - middle_c + droop_c) / rated.drop_c - capacity
    strip = min(max(lack * heat_pump.RATED_COP, 0.0), heat_pump.STRIP_SHARE)
    size = power + heat_pump.STRIP_SHARE * (strip > 0 or not capacity)
    return Duties(power + strip, power + strip, power + strip, size)
