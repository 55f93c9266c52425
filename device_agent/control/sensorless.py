"""How much a load runs when its sensor has failed, if stopping would thaw food or freeze pipes."""

import math

from thermofleet.common.room import Room, duty_to_settle
from thermofleet.device_agent.control.store import Limits, at_capacity

_SPARE = 1.1
"""A little more than the model asks for, since too little is the greater harm."""
_UNKNOWN_DUTY = 0.4
_FLAT_OUT_GAP_C = 30.0
"""A usual heat pump runs flat out when it is this much colder outside than in."""


def timed_duty(known: Room | None, limits: Limits, around_c: float) -> float:
    """`known` is the room as it was last trusted. `around_c` is NaN if it is unknown."""
    traits, middle_c = limits.traits, (limits.min_c + limits.max_c) / 2
    if math.isnan(around_c) or (known is None and traits.indoors):
        return _UNKNOWN_DUTY
    if known is None:
        return min(max(traits.sign * (around_c - middle_c) / _FLAT_OUT_GAP_C, 0.0), 1.0)
    room = at_capacity(known, traits, around_c)
    return min(_SPARE * duty_to_settle(around_c + room.gain_c, room.drop_c, middle_c), 1.0)
