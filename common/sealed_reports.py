"""What a private device says, as bytes of one size, and how a shuffler passes it on.

docs/privacy.md has the design, and docs/protocol.md the layouts.
"""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from thermofleet.common.messages import MAX_DEVICE_KW, MAX_PAYLOAD_BYTES, STOCK_FIELDS

FEWEST = 20
"""No batch is from fewer devices."""
COHORTS = 16
CENSUS_S = 60.0
COVER_PER_TRIM = 20.0
"""A device that hears a trim reports with this many times its chance, whatever it did."""

RANGE_FIELDS = (
    *("min_kw", "max_kw", "baseline_kw", "rated_kw", "last_mean_kw", "unused_kw"),
    *STOCK_FIELDS,
    *("slow", "held", "event_kwh"),
)
"""By their place in a report. New ones go at the end, in places that are absent until then."""
TOKEN_BYTES, SECRET_BYTES, KEY_ID_BYTES = 8, 16, 4
NO_TOKEN = bytes(TOKEN_BYTES)
PLAIN_BYTES, SEAL_BYTES = 48, 48
INNER_BYTES = PLAIN_BYTES + SEAL_BYTES

_PLACES = (PLAIN_BYTES - 1) // 2
_DRAW = struct.Struct(f"!B{TOKEN_BYTES}s{TOKEN_BYTES}sH")
_RANGE = struct.Struct(f"!B{_PLACES}hx")
_ENVELOPE = struct.Struct(f"!BI{SECRET_BYTES}s{INNER_BYTES}s")
_PIECE = struct.Struct("!BBIIHH")
_VERSION, _PER_KW, _ABSENT = 1, 100, -(2**15)
_SMALL_KW = 0.5

SEALED_BYTES = KEY_ID_BYTES + SEAL_BYTES + _ENVELOPE.size


class Lane(IntEnum):
    """The shuffler sees this, so it never depends on what the home is doing."""

    QUICK = 0
    CENSUS = 1
    RANGES = 2


class Standing(IntEnum):
    STEERED = 0
    OPTED_OUT = 1
    OFF = 2
    FAULT = 3


class Draw(NamedTuple):
    """In a census, the first token is new. In the quick lane, they are spent; cover has none."""

    standing: Standing
    token: bytes
    other_token: bytes
    power_kw: float


class Envelope(NamedTuple):
    """What the outer seal holds."""

    lane: int
    round: int
    secret: bytes
    inner: bytes


class Piece(NamedTuple):
    lane: int
    round: int
    batch: int
    place: int
    pieces: int
    reports: list[bytes]


def cohort_of(name: str) -> int:
    return zlib.crc32(name.encode()) % COHORTS


def step_kw(rated_kw: Any) -> Any:
    """A step that many homes share; a fridge's is finer. It takes an array too."""
    return 0.1 - 0.09 * (rated_kw < _SMALL_KW)


def rounded(value: float, rated_kw: float, draw: float) -> float:
    """Without bias. `draw` is uniform on [0, 1)."""
    step: float = step_kw(rated_kw)
    return math.floor(value / step + draw) * step


def pack_draw(draw: Draw) -> bytes:
    return _DRAW.pack(*draw[:3], round(draw.power_kw * _PER_KW)).ljust(PLAIN_BYTES, b"\0")


def unpack_draw(plain: bytes) -> Draw:
    """Raises ValueError for what no device could say."""
    standing, token, other_token, power = _DRAW.unpack_from(plain)
    if power > MAX_DEVICE_KW * _PER_KW:
        raise ValueError("more than a device can draw")
    return Draw(Standing(standing), token, other_token, power / _PER_KW)


def pack_range(standing: Standing, values: Mapping[str, float]) -> bytes:
    numbers = (
        min(round(values[n] * _PER_KW), ~_ABSENT) if n in values else _ABSENT for n in RANGE_FIELDS
    )
    return _RANGE.pack(standing, *numbers, *[_ABSENT] * (_PLACES - len(RANGE_FIELDS)))


def unpack_range(plain: bytes) -> tuple[Standing, dict[str, float]]:
    standing, *numbers = _RANGE.unpack_from(plain)
    named = zip(RANGE_FIELDS, numbers, strict=False)
    return Standing(standing), {name: n / _PER_KW for name, n in named if n != _ABSENT}


def pack_envelope(envelope: Envelope) -> bytes:
    return _ENVELOPE.pack(*envelope)


def unpack_envelope(plain: bytes) -> Envelope:
    return Envelope(*_ENVELOPE.unpack(plain))


def pack_batch(lane: int, round_: int, batch: int, reports: Sequence[bytes]) -> Iterator[bytes]:
    """In even pieces, so that each is over `FEWEST` too."""
    pieces = math.ceil(len(reports) / ((MAX_PAYLOAD_BYTES - _PIECE.size) // INNER_BYTES))
    for place in range(pieces):
        head = _PIECE.pack(_VERSION, lane, round_, batch, place, pieces)
        yield head + b"".join(reports[place::pieces])


def unpack_piece(payload: bytes) -> Piece:
    """Raises ValueError if it is none."""
    if len(payload) % INNER_BYTES != _PIECE.size or payload[0] != _VERSION:
        raise ValueError("not a piece of a batch")
    _, lane, round_, batch, place, pieces = _PIECE.unpack_from(payload)
    if place >= pieces:
        raise ValueError("a piece beyond its batch")
    starts = range(_PIECE.size, len(payload), INNER_BYTES)
    return Piece(lane, round_, batch, place, pieces, [payload[i : i + INNER_BYTES] for i in starts])
