"""What an agent thinks its room is doing between readings."""

from typing import Protocol

from thermofleet.common.room import Room, approach, duty_to_settle, relax_c, settle_c
from thermofleet.device_agent.control import learning
from thermofleet.device_agent.control.law import Outlook, outlook_of


class Belief(Protocol):
    """`outdoor_c` is NaN while it is unknown."""

    @property
    def trusted(self) -> bool: ...

    @property
    def room(self) -> Room: ...

    def advance(self, dt_s: float, on: bool, outdoor_c: float) -> None: ...

    def observe(self, reading_c: float) -> None: ...

    def outlook(self, on: bool, outdoor_c: float) -> Outlook: ...

    def baseline_duty(self, outdoor_c: float, middle_c: float) -> float: ...


class ToldBelief:
    """For emulated homes, whose agents are told the room's parameters."""

    trusted = True

    def __init__(self, room: Room) -> None:
        self.room = room
        self._temp_c = 0.0

    def advance(self, dt_s: float, on: bool, outdoor_c: float) -> None:
        toward_c = settle_c(self._outdoor_c(outdoor_c), self.room.drop_c, float(on))
        self._temp_c = relax_c(self._temp_c, toward_c, approach(dt_s, self.room.tau_s))

    def observe(self, reading_c: float) -> None:
        self._temp_c = reading_c

    def outlook(self, on: bool, outdoor_c: float) -> Outlook:
        return outlook_of(self.room, self._temp_c, self._outdoor_c(outdoor_c))

    def baseline_duty(self, outdoor_c: float, middle_c: float) -> float:
        return duty_to_settle(self._outdoor_c(outdoor_c), self.room.drop_c, middle_c)

    def _outdoor_c(self, outdoor_c: float) -> float:
        # Without the weather, assume the day on which the AC would run half the time.
        return outdoor_c if outdoor_c == outdoor_c else self._temp_c + self.room.drop_c / 2


class LearntBelief:
    """For real homes: the room is estimated from its own readings."""

    def __init__(self, state: list[float] | None = None) -> None:
        self.state = state or [0.0] * learning.STATE_SIZE
        if state is None:
            learning.reset(self.state)

    @property
    def trusted(self) -> bool:
        return learning.trusted(self.state)

    @property
    def room(self) -> Room:
        return learning.room(self.state)

    def advance(self, dt_s: float, on: bool, outdoor_c: float) -> None:
        learning.advance(self.state, dt_s, on, outdoor_c)

    def observe(self, reading_c: float) -> None:
        learning.observe(self.state, reading_c)

    def outlook(self, on: bool, outdoor_c: float) -> Outlook:
        return learning.outlook(self.state, on, outdoor_c)

    def baseline_duty(self, outdoor_c: float, middle_c: float) -> float:
        return learning.baseline_duty(self.state, outdoor_c, middle_c)
