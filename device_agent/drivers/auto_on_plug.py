"""A plug whose load must not be left off: with no agent, it goes back to its own thermostat.

So the plug's timer is turned round. It ends a rest, and always outlasts the lock.
"""

import asyncio
import contextlib

from thermofleet.device_agent.drivers.dialect import Dialect, Orders
from thermofleet.device_agent.drivers.plug import SHUT_OFF_TRIES, Plug
from thermofleet.device_agent.load import Load

_CONFIRMING_ANSWERS = 3
"""One may settle a doubt, the next is acted on, and the last shows the outcome."""


def lacks_auto_on(dialect: Dialect, load: Load) -> str | None:
    """What to tell the household of a plug that cannot end a rest by itself."""
    if dialect.has_auto_on or not load.needs_power:
        return None
    return (
        f"{dialect.name} has no timer that the agent can set to switch it on, so a dead Pi or "
        f"network can leave the {load.noun} off; a single Tasmota plug or a newer Shelly has one"
    )


class AutoOnPlug(Plug):
    _renewed_on: bool | None = None
    """The state in which the timer was last set."""
    _answered: asyncio.Event | None = None

    async def leave(self) -> str | None:
        """Switches it on if the lock allows, and else leaves that to its timer."""
        self._answered, answers, contactor = asyncio.Event(), 0, self._contactor
        for _ in range(SHUT_OFF_TRIES):
            self._answered.clear()
            contactor.request(True, self._now_s())
            self.tend()
            self._ask_if_due(0.0)
            with contextlib.suppress(TimeoutError):
                answers += await asyncio.wait_for(self._answered.wait(), 1.0)
            if answers >= _CONFIRMING_ANSWERS:
                break
        if answers and contactor.on:
            return "left the relay on"
        if answers >= _CONFIRMING_ANSWERS and self.dialect.has_auto_on and not contactor.barred:
            return f"the plug will switch itself on within {self._timer_s / 60:.0f} minutes"
        return None

    def _on_answer(self, now_s: float) -> None:
        super()._on_answer(now_s)
        self._warn(lacks_auto_on(self.dialect, self._load))
        if self._answered:
            self._answered.set()

    def _start(self) -> Orders:
        self._renewed_on = True
        return self.dialect.lasting_start(self._timer_s)

    def _stop(self) -> Orders:
        return self.dialect.timed_stop(self._timer_s)

    def _renew(self, now_s: float) -> None:
        on, same = self._contactor.on, self._contactor.on == self._renewed_on
        if self._contactor.barred and not same:  # No timer may restart what has tripped.
            return
        if not same or now_s >= self._renewed_s + self._timer_s / 3:
            self._renewed_s, self._renewed_on = now_s, on
            self._send(self.dialect.auto_on_renewal(self._timer_s, on))
