"""The household's choices. Only the household writes them; the control law only reads."""

from typing import NamedTuple

from thermofleet.common.errors import InputError
from thermofleet.common.heat_pump import Season
from thermofleet.common.kinds import USUAL, Kind
from thermofleet.device_agent.units import Unit, shown

NARROWEST_C = 1.0
MOST_OFFSET_C = 5.0
_ROUNDING_C = 1e-6


class Band(NamedTuple):
    min_c: float
    max_c: float

    @classmethod
    def about(cls, setpoint_c: float, drift_c: float) -> "Band":
        return cls(setpoint_c - drift_c, setpoint_c + drift_c)

    @property
    def middle_c(self) -> float:
        return (self.min_c + self.max_c) / 2

    @property
    def drift_c(self) -> float:
        return (self.max_c - self.min_c) / 2

    def checked(self, unit: Unit, kind: Kind) -> "Band":
        if not self.suits(kind):
            usual = USUAL[kind]
            cause = f"the band {self.shown(unit)} is not within {widest_band(kind).shown(unit)}"
            harm = f", so is unsafe for a {usual.noun}: {usual.harm}"
            raise InputError(cause if kind == Kind.AC else cause + harm)
        if not self.max_c - self.min_c >= NARROWEST_C - _ROUNDING_C:
            least = "1.8 °F" if unit == "F" else "1 °C"
            raise InputError(f"the band {self.shown(unit)} must rise by at least {least}")
        return self

    def widened(self, below: float, kind: Kind) -> "Band":
        """At least the narrowest band, with the share `below` of what it lacks added beneath."""
        lack_c = NARROWEST_C - (self.max_c - self.min_c)
        if not _ROUNDING_C < lack_c <= NARROWEST_C or not self.suits(kind):
            return self
        lowest_c, highest_c = widest_band(kind)
        min_c = min(max(self.min_c - below * lack_c, lowest_c), highest_c - NARROWEST_C)
        return Band(min_c, min_c + NARROWEST_C)

    def suits(self, kind: Kind) -> bool:
        lowest_c, highest_c = widest_band(kind)
        return lowest_c - _ROUNDING_C <= min(self) <= max(self) <= highest_c + _ROUNDING_C

    def shown(self, unit: Unit) -> str:
        return f"{shown(self.min_c, unit)} to {shown(self.max_c, unit)}"


def widest_band(kind: Kind) -> Band:
    """An emulated AC may be asked for more than a lived-in room should be."""
    usual = USUAL[kind]
    return Band(10.0, 35.0) if kind == Kind.AC else Band(usual.lowest_c, usual.highest_c)


class Skip(NamedTuple):
    """An event to stay out of, with its preparation and recovery. The times are UTC."""

    id: str
    from_s: float
    until_s: float


class Choices(NamedTuple):
    band: Band
    off: bool = False
    opted_out: bool = False
    season: Season | None = None
    """A heat pump's."""
    manual: bool = False
    offset_c: float = 0.0
    """Added to what the sensor says."""
    skipped: tuple[Skip, ...] = ()
