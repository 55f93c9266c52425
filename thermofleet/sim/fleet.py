"""Every device's state, as columns.

A large fleet's speed is set by the bytes read at each step, so constants are 32-bit. Temperatures
are 64-bit: replaying the switches through the room equation gives them back to 1e-5 °C.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermofleet.common.kinds import Traits, around_c
from thermofleet.common.room import Room, approach
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.control.law import Compressor
from thermofleet.device_agent.control.store import Limits, Outlook, at_capacity, outlook_of
from thermofleet.sim.compiling import inlined
from thermofleet.thermal_plant.control.homes import Homes

Column = NDArray[Any]

BLOCK = 2048
"""Devices are stepped in blocks of this many, whatever the number of threads."""

UW_PER_KW = 1e9
"""Power is summed in whole microwatts, so that rounding never builds up."""

_LONG_AGO = -(2**30)


class Fleet(NamedTuple):
    temp_c: Floats
    rough_c: Column
    """The same, in 32 bits."""
    on: Column
    switched_step: Column
    started_step: Column
    mode: Column
    u0: Column
    u1: Column
    calm_from_c: Column
    calm_to_c: Column
    """Between these, only chance can switch the unit."""

    tau_s: Column
    drop_c: Column
    share: Column
    """Of the way to its settling temperature, that a room covers in a step."""
    min_c: Column
    max_c: Column
    lock_s: Column
    rated_uw: Ints

    starts: Ints
    flags: Column
    """The devices that the latest step could not pass over."""
    flag_words: Column
    """The same bytes, eight at a time."""
    switched: Column
    """From each block's first entry: the devices that the latest step switched."""


def new_fleet(homes: Homes) -> Fleet:
    """Every unit starts unlocked. It has no mode until `set_mode` gives it one."""
    count = len(homes)
    flags = (np.arange(-(-count // BLOCK) * BLOCK) < count).astype(np.uint8)
    return Fleet(
        temp_c=homes.start_c.astype(np.float64),
        rough_c=homes.start_c.astype(np.float32),
        on=homes.start_on.astype(np.uint8),
        switched_step=np.full(count, _LONG_AGO, np.int32),
        started_step=np.full(count, _LONG_AGO, np.int32),
        mode=np.zeros(count, np.int8),
        u0=np.zeros(count, np.float32),
        u1=np.zeros(count, np.float32),
        calm_from_c=np.zeros(count, np.float32),
        calm_to_c=np.zeros(count, np.float32),
        tau_s=homes.tau_s.astype(np.float32),
        drop_c=homes.drop_c.astype(np.float32),
        share=np.array([approach(STEP_S, tau_s) for tau_s in homes.tau_s.tolist()], np.float32),
        min_c=homes.min_c.astype(np.float32),
        max_c=homes.max_c.astype(np.float32),
        lock_s=homes.lock_s.astype(np.float32),
        rated_uw=np.rint(homes.rated_kw * UW_PER_KW).astype(np.int64),
        starts=np.zeros(count, np.int64),
        flags=flags,
        flag_words=flags.view(np.uint64),
        switched=np.zeros(count, np.int32),
    )


@inlined
def room_at(fleet: Fleet, i: int, traits: Traits) -> Room:
    return Room(np.float64(fleet.tau_s[i]), traits.sign * np.float64(fleet.drop_c[i]), 0.0)


@inlined
def told_outlook(fleet: Fleet, i: int, traits: Traits, outdoor_c: float) -> Outlook:
    room = at_capacity(room_at(fleet, i, traits), traits, outdoor_c)
    return outlook_of(room, fleet.temp_c[i], around_c(traits, outdoor_c), traits.upset_c)


@inlined
def limits_at(fleet: Fleet, i: int, start_gap_s: float, traits: Traits) -> Limits:
    min_c, max_c = np.float64(fleet.min_c[i]), np.float64(fleet.max_c[i])
    return Limits(min_c, max_c, np.float64(fleet.lock_s[i]), start_gap_s, traits)


@inlined
def compressor_at(fleet: Fleet, i: int, step: int) -> Compressor:
    held, since_start = step - fleet.switched_step[i], step - fleet.started_step[i]
    return Compressor(
        fleet.on[i] != 0, float(np.int32(held)) * STEP_S, float(np.int32(since_start)) * STEP_S
    )


@inlined
def soa_at(fleet: Fleet, i: int) -> float:
    return float((fleet.temp_c[i] - fleet.min_c[i]) / (fleet.max_c[i] - fleet.min_c[i]))
