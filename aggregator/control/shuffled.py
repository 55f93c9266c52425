"""What one shuffler has passed on: its devices' ranges, and their census."""

import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from thermofleet.aggregator.control.census import Census
from thermofleet.aggregator.control.roster import MAX_DEVICES, Device
from thermofleet.common import messages
from thermofleet.common.sealed_reports import Lane, Piece, Standing, unpack_draw, unpack_range

_T = TypeVar("_T")

_SILENCE_S = 10.0
_UNSTAMPED = {"session": "-", "seq": 0, "sent_s": 0.0, "expires_s": 0.0}
_SIZES = ("rated_kw", "min_kw", "max_kw", "baseline_kw", "unused_kw", "mean_kw")


class Shuffled:
    def __init__(self) -> None:
        self.session, self.heard_s, self.too_few = "", -math.inf, False
        self.census = Census()
        self.period, self.ranges_round = -1, -1
        self.ranges: list[Device] = []
        self.refused = 0
        """Reports that could not be opened, or said what no device could."""
        self._gathered: dict[int, tuple[int, dict[int, list[bytes]]]] = {}
        self._last_quick = (-1, -1)

    def is_there(self, now_s: float) -> bool:
        return now_s < self.heard_s + _SILENCE_S

    def meet(self, session: str) -> None:
        self.session, self._last_quick = session, (-1, -1)

    def hear_quick(self, piece: Piece, open_: Callable[[bytes], bytes | None]) -> None:
        if (piece.batch, piece.place) > self._last_quick:
            self._last_quick = piece.batch, piece.place
            for change in self._read(self._opened(piece, open_), unpack_draw):
                self.census.correct(change)

    def whole(self, piece: Piece, open_: Callable[[bytes], bytes | None]) -> list[bytes] | None:
        """The opened reports of a round's batch, once its last piece is in."""
        batch, pieces = self._gathered.get(piece.lane, (-1, {}))
        if batch != piece.batch:
            self._gathered[piece.lane] = piece.batch, (pieces := {})
        if piece.pieces * len(piece.reports) <= 2 * MAX_DEVICES:
            pieces[piece.place] = self._opened(piece, open_)
        if len(pieces) < piece.pieces:
            return None
        del self._gathered[piece.lane]
        return [plain for place in sorted(pieces) for plain in pieces[place]]

    def has(self, lane: int, number: int) -> bool:
        return number == (self.census.round if lane == Lane.CENSUS else self.ranges_round)

    def take_census(self, number: int, reports: list[bytes]) -> None:
        self.census.take(number, self._read(reports, unpack_draw))

    def take_ranges(self, number: int, reports: list[bytes], period: int, ended: int) -> None:
        """`ended` is the period that their mean powers are of."""
        self.ranges_round, self.period = number, period
        found = self._read(reports, lambda plain: _device(plain, period, ended))
        self.ranges = [device for device in found if device]

    def devices(self, counted: bool) -> list[Device]:
        """The ranges. If `counted` since, as many as the census has, with any more as the mean."""
        if not (self.ranges and counted):
            return self.ranges
        steered, out = (self.census.counts[it] for it in (Standing.STEERED, Standing.OPTED_OUT))
        if steered <= len(self.ranges) and not out:
            return self.ranges[:steered]
        means = {name: statistics.fmean(getattr(d, name) for d in self.ranges) for name in _SIZES}
        usual = replace(self.ranges[0], mean_period=-1, stock=Device.no_stock(), **means)
        joined = [usual] * (steered - len(self.ranges))
        return [*self.ranges[:steered], *joined, *[replace(usual, state="opted_out")] * out]

    def _opened(self, piece: Piece, open_: Callable[[bytes], bytes | None]) -> list[bytes]:
        opened = [plain for plain in map(open_, piece.reports) if plain]
        self.refused += len(piece.reports) - len(opened)
        return opened

    def _read(self, reports: list[bytes], unpack: Callable[[bytes], _T]) -> Iterator[_T]:
        for plain in reports:
            try:
                yield unpack(plain)
            except ValueError:
                self.refused += 1


def _device(plain: bytes, period: int, ended: int) -> Device | None:
    """Checked as a named device's range is."""
    standing, values = unpack_range(plain)
    if standing != Standing.STEERED:
        return None
    unused_kw = values.pop("unused_kw", 0.0)
    report = messages.Range.model_validate(_UNSTAMPED | values | {"period": period})
    device = Device("", "online", "", 0.0)
    device.take(report)
    if report.last_mean_kw is not None:
        device.mean_kw, device.mean_period = min(report.last_mean_kw, report.rated_kw), ended
        device.unused_kw = min(max(unused_kw, -report.rated_kw), report.rated_kw)
    return device
