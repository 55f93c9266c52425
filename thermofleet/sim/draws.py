"""Random draws as a hash of the seed, the step and the device, so that their order is no matter."""

import math

import numpy as np

from thermofleet.sim.compiling import inlined

SWITCH, LOSS, NOISE, NOISE_PHASE = range(4)
"""What a draw is for."""


@inlined
def _mix(bits: np.uint32) -> np.uint32:
    """Chris Wellons's lowbias32. It keeps to 32 bits, which every vector unit can multiply."""
    bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(16))) * np.uint32(0x7FEB352D))
    bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(15))) * np.uint32(0x846CA68B))
    return np.uint32(bits ^ (bits >> np.uint32(16)))


@inlined
def key_of(seed: int, step: int, purpose: int) -> np.uint32:
    return _mix(np.uint32(_mix(np.uint32(4 * step + purpose)) + _mix(np.uint32(seed ^ 0x5EED))))


@inlined
def _bits(key: np.uint32, device: int) -> np.int32:
    bits = _mix(np.uint32(np.uint32(np.uint32(device) * np.uint32(0x9E3779B1)) ^ key))
    return np.int32(bits >> np.uint32(1))


@inlined
def uniform(key: np.uint32, device: int) -> float:
    """On [0, 1)."""
    return float(_bits(key, device)) * 2.0**-31


@inlined
def rough_uniform(key: np.uint32, device: int) -> np.float32:
    """`uniform`, rounded to 32 bits."""
    return np.float32(_bits(key, device)) * np.float32(2.0**-31)


@inlined
def is_among(cohorts: int, device: int) -> bool:
    """Whether its cohort, one of 16, has its bit set."""
    cohort = np.uint32(np.uint32(np.uint32(device) * np.uint32(0x9E3779B1)) >> np.uint32(28))
    return bool(np.uint32(np.uint32(cohorts) >> cohort) & np.uint32(1))


@inlined
def normal(seed: int, step: int, device: int) -> float:
    size = math.sqrt(-2 * math.log(1.0 - uniform(key_of(seed, step, NOISE), device)))
    return size * math.cos(2 * math.pi * uniform(key_of(seed, step, NOISE_PHASE), device))
