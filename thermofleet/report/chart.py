"""A chart as plain data, for the operator's `plot.js` to draw in the reader's colour scheme.

Colours are the names of the style sheet's variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

_DIGITS = 5


@dataclass(frozen=True, eq=False)
class Line:
    name: str
    """Empty for a line that has no entry in the legend."""
    x: ArrayLike
    y: ArrayLike
    colour: str
    kind: Literal["line", "steps", "dashed", "area", "stacked", "band"] = "line"
    """Steps, areas and stacks hold each value until the next x. A band is from `low` to `y`."""
    weight: float = 1.5
    """A line's width, or a fill's opacity."""
    low: ArrayLike = ()


@dataclass(frozen=True)
class Zone:
    """A shaded stretch of one axis."""

    name: str
    axis: Literal["x", "y"]
    start: float
    end: float
    colour: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Chart:
    title: str
    unit: str
    lines: Sequence[Line]
    """The first is drawn on top."""
    zones: Sequence[Zone] = ()
    note: str = ""
    clock_s: float | None = None
    """If given, x is in seconds since this time of day, and all such charts zoom together."""
    x_title: str = ""
    x_labels: Sequence[str] = ()
    """If given, x is a place in this list."""
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    decimals: int = 1
    """Of the values shown under the pointer."""

    def plot(self) -> dict[str, Any]:
        lines = [
            vars(line) | {"x": _exact(line.x), "y": _short(line.y), "low": _short(line.low)}
            for line in self.lines
        ]
        return vars(self) | {"lines": lines, "zones": [vars(zone) for zone in self.zones]}


def _exact(values: ArrayLike) -> Any:
    numbers = np.asarray(values, float).round(4)
    return (numbers if (numbers % 1).any() else numbers.astype(int)).tolist()


def _short(values: ArrayLike) -> Any:
    """To a hundred-thousandth of the largest value, which is finer than any screen."""
    numbers = np.asarray(values, float)
    largest = np.abs(numbers).max(initial=1e-9)
    return numbers.round(max(_DIGITS - int(np.log10(largest)), 0)).tolist()
