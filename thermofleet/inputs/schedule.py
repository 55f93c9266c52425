"""Schedules."""

from datetime import datetime
from pathlib import Path

import numpy as np

from common.series import Series
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.start import Start


def schedule_for_run(
    path: Path, start: Start, duration_s: float, hints: Hints = NO_HINTS
) -> Series:
    return _read(path.read_bytes()).shifted(-start.of_day_s)


def read_schedule(
    source: Path | bytes, day: datetime, hints: Hints = NO_HINTS, *, name: str = ""
) -> Series:
    """The whole schedule in UTC seconds, ending in NaN. Clock times fall on the aware `day`."""
    midnight = day.replace(hour=0, minute=0, second=0, microsecond=0)
    data = source if isinstance(source, bytes) else source.read_bytes()
    return _read(data).shifted(midnight.timestamp())


def _read(data: bytes) -> Series:
    rows = [line.split(",") for line in data.decode().split()[1:]]
    time_s = [int(t[:2]) * 3600.0 + int(t[3:5]) * 60 for t, _ in rows]
    time_s.append(2 * time_s[-1] - time_s[-2])
    return Series(np.array(time_s), np.array([float(kw) for _, kw in rows] + [np.nan]))
