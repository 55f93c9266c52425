"""Checks every incoming message: bad ones are counted, logged and dropped."""

from typing import NamedTuple

from pydantic import ValidationError

from thermofleet.common.clock import Clock
from thermofleet.common.drops import Drops
from thermofleet.common.link import Packet
from thermofleet.common.messages import MAX_LIFE_S, MAX_PAYLOAD_BYTES, M, Stamped

_MAX_AHEAD_S = 120.0
_MAX_STREAMS = 500_000


class _Last(NamedTuple):
    session: str
    seq: int
    sent_s: float
    expires_s: float


class Inbox:
    """Turns payloads into messages that are well formed, fresh and in order."""

    def __init__(self, drops: Drops | None = None) -> None:
        self.drops = drops or Drops()
        self._last: dict[str, _Last] = {}
        self._swept_s = 0.0

    def parse(self, kind: type[M], topic: str, payload: bytes) -> M | None:
        """The message, if it is well formed."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            self.drops.note("oversized", topic, f"over {MAX_PAYLOAD_BYTES} bytes")
            return None
        try:
            return kind.model_validate_json(payload)
        except ValidationError as error:
            first = error.errors(include_input=False, include_url=False)[0]
            where = ".".join(map(str, first["loc"])) or "payload"
            self.drops.note("malformed", topic, f"{where}: {first['msg']}")
            return None

    def admit(self, message: Stamped, topic: str, utc_s: float) -> bool:
        """Whether the message is fresh, and newer than the last one on its topic."""
        if cause := self._fault(message, self._last.get(topic), utc_s):
            self.drops.note(cause, topic)
            return False
        if abs(utc_s - self._swept_s) > MAX_LIFE_S:  # Or every device that ever left would stay.
            self._swept_s = utc_s
            self._last = {key: last for key, last in self._last.items() if last.expires_s > utc_s}
        if len(self._last) >= _MAX_STREAMS:
            del self._last[next(iter(self._last))]
        self._last[topic] = _Last(message.session, message.seq, message.sent_s, message.expires_s)
        return True

    def receive(self, kind: type[M], packet: Packet, clock: Clock) -> M | None:
        """`parse`, then `admit`. Nothing can be judged fresh before the time is known."""
        if not clock.started:
            return None
        message = self.parse(kind, packet.topic, packet.payload)
        if isinstance(message, Stamped) and not self.admit(message, packet.topic, clock.utc_s()):
            return None
        return message

    @staticmethod
    def _fault(message: Stamped, last: _Last | None, utc_s: float) -> str | None:
        if message.expires_s <= utc_s:
            return "expired"
        if message.sent_s > utc_s + _MAX_AHEAD_S:
            return "from the future"
        if not 0 < message.expires_s - message.sent_s <= MAX_LIFE_S:
            return "malformed"
        # Once the last message has expired, a restarted sender or a clock that was set back is
        # heard again.
        if last is None or last.expires_s <= utc_s or last.sent_s > utc_s + _MAX_AHEAD_S:
            return None
        if message.session != last.session:
            return "out of order" if message.sent_s < last.sent_s else None
        if message.seq == last.seq:
            return "duplicate"
        return "out of order" if message.seq < last.seq else None
