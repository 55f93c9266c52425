"""The total draw of one shuffler's devices, from reports that have no names.

A device has one entry in a census, and can correct only that. So whatever it says, and however
often, it counts for between nothing and one device of the largest size.
"""

from collections import Counter
from collections.abc import Iterable

from thermofleet.common.sealed_reports import NO_TOKEN, Draw, Standing

_MOST_EARLY = 400_000


class Census:
    def __init__(self) -> None:
        self.round: int | None = None
        self.counts: Counter[Standing] = Counter()
        self.total_kw = 0.0
        self._draws_kw: dict[bytes, float] = {}
        self._early_kw: dict[bytes, float] = {}
        """Corrections for the census that the shuffler still holds."""

    def take(self, number: int, entries: Iterable[Draw]) -> None:
        self.round, self.counts, self._draws_kw = number, Counter(), {}
        for standing, token, _, power_kw in entries:
            self.counts[standing] += 1
            if standing == Standing.STEERED:
                self._draws_kw[token] = self._early_kw.get(token, power_kw)
        self._early_kw, self.total_kw = {}, sum(self._draws_kw.values())

    def correct(self, change: Draw) -> None:
        for token in {change.token, change.other_token} - {NO_TOKEN}:
            if token in self._draws_kw:
                self.total_kw += change.power_kw - self._draws_kw[token]
                self._draws_kw[token] = change.power_kw
            elif len(self._early_kw) < _MOST_EARLY:
                self._early_kw[token] = change.power_kw
