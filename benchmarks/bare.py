"""The broker alone: the fleet's traffic on plain sockets, which count bytes and parse nothing."""

import contextlib
import socket
import statistics
import struct
import time
from typing import NamedTuple

from benchmarks.crowd import TOPICS

_PAYLOAD = bytes(160)
_TIMEOUT_S = 30.0


class Bare(NamedTuple):
    round_s: float
    broadcast_s: float


def _text(text):
    return len(text).to_bytes(2) + text.encode()


def _packet(kind, body):
    high, low = divmod(len(body), 128)
    return bytes([kind, low | 128, high] if high else [kind, low]) + body


def _publish(topic):
    return _packet(0x30, _text(topic) + _PAYLOAD)


def _read(sock, size):
    while size:
        if not (data := sock.recv(size)):
            raise ConnectionError("the broker closed a connection")
        size -= len(data)


def _connect(port, name, filters):
    """MQTT 3.1.1, a clean session and no keep-alive."""
    sock = socket.create_connection(("127.0.0.1", port), _TIMEOUT_S)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # No TIME_WAIT, or the fleet that follows would run out of ports.
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    hello = _packet(0x10, _text("MQTT") + b"\x04\x02\x00\x00" + _text(name))
    sock.sendall(hello + _packet(0x82, b"\x00\x01" + b"".join(_text(f) + b"\0" for f in filters)))
    _read(sock, 4 + 4 + len(filters))  # CONNACK and SUBACK.
    return sock


def _timed(job, times):
    taken_s = []
    for _ in range(times):
        began_s = time.monotonic()
        job()
        taken_s.append(time.monotonic() - began_s)
    return statistics.median(taken_s)


def measure(port, devices):
    names = [f"ac{number:04d}" for number in range(devices)]
    period, trim = _publish(TOPICS.period), _publish(TOPICS.trim)
    ranges = [_publish(TOPICS.range(name)) for name in names]
    targets = [_publish(TOPICS.target(name)) for name in names]
    with contextlib.ExitStack() as stack:
        hub = stack.enter_context(_connect(port, "hub", [TOPICS.range(None)]))
        socks = [
            stack.enter_context(_connect(port, n, [TOPICS.period, TOPICS.trim, TOPICS.target(n)]))
            for n in names
        ]

        def one_round():
            hub.sendall(period)
            for sock, report in zip(socks, ranges, strict=True):
                _read(sock, len(period))
                sock.sendall(report)
            _read(hub, sum(map(len, ranges)))
            hub.sendall(b"".join(targets))
            for sock, target in zip(socks, targets, strict=True):
                _read(sock, len(target))

        def broadcast():
            hub.sendall(trim)
            for sock in socks:
                _read(sock, len(trim))

        return Bare(_timed(one_round, 3), _timed(broadcast, 9))
