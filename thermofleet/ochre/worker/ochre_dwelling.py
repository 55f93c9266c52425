"""Makes a dwelling from one of OCHRE's samples, and brings it to the run's start."""

import datetime as dt
import re
from pathlib import Path
from typing import Any

import numpy as np
import ochre
import pandas as pd

_SAMPLES = Path(ochre.__file__).parent / "defaults" / "Input Files"
# The other sample's schedule is hourly, and leaves most of the household to averages.
_SCHEDULE = _SAMPLES / "bldg0112631_schedule.csv"
_ROWS_A_DAY = 96
_HOUR, _DAY = dt.timedelta(hours=1), dt.timedelta(days=1)
_WARM_UP_DAYS = 3


class Plans:
    """A home's input files."""

    def __init__(self, home: dict[str, Any], run: dict[str, Any], folder: Path) -> None:
        folder.mkdir()
        self.start = dt.datetime.fromisoformat(run["start"])
        self._run, self._seed, self._folder = run, home["seed"], folder
        self._text = (_SAMPLES / f"{home['sample']}.xml").read_text(encoding="utf-8")
        for tag, factor in home["factors"].items():
            self.scale(tag, factor)
        # Each household lives another week of the sample's year, a little earlier or later.
        header, *rows = _SCHEDULE.read_text(encoding="utf-8").splitlines()
        shift = (7 * _ROWS_A_DAY * home["weeks_later"] + home["quarters_later"]) % len(rows)
        (folder / "schedule.csv").write_text("\n".join([header, *rows[shift:], *rows[:shift]]))

    def scale(self, tag: str, factor: float) -> None:
        number = re.compile(rf"(<{tag}(?: [^>]*)?>)([\d.]+)")
        self._text = number.sub(lambda at: f"{at[1]}{float(at[2]) * factor:.4f}", self._text)

    def warmed_up(self, setpoints: dict[str, Any]) -> Any:
        """Live the days before the run. Returns the year that did so, in hourly steps."""
        year = self._build(self.start.replace(month=1, day=1, hour=0, minute=0), _HOUR, 365 * _DAY)
        for days in range(_WARM_UP_DAYS, 0, -1):
            hours_from(year, self.start.replace(minute=0) - days * _DAY, setpoints, float)
        envelope = year.envelope
        self._walls = envelope.states.copy(), envelope.outputs.copy()
        self._zones_c = {name: zone.temperature for name, zone in envelope.zones.items()}
        return year

    def dwelling(self) -> Any:
        """One for the run, its walls as the days before left them."""
        step = dt.timedelta(seconds=self._run["step_s"])
        dwelling = self._build(self.start, step, max(step * self._run["steps"], _HOUR))
        envelope = dwelling.envelope
        envelope.states, envelope.outputs = (values.copy() for values in self._walls)
        for name, temp_c in self._zones_c.items():
            envelope.zones[name].temperature = temp_c
        return dwelling

    def _build(self, start: dt.datetime, step: dt.timedelta, duration: dt.timedelta) -> Any:
        (self._folder / "home.xml").write_text(self._text, encoding="utf-8")
        return ochre.Dwelling(
            name="home",
            start_time=start,
            time_res=step,
            ext_time_res=step,
            duration=duration,
            hpxml_file=str(self._folder / "home.xml"),
            hpxml_schedule_file=str(self._folder / "schedule.csv"),
            weather_file=self._run["weather"],
            verbosity=0,
            save_results=False,
            seed=self._seed,
        )


def hours_from(year: Any, first: dt.datetime, setpoints: dict[str, Any], read: Any) -> Any:
    """Run a day, and `read` after each hour. The year's first or last day stands for any beyond."""
    year.reset_time(min(max(first, year.start_time), year.start_time + 364 * _DAY))
    rows = []
    for _ in range(24):
        year.update(dict(setpoints))
        rows.append(read())
    return np.array(rows)


def daily_mean_c(year: Any) -> pd.Series:
    return year.envelope.schedule["Ambient Dry Bulb (C)"].resample("D").mean()
