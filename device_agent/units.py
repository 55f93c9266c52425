"""Temperatures are °C inside the agent; households and their devices may speak °F."""

from typing import Literal

Unit = Literal["C", "F"]


def to_celsius(degrees: float, unit: Unit) -> float:
    return (degrees - 32) / 1.8 if unit == "F" else degrees


def from_celsius(temp_c: float, unit: Unit) -> float:
    return temp_c * 1.8 + 32 if unit == "F" else temp_c


def per_degree_c(unit: Unit) -> float:
    """For differences of temperature."""
    return 1 / 1.8 if unit == "F" else 1.0


def shown(temp_c: float, unit: Unit) -> str:
    return f"{round(from_celsius(temp_c, unit), 1):g} °{unit}"
