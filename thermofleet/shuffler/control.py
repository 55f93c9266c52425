"""The shuffler's decisions: whose reports it takes, and when it passes them on."""

import itertools
import math
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from thermofleet.common import sealing
from thermofleet.common.private_messages import Call, signed_text
from thermofleet.common.sealed_reports import (
    CENSUS_S,
    FEWEST,
    KEY_ID_BYTES,
    SEALED_BYTES,
    Envelope,
    Lane,
    unpack_envelope,
)
from thermofleet.common.timing import STEP_S

ANY_DEVICE = "+"
"""Among the members: a secret that speaks for every emulated home. No device can have this id."""
OTHERS = "for another shuffler, or an old key"

_LULL_S = 2 * STEP_S
_LONGEST_WAIT_S = 30.0
_MOST_HELD_S = 20.0
_MOST_QUICK = 2 * int(CENSUS_S / STEP_S)
"""For each device in one census. An honest one sends at most one a step."""
_MOST_DEVICES = 200_000
_MIXER = secrets.SystemRandom()


class Batch(NamedTuple):
    lane: Lane
    round: int
    reports: list[bytes]


@dataclass
class _Round:
    """One report from each device, held until all are in, so that its time says nothing."""

    number: int
    opener: sealing.Opener
    closes_s: float
    latest_s: float
    reports: dict[str, bytes] = field(default_factory=dict)


class Shuffler:
    def __init__(self, identity: str, members: Mapping[str, str] | None) -> None:
        self.members = members
        """Each device's secret, hashed. None takes anyone's word for their name."""
        self.too_few = False
        self._identity = identity
        self._openers: list[sealing.Opener] = []
        self._call: Call | None = None
        self._rounds: dict[int, _Round] = {}
        self._expected = math.inf
        self._quick: list[tuple[float, str, bytes]] = []
        self._seen: dict[int, dict[str, set[bytes]]] = {}
        """For the two latest censuses under this key: how each device's quick reports began."""

    def hear_call(self, call: Call, now_s: float) -> dict[str, Any] | None:
        """The fields of `Keys`, if they are due."""
        before, self._call = self._call, call
        if before is None or before.key != call.key:
            # Reports under two keys could be told apart, so they never share a batch.
            self._openers = [sealing.Opener(), *self._openers[:1]]
            self._quick, self._seen = [], {}
        elif (before.ranges, before.census) == (call.ranges, call.census):
            return None
        if before is None or before.ranges != call.ranges:
            self._open(Lane.RANGES, call.ranges, now_s)
        if before is None or (before.census, before.key) != (call.census, call.key):
            self._open(Lane.CENSUS, call.census, now_s, min(call.spread_s, CENSUS_S))
            self._seen = dict(list(self._seen.items())[-1:]) | {call.census: {}}
        if before and (before.key, before.ranges) == (call.key, call.ranges) and not call.greets:
            return None
        own_key = self._openers[0].public
        fields: dict[str, Any] = {"key": call.key, "own_key": own_key, "ranges": call.ranges}
        return fields | {"signature": sealing.sign(self._identity, signed_text(**fields))}

    def hear_sealed(self, name: str, payload: bytes, now_s: float) -> str | None:
        """Why it is dropped, if it is."""
        if len(payload) != SEALED_BYTES:
            return "malformed"
        key_id, sealed = payload[:KEY_ID_BYTES], payload[KEY_ID_BYTES:]
        opener = next((o for o in self._openers if sealing.key_id(o.public) == key_id), None)
        if opener is None:
            return OTHERS
        if (plain := opener.open(sealed, sealing.outer(name))) is None:
            return "not sealed to us"
        envelope = unpack_envelope(plain)
        if self.members is not None:
            known = self.members.get(name) or self.members.get(ANY_DEVICE, "")
            if not secrets.compare_digest(known, sealing.secret_hash(envelope.secret)):
                return "not enrolled"
        if envelope.lane == Lane.QUICK:
            return self._hold_quick(name, envelope, now_s) if opener is self._openers[0] else "late"
        held = self._rounds.get(envelope.lane)
        if held is None or (held.number, held.opener) != (envelope.round, opener):
            return "late"
        if name in held.reports or len(held.reports) >= _MOST_DEVICES:
            return "duplicate"
        held.reports[name] = envelope.inner
        held.closes_s = min(max(held.closes_s, now_s + _LULL_S), held.latest_s)
        return None

    def batches(self, now_s: float) -> Iterator[Batch]:
        """Those that are ready."""
        self._quick = list(itertools.dropwhile(lambda r: r[0] < now_s - _MOST_HELD_S, self._quick))
        if len({name for _, name, _ in self._quick}) >= FEWEST:
            reports, self._quick = [report for _, _, report in self._quick], []
            yield _mixed(Lane.QUICK, 0, reports)
        for lane, held in list(self._rounds.items()):
            count = len(held.reports)
            # A census is never cut short: it is what tells how many to expect.
            if now_s >= held.closes_s or (lane == Lane.RANGES and count >= self._expected):
                del self._rounds[lane]
                self.too_few = count < FEWEST
                if lane == Lane.CENSUS:
                    self._expected = max(count, FEWEST)
                if not self.too_few:
                    yield _mixed(Lane(lane), held.number, list(held.reports.values()))

    def _open(self, lane: Lane, number: int, now_s: float, spread_s: float = 0.0) -> None:
        latest_s = max(now_s + _LONGEST_WAIT_S, now_s + spread_s + 2 * _LULL_S)
        self._rounds[lane] = _Round(number, self._openers[0], now_s + spread_s + _LULL_S, latest_s)

    def _hold_quick(self, name: str, envelope: Envelope, now_s: float) -> str | None:
        by_name = self._seen.get(envelope.round)
        if by_name is None or (name not in by_name and len(by_name) >= _MOST_DEVICES):
            return "late"
        seen, start = by_name.setdefault(name, set()), envelope.inner[:8]
        if start in seen:
            return "duplicate"
        if len(seen) >= _MOST_QUICK:
            return "too many"
        seen.add(start)
        self._quick.append((now_s, name, envelope.inner))
        return None


def _mixed(lane: Lane, number: int, reports: list[bytes]) -> Batch:
    _MIXER.shuffle(reports)
    return Batch(lane, number, reports)
