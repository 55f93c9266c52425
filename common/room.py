"""The first-order equivalent thermal parameter (ETP) model of a room.

    C·dT/dt = (T_out − T)/R − COP·P

Zhao, Zhang and Cheng (2019) print its solution with the cooling added; here it is subtracted.
The sign of the heat flow lives in `settle_c` and its inverse `duty_to_settle`, and nowhere else.
"""

import math
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from thermofleet.common.timing import HOUR_S

if TYPE_CHECKING:
    from thermofleet.common.series import Floats

# The plant steps whole arrays with the very functions that an agent calls on one float.
_Real = TypeVar("_Real", float, "Floats")


class Room(NamedTuple):
    """A room and its AC, or any other load, in the terms that its own thermometer can reveal."""

    tau_s: float
    """The time constant, R·C."""
    drop_c: float
    """How much cooler the room would settle if always on: R·COP·P. Negative if it heats."""
    gain_c: float
    """How much warmer than outdoors it would settle with the AC off."""


def room_of(r_c_per_kw: float, c_kwh_per_c: float, rated_kw: float, cop: float) -> Room:
    """The room that has these physical parameters and no heat gains."""
    return Room(r_c_per_kw * c_kwh_per_c * HOUR_S, r_c_per_kw * cop * rated_kw, 0.0)


def settle_c(idle_c: _Real, drop_c: _Real, duty: _Real) -> _Real:
    """Where a room that would idle at `idle_c` settles when the AC runs for a share `duty`."""
    return idle_c - drop_c * duty


def duty_to_settle(idle_c: float, drop_c: float, wanted_c: float) -> float:
    """The duty at which the room settles at `wanted_c`, clipped to what an AC can do."""
    return min(max((idle_c - wanted_c) / drop_c, 0.0), 1.0)


def approach(duration_s: float, tau_s: float) -> float:
    """The share of the way to its settling temperature that a room covers in `duration_s`."""
    return -math.expm1(-duration_s / tau_s)


def relax_c(temp_c: _Real, toward_c: _Real, share: _Real) -> _Real:
    """The exact solution: the temperature after covering `share` of the way to `toward_c`."""
    return temp_c + (toward_c - temp_c) * share


def duty_to_reach(room: Room, temp_c: float, outdoor_c: float, end_c: float, in_s: float) -> float:
    """The constant duty, clipped to [0, 1], that takes the room to `end_c` in `in_s`."""
    toward_c = temp_c + (end_c - temp_c) / approach(in_s, room.tau_s)
    return duty_to_settle(outdoor_c + room.gain_c, room.drop_c, toward_c)
