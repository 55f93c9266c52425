"""What the fleet has been told to do. All times are UTC seconds on the fleet's clock."""

from dataclasses import dataclass
from typing import Literal

from thermofleet.common.series import Series
from thermofleet.common.timing import HOUR_S

Source = Literal["operator", "openadr"]
Kind = Literal["shed", "setpoint", "offset", "limit", "unsupported"]

PRECOOL_CAP = 1.5
RECOVER_CAP = 1.2
LONGEST_SHOULDER_S = 4 * HOUR_S


@dataclass(frozen=True, kw_only=True)
class Event:
    """One window of time in which the fleet leaves its usual course."""

    id: str
    name: str
    source: Source
    kind: Kind
    start_s: float
    end_s: float
    value: float
    """shed: the share of baseline to drop, 0 to 1. setpoint, limit: kW. offset: kW added to it."""
    priority: int = 0
    """Among overlapping events of one source, the lowest number wins; then the latest start."""
    precool_cap: float = PRECOOL_CAP
    """Before a shed, power is held to this multiple of the baseline; 1 turns pre-cooling off."""
    recover_cap: float = RECOVER_CAP
    """The same, after it."""
    detail: str = ""
    """For people: what the event was made from, or why it is unsupported."""

    @property
    def shoulder_s(self) -> float:
        """How long pre-cooling, and recovery, last: longer for a longer and deeper shed."""
        if self.kind != "shed":
            return 0.0
        return min(1.5 * self.value * (self.end_s - self.start_s), LONGEST_SHOULDER_S)


@dataclass(frozen=True, kw_only=True)
class Orders:
    """Replaced whole on every change, so the control loop never sees half of one."""

    events: tuple[Event, ...] = ()
    schedule: Series | None = None
    """kW, each held until the next row. Before the first row and at a NaN there is no schedule."""
    released: bool = False
    """Every device is left to its thermostat."""
