"""Whose setpoint a thermostat shows: the household's, or one that we wrote.

It goes by values, since Home Assistant's own marks of who changed what last only five seconds.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

_SAME_C = 0.06
_LATEST_ECHO_S = 1800.0
_STALE_S = 240.0
"""For this long after a write, a cloud may show the value before it once more."""
_REMEMBERED = 24


class _Write(NamedTuple):
    echoes_c: Sequence[float]
    """What was written, then the other ways in which it may read back."""
    sent_s: float
    before_c: float
    own_c: float | None = None
    """The household's setpoint, if this write's return would show that it never changed."""


def same(one_c: float, other_c: float) -> bool:
    return abs(one_c - other_c) < _SAME_C


def _among(value_c: float, values_c: Iterable[float]) -> bool:
    return any(same(value_c, each_c) for each_c in values_c)


class Ownership:
    def __init__(self, own_c: float, shown_c: float, written_c: Sequence[float] = ()) -> None:
        self.own_c, self.shown_c = own_c, shown_c
        self.written_c = list(written_c)
        """Since the household's was last shown. A restart can bring any of them back."""
        self.awaited: _Write | None = None
        self._meant_c: float | None = None
        self._latest: _Write | None = None
        self._unseen: list[_Write] = []

    @property
    def holds(self) -> bool:
        """Whether a value of ours is in force."""
        return not same(self.in_force_c, self.own_c)

    @property
    def in_force_c(self) -> float:
        """What is shown, as we wrote it."""
        return self.shown_c if self._meant_c is None else self._meant_c

    def note_write(self, echoes_c: Sequence[float], now_s: float) -> None:
        self.awaited = self._latest = _Write(echoes_c, now_s, self.shown_c)
        self._unseen.append(self.awaited)
        self.written_c = [*self.written_c, *reversed(echoes_c)][-_REMEMBERED:]

    def withdraw(self) -> None:
        """The write that was just noted is not sent after all."""
        del self.written_c[-len(self._unseen.pop().echoes_c) :]
        self.awaited = self._latest = None

    def expect_written(self, now_s: float) -> None:
        """An agent before us may have died with its last write on the way."""
        if self.written_c and not _among(self.shown_c, self.written_c[-1:]):
            self._unseen.append(_Write(self.written_c[-1:], now_s, self.shown_c))

    def see(self, value_c: float, now_s: float, after_gap: bool, by_person: bool) -> bool:
        """Returns whether the household has changed it.

        `by_person` is sure of that; but a change at the wall comes with no such mark.
        """
        if same(value_c, self.shown_c):
            return False
        self.shown_c, self._meant_c = value_c, None
        self._unseen = [w for w in self._unseen if now_s < w.sent_s + _LATEST_ECHO_S]
        for write in reversed(self._unseen):
            if _among(value_c, write.echoes_c) and not (by_person and write is not self.awaited):
                self._confirm(write)
                return False
        if after_gap and (same(value_c, self.own_c) or _among(value_c, self.written_c)):
            return False
        latest, self._latest = self._latest, None
        fresh = latest and now_s < latest.sent_s + _STALE_S and not by_person
        if latest and fresh and same(value_c, latest.before_c):
            self._unseen.append(latest._replace(own_c=self.own_c))
        self.own_c, self.awaited = value_c, None
        self.written_c = [each_c for w in self._unseen for each_c in reversed(w.echoes_c)]
        return True

    def _confirm(self, write: _Write) -> None:
        self._unseen = [w for w in self._unseen if not same(w.echoes_c[0], write.echoes_c[0])]
        self._meant_c = write.echoes_c[0]
        if self.awaited not in self._unseen:
            self.awaited = None
        if write.own_c is not None:
            self.own_c = write.own_c
        if not self.holds:
            self.own_c, self._meant_c = self.shown_c, None
            self.written_c = [each_c for w in self._unseen for each_c in reversed(w.echoes_c)]
