"""An agent's part in settlement: it draws its own group, and counts its energy in each event."""

import random
from dataclasses import dataclass

_EVENTS_KEPT = 8


@dataclass(slots=True)
class _Count:
    held: bool
    kwh: float = 0.0


class Holdout:
    def __init__(self, secret: float) -> None:
        """Without the `secret`, nobody can choose a draw that singles this home out."""
        self.held = False
        """Whether it is in the control group, and so is left to its thermostat."""
        self._secret = secret
        self._lot, self._draw = self._lot_after(""), ""
        self._counts: dict[str, _Count] = {}
        self._counting: _Count | None = None

    def _lot_after(self, draw: str) -> float:
        return random.Random(f"{self._secret} {draw}").random()

    def open_period(self, share: float | None, draw: str | None, counts: str | None) -> None:
        """A new lot is drawn when a `draw` ends, so it outlasts any change of aggregator."""
        if self._draw and draw != self._draw:
            self._lot = self._lot_after(self._draw)
        self._draw, self.held = draw or "", self._lot < (share or 0.0)
        self._counting = None
        if counts is not None:
            count = self._counts.pop(counts, None)
            if count is None or count.held != self.held:
                count = _Count(self.held)
            self._counts[counts] = self._counting = count
            if len(self._counts) > _EVENTS_KEPT:
                del self._counts[next(iter(self._counts))]

    def use(self, kwh: float) -> None:
        if self._counting:
            self._counting.kwh += kwh

    def answer(self, asks: str | None) -> tuple[bool, float] | None:
        """Its group in that event and its energy so far, if it counted."""
        count = self._counts.get(asks or "")
        return (count.held, count.kwh) if count else None
