"""The household's choices. Only the household writes them; the control law only reads."""

from typing import NamedTuple

from common.errors import InputError
from device_agent.units import Unit, shown

COLDEST_C, HOTTEST_C = 10.0, 35.0
NARROWEST_C = 1.0
_ROUNDING_C = 1e-6


class Band(NamedTuple):
    min_c: float
    max_c: float

    def checked(self, unit: Unit) -> "Band":
        if not COLDEST_C - _ROUNDING_C <= min(self) <= max(self) <= HOTTEST_C + _ROUNDING_C:
            widest = Band(COLDEST_C, HOTTEST_C)
            raise InputError(f"the band {self.shown(unit)} is not within {widest.shown(unit)}")
        if not self.max_c - self.min_c >= NARROWEST_C - _ROUNDING_C:
            least = "1.8 °F" if unit == "F" else "1 °C"
            raise InputError(f"the band {self.shown(unit)} must rise by at least {least}")
        return self

    def shown(self, unit: Unit) -> str:
        return f"{shown(self.min_c, unit)} to {shown(self.max_c, unit)}"


class Choices(NamedTuple):
    band: Band
    off: bool = False
    opted_out: bool = False
