"""Gathers prices, carbon and weather from files, the API, MQTT and OpenADR, and keeps them."""

import asyncio
import json
import logging
import math
from pathlib import Path

import numpy as np

from thermofleet.aggregator.control.foresight.course import Foresight
from thermofleet.aggregator.control.foresight.forecasts import (
    SUBJECTS,
    Forecasts,
    Subject,
    spliced,
    spliced_weather,
)
from thermofleet.common.files import write_private
from thermofleet.common.messages import Forecast
from thermofleet.common.series import Series
from thermofleet.common.timing import DAY_S

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1
MAX_ROWS = 200_000
_KEPT_S = 2 * DAY_S
"""Of the past, so that the page can price what the fleet did."""
_SAVE_EVERY_S = 2.0
_PLAUSIBLE = {"prices": (-1e9, 1e9), "carbon": (0.0, 1e4), "weather": (-70.0, 70.0)}


def to_json(forecasts: Forecasts) -> dict[str, list[list[float | None]]]:
    return {
        subject: [s.time_s.tolist(), [None if math.isnan(v) else v for v in s.values.tolist()]]
        for subject, s in forecasts._asdict().items()
        if s
    }


def from_json(rows: dict[str, list[list[float | None]]]) -> Forecasts:
    return Forecasts(*(Series(*np.array(rows[s], float)) if s in rows else None for s in SUBJECTS))


def series_of(message: Forecast) -> Series:
    """Raises ValueError for values that the subject cannot have."""
    values, (least, most) = np.array(message.values), _PLAUSIBLE[message.subject]
    if values.min() < least or values.max() > most:
        raise ValueError(f"{message.subject} must lie between {least:g} and {most:g}")
    if message.subject != "weather":
        values = np.append(values, np.nan)
    return Series(message.start_s + message.step_s * np.arange(len(values)), values)


class ForecastStore:
    """For each time, the latest word counts; but the utility's outranks all others."""

    def __init__(self, foresight: Foresight) -> None:
        self.foresight = foresight
        self._given = self._saved = self._utility = Forecasts()
        self._path: Path | None = None
        self._saving = asyncio.Lock()

    def restore(self, path: Path) -> None:
        """Put what an earlier run was given beneath what this one has been, and keep it there."""
        self._path, newer = path, self._given
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            if stored["version"] != FORMAT_VERSION:
                raise ValueError(f"it has format {stored['version']!r}")
            self._given = from_json(stored["forecasts"])
        except FileNotFoundError:
            return
        except (OSError, ValueError, KeyError, TypeError) as error:
            _log.warning("%s cannot be read (%s); send the forecasts again", path, error)
            return
        for subject in SUBJECTS:
            if series := getattr(newer, subject):
                self.take(subject, series, -math.inf)
        self._publish()

    def take(self, subject: Subject, series: Series, now_s: float) -> None:
        splice = spliced_weather if subject == "weather" else spliced
        joined = splice(getattr(self._given, subject), series, now_s - _KEPT_S)
        self._given = self._given._replace(
            **{subject: Series(joined.time_s[:MAX_ROWS], joined.values[:MAX_ROWS])}
        )
        self._publish()

    def remove(self, subject: Subject) -> None:
        self._given = self._given._replace(**{subject: None})
        self._publish()

    def take_utility(self, forecasts: Forecasts) -> None:
        """All that it now says: what is missing has been withdrawn."""
        if to_json(forecasts) != to_json(self._utility):
            self._utility = forecasts
            self._publish()

    async def save(self) -> bool:
        """Whether a restart would find everything."""
        async with self._saving:
            if self._path and (given := self._given) is not self._saved:
                stored = {"version": FORMAT_VERSION, "forecasts": to_json(given)}
                try:
                    await asyncio.to_thread(write_private, self._path, json.dumps(stored))
                except OSError:
                    return False
                self._saved = given
            return True

    async def keep_saved(self) -> None:
        while True:
            await asyncio.sleep(_SAVE_EVERY_S)
            await self.save()

    def _publish(self) -> None:
        self.foresight.forecasts = Forecasts(
            *(
                spliced(given, theirs, -math.inf) if theirs else given
                for given, theirs in zip(self._given, self._utility, strict=True)
            )
        )
