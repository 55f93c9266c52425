"""Holds the plant's clock, so that a fault begins and ends at an exact emulated second."""

from thermofleet.common import messages
from thermofleet.common.link import Link
from thermofleet.common.topics import Topics

TOPICS = Topics("default")


class Conductor:
    """One more follower of the clock. Without it, a busy machine would stretch every fault."""

    def __init__(self, link: Link):
        self.time_s = -3600
        self.stop_s = 0
        """The clock stands still at this even second."""
        self.absent = {}
        """Roles by name. We answer the clock for them, and do none of their work."""
        self._link = link
        link.subscribe(TOPICS.clock, self._on_clock)

    def go_on(self, stop_s):
        self.stop_s = stop_s
        self._answer()

    def _on_clock(self, packet):
        self.time_s = messages.Clock.model_validate_json(packet.payload).time_s
        self._answer()

    def _answer(self):
        if self.time_s >= self.stop_s:
            return
        for name, role in {"conductor": "meter", **self.absent}.items():
            if self.time_s < 0 or self.time_s % 2 == (role == "aggregator"):
                done = messages.ClockDone(time_s=self.time_s, role=role, session="conductor")
                self._link.publish(TOPICS.clock_done(name), done.encode())
