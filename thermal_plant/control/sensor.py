"""The thermometer of an agent that has to learn its room: much like a DS18B20."""

from typing import TypeVar

from thermofleet.common.series import Floats

_Real = TypeVar("_Real", float, Floats)

LEARNING_SENSOR_S = 10.0
"""How often it reports."""

_NOISE_C = 0.05
_STEP_C = 1 / 16


def noisy_c(temp_c: _Real, normal_draw: _Real) -> _Real:
    """What the sensor reads, given a standard normal draw."""
    return ((temp_c + _NOISE_C * normal_draw) / _STEP_C + 0.5) // 1.0 * _STEP_C
