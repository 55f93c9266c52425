"""A control group's sums, and what they say that an event delivered.

A report is a group, an energy and a size, with no name, so a private fleet can give it too.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

CONFIDENCE = 0.9
FEWEST_HELD = 5
MOST_HELD_SHARE = 0.5


class Estimate(NamedTuple):
    """Of what the other homes would have used on their thermostats, less what they did use."""

    delivered_kwh: float
    low_kwh: float
    high_kwh: float


@dataclass(slots=True)
class GroupSums:
    """Of one round's reports. Those of the control group begin with `held`."""

    homes: int = 0
    kwh: float = 0.0
    kw: float = 0.0
    held_homes: int = 0
    held_kwh: float = 0.0
    held_kw: float = 0.0
    held_kwh_kwh: float = 0.0
    held_kwh_kw: float = 0.0
    held_kw_kw: float = 0.0

    def add(self, held: bool, used_kwh: float, rated_kw: float) -> None:
        if not held:
            self.homes += 1
            self.kwh += used_kwh
            self.kw += rated_kw
            return
        self.held_homes += 1
        self.held_kwh += used_kwh
        self.held_kw += rated_kw
        self.held_kwh_kwh += used_kwh * used_kwh
        self.held_kwh_kw += used_kwh * rated_kw
        self.held_kw_kw += rated_kw * rated_kw

    def estimate(self) -> Estimate | None:
        """The ratio estimator: the control group's energy per rated kW, times the others' kW.

        The interval counts the chance in that ratio, and in the other homes' own scatter about it.
        """
        held = self.held_homes
        if held < FEWEST_HELD or not self.homes or self.held_kw <= 0:
            return None
        hours, scale = self.held_kwh / self.held_kw, self.kw / self.held_kw
        squares = self.held_kwh_kwh - 2 * hours * self.held_kwh_kw + hours**2 * self.held_kw_kw
        variance = max(squares, 0.0) / (held - 1) * (held * scale**2 + self.homes)
        delivered_kwh, half_kwh = (
            hours * self.kw - self.kwh,
            _student(held - 1) * math.sqrt(variance),
        )
        return Estimate(delivered_kwh, delivered_kwh - half_kwh, delivered_kwh + half_kwh)


class Tally(NamedTuple):
    """An event's sums, from its start until `until_s`."""

    event_id: str
    until_s: float
    sums: GroupSums
    drawn_s: float | None = None
    """Since when the group has been on its thermostats, as far as this aggregator knows."""


def _student(freedom: int) -> float:
    """Student's quantile by Fisher's series, which from 4 degrees on is within 0.1%."""
    z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    )
    return sum(term / freedom**power for power, term in enumerate(terms))
