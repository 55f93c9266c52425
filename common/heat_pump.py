"""An air-source heat pump in heating: what the weather does to it, its strip, and its season.

The curves and the strip's settings are those of a single-speed unit in NREL's OCHRE.
"""

from typing import Literal

Season = Literal["auto", "heat", "cool"]

RATED_COP = 3.5
STRIP_SHARE = 11.0 / 5.6
"""The strip's power, over the compressor's rated power."""
STRIP_STARTS_C, STRIP_STOPS_C = 1.6, 0.6
"""Under the setpoint, which is the middle of the band."""
STOPS_BELOW_C = -17.8
"""Outdoors. In such cold a call for heat runs the strip alone."""

_OUTDOOR_C = (-17.8, -15.0, -8.3, 1.7, 8.3, 15.0)
_CAPACITY = (0.40, 0.44, 0.53, 0.68, 1.0, 1.17)
_COP = (0.55, 0.59, 0.68, 0.81, 1.0, 1.08)

_HEATS_BELOW_C, _COOLS_ABOVE_C = 16.0, 20.0
SEASON_MEAN_S = 86400.0
"""The season follows the outdoor temperature's running mean over this long."""


def capacity_share(outdoor_c: float) -> float:
    """The compressor's heat, over its rated heat."""
    return 0.0 if outdoor_c < STOPS_BELOW_C else _on_curve(_CAPACITY, outdoor_c)


def power_share(outdoor_c: float) -> float:
    """What the compressor draws, over its rated power."""
    return capacity_share(outdoor_c) / _on_curve(_COP, outdoor_c)


def heats(heated: bool | None, mean_outdoor_c: float) -> bool:
    """The season, given the one before. The gap keeps a mild week from turning it to and fro."""
    if heated is None:
        return mean_outdoor_c < (_HEATS_BELOW_C + _COOLS_ABOVE_C) / 2
    return mean_outdoor_c < (_COOLS_ABOVE_C if heated else _HEATS_BELOW_C)


def _on_curve(values: tuple[float, ...], outdoor_c: float) -> float:
    """Unknown weather, which is NaN, gives the rated value."""
    if outdoor_c != outdoor_c:
        return 1.0
    for point in range(1, len(values)):
        if outdoor_c < _OUTDOOR_C[point]:
            from_c, before = _OUTDOOR_C[point - 1], values[point - 1]
            share = max(outdoor_c - from_c, 0.0) / (_OUTDOOR_C[point] - from_c)
            return before + share * (values[point] - before)
    return values[-1]
