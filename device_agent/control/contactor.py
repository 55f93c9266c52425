"""The agent's knowledge of its relay, and the one check that every command passes."""

import math

from thermofleet.device_agent.control.law import Compressor
from thermofleet.device_agent.control.machine import may_switch

COMMAND_LIFE_S = 10.0
_UNANSWERED_LIMIT = 3


class Contactor:
    """Locks are timed from switches that the relay confirmed, whoever caused them."""

    def __init__(self, lock_s: float, boot_draw: float) -> None:
        self.on = False
        self.known = False
        self.reachable = True
        """Cleared by a driver whose relay has gone silent."""
        self.measured_kw: float | None = None
        """The load's draw, from a relay that measures it."""
        self.idle = False
        """Set by a driver that measures too little power for a running compressor."""
        self.fault: str | None = None
        """What is wrong with a relay that answers, or with its load, in words for the household."""
        self.barred = False
        """Set by a driver whose relay has tripped, and must not be closed again."""
        self.lock_s = lock_s
        self._boot_draw = boot_draw
        self._switched_s = math.inf
        self._started_s = -math.inf
        self._waiting_until_s = -math.inf
        self._unanswered = 0
        self._permit_until_s = -math.inf

    @property
    def running(self) -> bool:
        return self.on and not self.idle

    @property
    def answers(self) -> bool:
        return self.known and self.reachable and self._unanswered <= _UNANSWERED_LIMIT

    def report(self, on: bool, now_s: float, held_s: float | None = None) -> None:
        """The relay says where it stands and, if it knows, for how long it has."""
        if self.known and on == self.on:
            if held_s is not None:  # It may have gone there and back while we did not hear.
                self._switched_s = max(self._switched_s, now_s - held_s)
            return
        self._switched_s = now_s - (held_s or 0.0)
        if on:
            self._started_s = self._switched_s
        elif not self.known and held_s is None:
            # It may have stopped a moment before we booted. The random part spreads a fleet's
            # starts after an outage.
            self._switched_s += self._boot_draw * self.lock_s
        self.on, self.known = on, True
        self._waiting_until_s = self._permit_until_s = -math.inf
        self._unanswered = 0

    def compressor(self, now_s: float) -> Compressor:
        return Compressor(self.on, now_s - self._switched_s, now_s - self._started_s)

    def will_be_on(self, now_s: float) -> bool:
        """If the command that is on its way is obeyed."""
        return self.on != (now_s < self._waiting_until_s)

    def has_rested(self, now_s: float) -> bool:
        """Whether it is known to have been off for a whole lock."""
        return self.answers and not self.on and self._free(now_s)

    def request(self, on: bool, now_s: float, may_run: bool = True) -> bool | None:
        """Takes the law's decision, and gives the command to send now, if there is one."""
        # Inside the lock the law only repeats the relay's state, which permits nothing. A start
        # that chance decided is not decided again, so its permit outlasts the tick.
        if not (may_run and self._free(now_s)) or (self.on and not on):
            self._permit_until_s = -math.inf
        elif on:
            self._permit_until_s = now_s + COMMAND_LIFE_S
        if now_s < self._waiting_until_s:
            return None
        if on == self.on or (on and self.barred):
            self._unanswered = 0
            return None
        if not (self.permits_on(now_s) if on else self._free(now_s)):
            return None
        self._waiting_until_s = now_s + COMMAND_LIFE_S
        self._unanswered += 1
        return on

    def permits_on(self, now_s: float) -> bool:
        """Whether anything that can close the relay may be sent, be it only to keep it closed."""
        return now_s < self._permit_until_s and self._free(now_s) and not self.barred

    def _free(self, now_s: float) -> bool:
        return may_switch(now_s - self._switched_s, self.lock_s)
