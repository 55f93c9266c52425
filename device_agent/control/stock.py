"""What a device tells a planner: its store as electric energy, in numbers that add up."""

from typing import NamedTuple

from thermofleet.common.room import Room, duty_to_settle
from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.ranges import duties_of, size_of
from thermofleet.device_agent.control.store import (
    Limits,
    at_capacity,
    lent,
    outlook_of,
    store_of,
    thermostat_c,
)

_BLUR = 0.125
"""Of the capacity. A fleet's sum loses next to nothing, and one report is no thermometer."""


class Stock(NamedTuple):
    """Per kW of rated power. The energies count from the store's empty edge."""

    stored_kwh: float
    usual_kwh: float
    """Where its own thermostat keeps it."""
    capacity_kwh: float
    holding_kw: float
    """Its baseline, plus what the weather that was asked about would add to its need."""


def stock_of(
    rated: Room,
    limits: Limits,
    temp_c: float,
    margin_c: float,
    around_c: float,
    warmer_c: float,
    baseline: float,
    blur: float,
) -> Stock:
    """`baseline` is the share of rated power that it has just offered; `blur` is in [−1, 1]."""
    traits, middle_c = limits.traits, (limits.min_c + limits.max_c) / 2
    room = at_capacity(rated, traits, around_c)
    whole = store_of(limits, outlook_of(room, temp_c, around_c))
    stop_c, start_c = thermostat_c(whole, traits)
    usual_c, store = (stop_c + start_c) / 2, lent(whole, traits)
    margin_c = min(margin_c, (store.empty_c - store.full_c) / 4)
    full_c = store.full_c + margin_c
    empty_c = usual_c if traits.tops_up else store.empty_c - margin_c
    # Out of season it can neither spend nor fill.
    resting = max(store.need_c, traits.sign * (around_c + room.gain_c)) < store.full_c
    holding = baseline
    if not traits.indoors:
        # The offer may know of sun and people, which the room's own model does not.
        holding += need_of(rated, limits, around_c + warmer_c, resting)
        holding -= need_of(rated, limits, around_c, resting)
    flat_out = duty_to_settle(around_c + room.gain_c, room.drop_c, middle_c) == 1.0
    if resting or (flat_out and traits.has_strip):
        return Stock(0.0, 0.0, 0.0, holding)
    kwh_per_c = size_of(traits, around_c) * room.tau_s / HOUR_S / abs(room.drop_c)
    capacity_kwh = kwh_per_c * (empty_c - full_c)
    stored_kwh = kwh_per_c * (empty_c - store.need_c) + blur * _BLUR * capacity_kwh
    return Stock(stored_kwh, kwh_per_c * (empty_c - usual_c), capacity_kwh, holding)


def need_of(rated: Room, limits: Limits, around_c: float, resting: bool) -> float:
    """The power that holds mid-band. Negative where the weather would fill a store in use."""
    traits, middle_c = limits.traits, (limits.min_c + limits.max_c) / 2
    room = at_capacity(rated, traits, around_c)
    duty = (around_c + room.gain_c - middle_c) / room.drop_c
    if duty < 0 and not resting:
        return size_of(traits, around_c) * duty
    return duties_of(Mode.THERMOSTAT.value, rated, limits, middle_c, around_c, HOUR_S).baseline
