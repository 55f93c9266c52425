"""Every device's state.

Few devices are looked at in a step, so each is one record, the size of a cache line. Only what the
screen reads of all of them is in columns. Temperatures are 64-bit: replaying the switches through
the room equation gives them back to 1e-5 °C.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermofleet.common.kinds import Traits, around_c
from thermofleet.common.room import Room
from thermofleet.common.series import Ints
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.control.law import Compressor
from thermofleet.device_agent.control.store import Limits, Outlook, at_capacity, outlook_of
from thermofleet.sim.compiling import inlined
from thermofleet.thermal_plant.control.homes import Homes

Column = NDArray[Any]
Device = Any
"""A record with the fields of `_DEVICE`."""

BLOCK = 2048
"""Devices are stepped in blocks of this many, whatever the number of threads."""

UW_PER_KW = 1e9
"""Power is summed in whole microwatts, so that rounding never builds up."""

_LONG_AGO = -(2**30)
_DEVICE = [
    ("temp_c", "f8"),  # As it was at `at_step`.
    ("rated_uw", "i8"),
    *((name, "i4") for name in ("at_step", "switched_step", "started_step")),
    *((name, "f4") for name in ("u0", "u1", "tau_s", "drop_c", "min_c", "max_c", "lock_s")),
    ("share", "f4"),  # Of the way to its settling temperature, that a room covers in a step.
    ("mode", "i1"),
    ("on", "?"),
    ("watched", "?"),  # It meets the law, and moves, at every step.
    ("on_thermostat", "?"),  # Then it has no odds: `u0` and `u1` are the edges of its deadband.
]
_LINE_BYTES = 64

RECORDED = [
    *((name, "f8") for name in ("baseline_kw", "target_kw", "power_kw")),
    *((name, "f8") for name in ("excursion_c", "outside_c")),
    *((name, "i8") for name in ("step_starts", "outside_rooms")),
]
COURSE = [(name, "f8") for name in ("signal", "plan_kw", "swing_kw", "limit_kw")] + RECORDED
"""Of a step: what was asked of the fleet, and what it did."""


class Fleet(NamedTuple):
    devices: Column
    own: Column
    """Each device's chance of switching with no trim; over 1 while it is watched."""
    pull: Column
    """The most that a trim of 1 can add to that. Negative if it answers negative trims."""
    brief: Column
    """Whether those two hold only until the minute ends."""
    starts: Ints
    flags: Column
    """Those that the latest step could not pass over: a byte each, read eight at a time."""
    switched: Column
    """From each block's first entry: the devices that the latest step switched."""


class Moment(NamedTuple):
    """What all devices share at one step."""

    step: int
    outdoor_c: float
    trim: float
    cohorts: int
    """A bit for each that is sent the trim."""
    seed: int
    loss: float
    start_gap_s: float
    screens: bool
    """If not, every device is watched: that is the plain stepper."""
    reviews: bool
    """Whether what was foreseen of each device has run out, or no longer holds."""
    samples: bool


def records(count: int, fields: list[tuple[str, str]]) -> Column:
    """Zeroed, aligned to a cache line, and with fields that plain Python reads as attributes."""
    dtype = np.dtype((np.record, np.dtype(fields, align=True)))
    raw = np.zeros(count * dtype.itemsize + _LINE_BYTES, np.uint8)
    skip = -raw.ctypes.data % _LINE_BYTES
    return raw[skip : skip + count * dtype.itemsize].view(dtype)


def new_fleet(homes: Homes) -> Fleet:
    """Every unit starts unlocked."""
    count = len(homes)
    devices = records(count, _DEVICE)
    devices["temp_c"], devices["on"] = homes.start_c, homes.start_on
    devices["rated_uw"] = np.rint(homes.rated_kw * UW_PER_KW)
    devices["switched_step"] = devices["started_step"] = _LONG_AGO
    devices["share"] = -np.expm1(-STEP_S / homes.tau_s)
    for name in ("tau_s", "drop_c", "min_c", "max_c", "lock_s"):
        devices[name] = getattr(homes, name)
    own, pull = np.zeros((2, count), np.float32)
    flags = np.zeros(-(-count // BLOCK) * BLOCK, np.uint8)
    brief, starts = np.zeros(count, bool), np.zeros(count, np.int64)
    return Fleet(devices, own, pull, brief, starts, flags, np.zeros(count, np.int32))


@inlined
def span(first: int, end: int) -> Any:
    # Unsigned, or Numba's test for a negative index stops the loop from being vectorised.
    return range(np.uint64(first), np.uint64(end))


@inlined
def room_of(device: Device, traits: Traits) -> Room:
    return Room(np.float64(device.tau_s), traits.sign * np.float64(device.drop_c), 0.0)


@inlined
def told_outlook(device: Device, traits: Traits, temp_c: float, outdoor_c: float) -> Outlook:
    room = at_capacity(room_of(device, traits), traits, outdoor_c)
    return outlook_of(room, temp_c, around_c(traits, outdoor_c), traits.upset_c)


@inlined
def limits_of(device: Device, start_gap_s: float, traits: Traits) -> Limits:
    min_c, max_c = np.float64(device.min_c), np.float64(device.max_c)
    return Limits(min_c, max_c, np.float64(device.lock_s), start_gap_s, traits)


@inlined
def compressor_of(device: Device, step: int) -> Compressor:
    held, since_start = step - device.switched_step, step - device.started_step
    return Compressor(device.on, held * STEP_S, since_start * STEP_S)


@inlined
def set_thermostat(device: Device, setpoint_c: float, deadband_c: float) -> None:
    device.u0, device.u1 = setpoint_c - deadband_c / 2, setpoint_c + deadband_c / 2


@inlined
def thermostat_runs(device: Device, traits: Traits, held_s: float, temp_c: float) -> bool:
    """The thermostat on the wall, which knows nothing of the fleet."""
    if held_s <= device.lock_s or device.u0 < temp_c < device.u1:
        return bool(device.on)
    return bool((temp_c >= device.u1) == (traits.sign > 0))


@inlined
def soa_of(device: Device, temp_c: float) -> float:
    return float((temp_c - device.min_c) / (device.max_c - device.min_c))
