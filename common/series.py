"""Values over time: weather, schedules and regulation signals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Series:
    """Samples at strictly rising times. Beyond either end, the nearest sample holds."""

    time_s: Floats
    values: Floats

    @classmethod
    def constant(cls, value: float) -> "Series":
        return cls(np.zeros(1), np.full(1, float(value)))

    def linear(self, time_s: ArrayLike) -> Floats:
        """Interpolate, as for weather."""
        return np.asarray(np.interp(np.asarray(time_s, float), self.time_s, self.values))

    def held(self, time_s: ArrayLike) -> Floats:
        """Hold each value until the next, as for schedules and signals."""
        row = np.searchsorted(self.time_s, np.asarray(time_s, float), side="right") - 1
        return np.asarray(self.values[np.maximum(row, 0)])

    def shifted(self, by_s: float) -> "Series":
        return Series(self.time_s + by_s, self.values)
