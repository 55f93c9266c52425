"""Takes QoS 0 messages straight off a broker's byte stream, and leaves all else to paho.

paho spends three system calls, a turn of the event loop and a lock on each packet. That is half of
what an aggregator pays for a range, and a flood could outrun it.
"""

from collections.abc import Callable
from typing import NamedTuple

_CHUNK_BYTES = 65_536
_PUBLISH, _RETAINED = 0x30, 0x01
_MORE = 0x80
_LONGEST_HEADER = 5


class Packet(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False


Handler = Callable[[Packet], None]


class Sieve:
    """Stands between a socket's `recv` and its reader. The socket's errors pass through."""

    def __init__(self, recv: Callable[[int], bytes], deliver: Handler) -> None:
        self.others = bytearray()
        """Whole packets that the reader has yet to take."""
        self._recv, self._deliver = recv, deliver
        self._unread = bytearray()

    def recv(self, size: int) -> bytes:
        if not self.others:
            if not (chunk := self._recv(_CHUNK_BYTES)):
                return b""
            self._unread += chunk
            self._sift()
            if not self.others:
                raise BlockingIOError
        taken = bytes(self.others[:size])
        del self.others[:size]
        return taken

    def _sift(self) -> None:
        unread = self._unread
        while bounds := _body_of(unread):
            first, end = bounds
            if unread[0] & ~_RETAINED == _PUBLISH:
                topic_end = min(first + 2 + int.from_bytes(unread[first : first + 2]), end)
                topic = unread[first + 2 : topic_end].decode(errors="replace")
                self._deliver(Packet(topic, bytes(unread[topic_end:end]), unread[0] != _PUBLISH))
            else:
                self.others += unread[:end]
            del unread[:end]


def _body_of(stream: bytearray) -> tuple[int, int] | None:
    """Where the first packet's body begins and ends, once all of it has come."""
    length = 0
    for place, byte in enumerate(stream[1:_LONGEST_HEADER]):
        length += (byte & ~_MORE) << 7 * place
        if not byte & _MORE:
            first = place + 2
            return (first, first + length) if first + length <= len(stream) else None
    if len(stream) >= _LONGEST_HEADER:
        raise ConnectionError("this is not MQTT")
    return None
