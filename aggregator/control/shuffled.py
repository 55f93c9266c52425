"""What one shuffler has passed on: its devices' ranges, and their census."""

import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from thermofleet.aggregator.control.census import Census
from thermofleet.aggregator.control.roster import MAX_DEVICES, NO_STOCK, Device
from thermofleet.common import messages
from thermofleet.common.sealed_reports import Lane, Piece, Standing, unpack_draw, unpack_range

_T = TypeVar("_T")

_SILENCE_S = 10.0
_UNSTAMPED = {"session": "-", "seq": 0, "sent_s": 0.0, "expires_s": 0.0}
_FLAGS = ("slow", "held")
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

    def take_ranges(
        self, number: int, reports: list[bytes], period: int, ended: int
    ) -> list[messages.Range]:
        """Returns them if they are the period's first. Their means are of the period `ended`."""
        found = [it for it in self._read(reports, lambda plain: _range(plain, period)) if it]
        is_first, self.ranges_round, self.period = period != self.period, number, period
        self.ranges = [_device(report, unused_kw, ended) for report, unused_kw in found]
        return [report for report, _ in found if is_first]

    def devices(self, counted: bool) -> list[Device]:
        """The ranges. If `counted` since, as many as the census has, with any more as the mean."""
        if not (self.ranges and counted):
            return self.ranges
        steered, out = (self.census.counts[it] for it in (Standing.STEERED, Standing.OPTED_OUT))
        if steered <= len(self.ranges) and not out:
            return self.ranges[:steered]
        means: dict[str, Any] = {
            name: statistics.fmean(getattr(d, name) for d in self.ranges) for name in _SIZES
        }
        usual = replace(self.ranges[0], mean_period=-1, stock=NO_STOCK, **means)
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


def _range(plain: bytes, period: int) -> tuple[messages.Range, float] | None:
    """Checked as a named device's range is."""
    standing, values = unpack_range(plain)
    if standing != Standing.STEERED:
        return None
    unused_kw = values.pop("unused_kw", 0.0)
    flags = {name: True for name in _FLAGS if values.pop(name, 0.0)}
    report = messages.Range.model_validate(_UNSTAMPED | values | flags | {"period": period})
    return report, unused_kw


def _device(report: messages.Range, unused_kw: float, ended: int) -> Device:
    device = Device("", "online", "", 0.0)
    device.take(report)
    if report.last_mean_kw is not None:
        device.mean_kw, device.mean_period = min(report.last_mean_kw, report.rated_kw), ended
        device.unused_kw = min(max(unused_kw, -report.rated_kw), report.rated_kw)
    return device
