"""Where the control loop, the standing orders and the OpenADR client meet."""

from collections.abc import Sequence
from typing import Protocol

from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.aggregator.control.snapshot import DeviceView, Snapshot


class Fleet(Protocol):
    """The running control loop. Touch it only from its own event loop; nothing here blocks."""

    orders: Orders

    @property
    def snapshot(self) -> Snapshot | None:
        """The latest tick's; None before the first."""

    def devices(self) -> list[DeviceView]: ...


class EventStore(Protocol):
    """What the OpenADR client needs of the orders and the history."""

    def utc_s(self) -> float | None:
        """The fleet's time; None before the first tick, and while another aggregator leads."""

    async def sync_openadr(self, events: Sequence[Event]) -> None:
        """Take the utility's whole current set: one that is missing has been cancelled."""

    async def energy_kwh(self, start_s: float, end_s: float) -> float | None:
        """What the fleet used in a window that has ended; None if it was not metered."""

    def set_openadr_problem(self, problem: str | None) -> None:
        """Tell the operator why the utility's server cannot be used; None once it can."""
