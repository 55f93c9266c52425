"""What `Plug` needs to know of one maker's topics and payloads."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from thermofleet.common.link import Packet
from thermofleet.device_agent.drivers.payloads import number

Orders = Sequence[tuple[str, str]]
"""Topics and payloads, to publish in this order."""


class Report(NamedTuple):
    """What one message says of our outlet. Any part may be missing."""

    states: Sequence[bool] = ()
    """Those that it has passed through, oldest first."""
    is_answer: bool = True
    """False if the message shows that it is not the plug's own reply to the latest question."""
    power_kw: float | None = None
    errors: Sequence[str] | None = None
    """Why the plug has cut its load; empty if it says that all is well."""
    reconnected: bool = False
    may_have_run: bool = False
    """Whether an order of ours may have ended a run that we never heard of."""


class Dialect(Protocol):
    name: str
    advice: str
    """What to look at when the plug does not answer."""
    warning: str | None
    """What the household should know of a plug that works."""
    topics: list[str]

    @property
    def has_auto_on(self) -> bool:
        """Whether it can be set to end a rest by itself. If not, `auto_on_s` is ignored."""

    def question(self, searching: bool) -> Orders:
        """Changes nothing on the plug. While `searching`, it may guess at outlets."""

    def start(self, auto_off_s: int, lock_s: float) -> Orders: ...

    def renewal(self, auto_off_s: int, lock_s: float) -> Orders:
        """Winds up the auto-off timer. On some plugs this would start a stopped compressor."""

    def stop(self) -> Orders: ...

    def lasting_start(self, auto_on_s: int) -> Orders:
        """With no auto-off."""

    def timed_stop(self, auto_on_s: int) -> Orders: ...

    def auto_on_renewal(self, auto_on_s: int, on: bool) -> Orders:
        """For a plug that has just said whether it is `on`. On some this would stop a run."""

    def timer_off(self, on: bool, auto_on: bool) -> Orders:
        """For a plug that has just said whether it is `on`, and is now switched by hand."""

    def read(self, packet: Packet) -> Report: ...


class WithoutAutoOn:
    """The part of a `Dialect` for a plug that cannot end a rest by itself."""

    has_auto_on = False

    @abstractmethod
    def stop(self) -> Orders: ...

    def timed_stop(self, auto_on_s: int) -> Orders:
        return self.stop()

    def auto_on_renewal(self, auto_on_s: int, on: bool) -> Orders:
        return []

    def timer_off(self, on: bool, auto_on: bool) -> Orders:
        return []


def kilowatts(watts: object) -> float | None:
    found = number(watts)
    return None if found is None else abs(found) / 1000  # A meter can be wired either way round.
