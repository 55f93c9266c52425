"""Weather files."""

from datetime import date
from pathlib import Path

import numpy as np

from common.series import Series
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.start import Start

MIN_OUTDOOR_C, MAX_OUTDOOR_C = -70.0, 70.0


def weather_for_run(
    path: Path, start: Start | None, duration_s: float, hints: Hints = NO_HINTS
) -> tuple[Series, Start]:
    table = np.loadtxt(path, delimiter=",", skiprows=8, usecols=(1, 2, 3, 6))
    start = start or Start(None, 1, 1, 3600.0)
    days = np.array([date(2001, int(m), int(d)).toordinal() for m, d in table[:, :2]])
    days -= date(2001, start.month, start.day).toordinal()
    return Series(days * 86400 + table[:, 2] * 3600 - start.of_day_s, table[:, 3].copy()), start
