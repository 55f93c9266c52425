"""The household's choices. Only the household writes them; the control law only reads."""

from typing import NamedTuple

from thermofleet.common.errors import InputError
from thermofleet.device_agent.units import Unit, shown

COLDEST_C, HOTTEST_C = 10.0, 35.0
NARROWEST_C = 1.0
_ROUNDING_C = 1e-6


class Band(NamedTuple):
    min_c: float
    max_c: float

    def checked(self, unit: Unit) -> "Band":
        if not self._within_limits():
            widest = Band(COLDEST_C, HOTTEST_C)
            raise InputError(f"the band {self.shown(unit)} is not within {widest.shown(unit)}")
        if not self.max_c - self.min_c >= NARROWEST_C - _ROUNDING_C:
            least = "1.8 °F" if unit == "F" else "1 °C"
            raise InputError(f"the band {self.shown(unit)} must rise by at least {least}")
        return self

    def widened(self, below: float) -> "Band":
        """At least the narrowest band, with the share `below` of what it lacks added beneath."""
        lack_c = NARROWEST_C - (self.max_c - self.min_c)
        if not _ROUNDING_C < lack_c <= NARROWEST_C or not self._within_limits():
            return self
        min_c = min(max(self.min_c - below * lack_c, COLDEST_C), HOTTEST_C - NARROWEST_C)
        return Band(min_c, min_c + NARROWEST_C)

    def _within_limits(self) -> bool:
        return COLDEST_C - _ROUNDING_C <= min(self) <= max(self) <= HOTTEST_C + _ROUNDING_C

    def shown(self, unit: Unit) -> str:
        return f"{shown(self.min_c, unit)} to {shown(self.max_c, unit)}"


class Choices(NamedTuple):
    band: Band
    off: bool = False
    opted_out: bool = False
