"""What the thermostat needs of its hardware. No call may block the tick."""

from typing import NamedTuple, Protocol

SWITCHED_OFF = "switched the relay off"


class Reading(NamedTuple):
    temp_c: float
    made_s: float
    """When it was measured, on the monotonic clock."""


class Sensor(Protocol):
    problem: str
    """What to tell the household if readings stay away."""

    def take(self, now_s: float) -> Reading | None:
        """The newest reading, if one came since the last call."""


class Relay(Protocol):
    """Reports every state that it sees to the agent's `Contactor`, which times the locks."""

    can_be_manual: bool
    """Whether a person can switch it."""

    @property
    def problem(self) -> str:
        """What to tell the household if it does not answer."""

    def switch(self, on: bool) -> None:
        """Carry out a command that has passed the lockout."""

    def tend(self) -> None:
        """Called each tick, to compare the relay with what is believed of it."""

    def set_manual(self, manual: bool) -> None:
        """While it is, the relay is only watched, and no timer of ours may switch it."""

    async def leave(self) -> str | None:
        """Put the relay as it should be with no agent, and say how, if it confirmed that.

        A switch-off here is the one switch that no lock delays.
        """
