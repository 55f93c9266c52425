"""A table's rows on one rising axis of time: where a run starts on it, and what it lacks.

A wall time is what a local clock shows, as seconds since it showed 1970-01-01T00:00.
"""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np

from thermofleet.common.series import Bools, Floats, Ints, Series
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.inputs.start import Start, clock_text
from thermofleet.inputs.table.cells import Table
from thermofleet.inputs.table.stamps import Day

Kind = Literal["dated", "typical", "clock", "elapsed"]
"""Full dates; dates of no particular year; times of day; time since the run's start."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    table: Table
    columns: tuple[int, ...]
    kind: Kind
    wall_s: Floats
    """What the run's clock shows: since 1970 with dates, and since midnight without."""
    offset_s: Floats
    in_utc: bool = False
    """Whether `time_s` is UTC, and not only right about durations."""
    length_s: Floats | None = None
    """How long each row lasts, if the file says. At a NaN it lasts until the next."""
    end_columns: tuple[int, ...] = ()

    @property
    def time_s(self) -> Floats:
        return self.wall_s - self.offset_s

    def subset(self, index: Ints | Bools | slice) -> "Timeline":
        return replace(
            self,
            table=self.table.subset(index),
            wall_s=self.wall_s[index],
            offset_s=self.offset_s[index],
            length_s=None if self.length_s is None else self.length_s[index],
        )

    def when(self, index: int | np.integer) -> str:
        wall_s = float(self.wall_s[index])
        if self.kind == "elapsed":
            return f"{wall_s:.10g} s"
        if self.kind == "clock":
            return clock_text(wall_s)
        year = "%Y-" if self.kind == "dated" else ""
        return wall_time(wall_s).strftime(f"{year}%m-%dT") + clock_text(wall_s % DAY_S)

    def locate(self, start: Start, before_s: float, after_s: float) -> float:
        """The `time_s` at which a run starts, which may lie this far outside the rows."""
        if self.kind == "elapsed":
            walls_s = [0.0]
        elif self.kind == "clock":
            walls_s = [start.of_day_s]
        else:
            first, last = (wall_time(self.wall_s[i]).year for i in (0, -1))
            years = [start.year] if start.year and self.kind == "dated" else range(first, last + 2)
            days = [Day(year, start.month, start.day) for year in years]
            walls_s = [day.midnight_s + start.of_day_s for day in days if day.exists]
        low_s, high_s = self.wall_s[0] - before_s, self.wall_s[-1] + after_s
        walls_s = [wall_s for wall_s in walls_s if low_s <= wall_s <= high_s]
        if not walls_s:
            at = {"elapsed": "0 s", "clock": clock_text(start.of_day_s)}.get(self.kind, start)
            raise self.table.error(
                f"the run starts at {at}, but rows {self.table.rows[0]} to {self.table.rows[-1]} "
                f"run from {self.when(0)} to {self.when(-1)}"
                + ("" if self.kind == "elapsed" else "; change --start")
            )
        if len(walls_s) > 1 and self.kind == "dated":
            example = start._replace(year=wall_time(walls_s[-1]).year)
            raise self.table.error(f"holds {start} in several years; say which: --start {example}")
        passed = int(np.searchsorted(np.maximum.accumulate(self.wall_s), walls_s[0]))
        on_a_row = passed < len(self.wall_s) and self.wall_s[passed] == walls_s[0]
        return walls_s[0] - float(self.offset_s[passed if on_a_row else max(passed - 1, 0)])

    def warn_about_zone(self) -> None:
        asked = self.table.hints.time_zone
        if self.in_utc and asked and self.kind != "dated":
            self.table.warn("with no full dates, its times are used as written despite --time-zone")
        elif self.in_utc and not asked and not self.offset_s.any():
            self.table.warn("its times are UTC, and so is the run's clock without --time-zone")

    def series(self, values: Floats, *, later_corrects: bool = False) -> Series:
        """One value for each time. Rows at the same time must agree, unless the later corrects."""
        is_last = np.diff(self.time_s, append=np.inf) > 0
        if not later_corrects and (twice := ~is_last[:-1] & (np.diff(values) != 0)).any():
            index = twice.argmax() + 1
            cause = f"{self.when(index)} comes twice, with different values"
            raise self.table.error(cause + self._zone_advice(), index)
        return Series(self.time_s[is_last], values[is_last])

    def check_reaches(self, covered_s: float, duration_s: float) -> None:
        """`covered_s` is how long the file lasts from the run's start. An endless run fits any."""
        if covered_s < duration_s - 1e-6 < math.inf:
            # Rounded down, so that it can be given to --hours.
            hours = np.floor(covered_s / HOUR_S * 1e4 + 1e-6) / 1e4
            raise self.table.error(
                f"the file ends here, at {self.when(-1)}, and covers {hours:.10g} h of a run of "
                f"{duration_s / HOUR_S:g} h; shorten --hours or add rows",
                -1,
            )

    def check_gaps(self, longest_s: float, longest: str, until_s: float = math.inf) -> None:
        if (long := np.diff(np.minimum(self.time_s, until_s)) > longest_s).any():
            last = long.argmax()
            gap = f"from {self.when(last)} (row {self.table.rows[last]}) to {self.when(last + 1)}"
            raise self.table.error(f"a gap {gap}; the longest allowed is {longest}", last + 1)

    def check_hours(self) -> None:
        """For rows that are not named as ends."""
        table = self.table
        for column in self.columns:
            if table.words(column) in (["hour"], ["hr"]):
                hours = table.numbers(column, 24)
                if (hours.min(), hours.max()) == (1, 24):
                    raise table.error(
                        f"{table.label(column)} runs from 1 to 24; if 1 means 00:00 to 01:00, "
                        "name the column hour_ending"
                    )

    def check_order(self) -> None:
        if (back := np.diff(self.time_s) < 0).any():
            index = back.argmax() + 1
            cause = f"time goes back from {self.when(index - 1)} to {self.when(index)}"
            raise self.table.error(cause + self._zone_advice(), index)

    def _zone_advice(self) -> str:
        could_help = self.kind == "dated" and not self.in_utc
        return "; if the clocks went back, give --time-zone" if could_help else ""


def wall_time(wall_s: float) -> datetime:
    """Marked as UTC only so that the machine's own zone stays out of it."""
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=wall_s)


def usual_step_s(time_s: Floats) -> float:
    """The median time between rows; 0 if there is only one."""
    steps_s = np.diff(time_s)
    steps_s = np.sort(steps_s[steps_s > 0])
    return float(steps_s[(len(steps_s) - 1) // 2]) if len(steps_s) else 0.0
