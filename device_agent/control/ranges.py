"""The range of mean power that a device offers for a period."""

from typing import NamedTuple

from thermofleet.common.room import Room, duty_to_reach, duty_to_settle
from thermofleet.device_agent.control.law import Limits, Mode

_RESERVE_C = 0.3


class Duties(NamedTuple):
    """Shares of rated power, each within [0, 1]."""

    low: float
    high: float
    baseline: float


def duties_of(
    mode: int, room: Room, limits: Limits, temp_c: float, outdoor_c: float, period_s: float
) -> Duties:
    """The duties that end the period at either edge of the band, and that hold its middle."""
    middle_c = (limits.min_c + limits.max_c) / 2
    baseline = duty_to_settle(outdoor_c + room.gain_c, room.drop_c, middle_c)
    # An on/off unit swings about its mean, so `managed` promises less than its whole band.
    reserve_c = min(_RESERVE_C, (limits.max_c - limits.min_c) / 4) if mode == Mode.MANAGED else 0.0
    low = duty_to_reach(room, temp_c, outdoor_c, limits.max_c - reserve_c, period_s)
    high = duty_to_reach(room, temp_c, outdoor_c, limits.min_c + reserve_c, period_s)
    return Duties(low, high, baseline)
