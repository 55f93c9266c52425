"""Whether a real heat pump that is left to itself should heat or cool."""

import math

from thermofleet.common import heat_pump
from thermofleet.common.room import approach
from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.control.store import Limits

_STRAY_C, _STRAY_S = 0.5, HOUR_S
_WINTER_C, _SUMMER_C = 12.0, 24.0
"""Means that are far enough into each season for it to last the night, or the day."""


class AutoSeason:
    """Goes by the mean weather. Temperatures are NaN while they are unknown."""

    def __init__(self, mean_outdoor_c: float) -> None:
        self.mean_outdoor_c = mean_outdoor_c
        self._strayed_s = 0.0

    def advance(self, dt_s: float, outdoor_c: float) -> None:
        if math.isnan(self.mean_outdoor_c):
            self.mean_outdoor_c = outdoor_c
        elif not math.isnan(outdoor_c):
            share = approach(dt_s, heat_pump.SEASON_MEAN_S)
            self.mean_outdoor_c += share * (outdoor_c - self.mean_outdoor_c)

    def watch(self, dt_s: float, limits: Limits, temp_c: float, outdoor_c: float) -> None:
        """A cold snap cannot wait for the mean, and lost weather would hold the season for good.

        So note a room that is out of its band on the side that this season cannot mend, and that
        the outdoors would not mend either. It then counts as the weather of the other season.
        """
        cools = limits.traits.sign > 0
        beyond_c = limits.min_c - temp_c if cools else temp_c - limits.max_c
        mends = outdoor_c > temp_c if cools else outdoor_c < temp_c
        self._strayed_s = self._strayed_s + dt_s if beyond_c > _STRAY_C and not mends else 0.0
        if self._strayed_s >= _STRAY_S:
            self.mean_outdoor_c = _WINTER_C if cools else _SUMMER_C

    def heats(self, heated: bool | None, limits: Limits, temp_c: float) -> bool:
        if not math.isnan(self.mean_outdoor_c):
            return heat_pump.heats(heated, self.mean_outdoor_c)
        return not temp_c > (limits.min_c + limits.max_c) / 2 if heated is None else heated
