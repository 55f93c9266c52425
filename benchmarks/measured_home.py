"""The learner on the logs of a real home: thermostat 92 and location 81 of the CaaR data set.

The thermostat looks once a minute and logs each change of a whole °F, so the replay holds each
value and reads it every minute. Data: nickpowersys/CaaR, BSD-3.
"""

import csv
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from thermofleet.common.series import Floats, Series
from thermofleet.device_agent.control import learning
from thermofleet.device_agent.control.learning.noise import weigh
from thermofleet.device_agent.control.learning.tracker import follow

_MINUTE_S = 60.0
_AHEAD_MINUTES = 30
_EVERY_MINUTES = 5
_UNSEEN_FROM = "2011-08-07 00:00:00"


class Errors(NamedTuple):
    """Each forecast's miss, in °C."""

    frozen: Floats
    """With the coefficients as they stood when the unseen days began."""
    adapting: Floats
    """Still learning, from the past only, as an agent does."""
    no_change: Floats


def forecast_errors(folder: Path) -> Errors:
    inside, outside = (
        _temperatures(folder / "caar_inside.csv", "92"),
        _temperatures(folder / "caar_outside.csv", "81"),
    )
    time_s = np.arange(max(inside.time_s[0], outside.time_s[0]), inside.time_s[-1], _MINUTE_S)
    runs = [row for row in _rows(folder / "caar_cycles.csv", "92") if row[1] == "Cool"]
    starts_s, ends_s = (np.sort([_seconds(row[column]) for row in runs]) for column in (2, 3))
    middle_s = time_s + _MINUTE_S / 2
    on = (np.searchsorted(starts_s, middle_s) > np.searchsorted(ends_s, middle_s)).tolist()
    inside_c, outside_c = inside.held(time_s).tolist(), outside.held(time_s).tolist()

    def miss_c(state: list[float], now: int) -> float:
        """The forecast is told what the compressor and the weather went on to do."""
        ahead, end = list(state), now + _AHEAD_MINUTES
        for minute in range(now, end):
            learning.advance(ahead, _MINUTE_S, on[minute], outside_c[minute])
        return float(learning.outlook(ahead, on[end], outside_c[end]).temp_c - inside_c[end])

    adapting = [0.0] * learning.STATE_SIZE
    learning.reset(adapting)
    unseen = int(np.searchsorted(time_s, _seconds(_UNSEEN_FROM)))
    for now in range(unseen):
        learning.observe(adapting, inside_c[now])
        learning.advance(adapting, _MINUTE_S, on[now], outside_c[now])

    frozen, rows = list(adapting), []
    for now in range(unseen, len(time_s) - _AHEAD_MINUTES):
        learning.observe(adapting, inside_c[now])
        follow(frozen, weigh(frozen, inside_c[now]))
        if now % _EVERY_MINUTES == 0:
            no_change_c = inside_c[now] - inside_c[now + _AHEAD_MINUTES]
            rows.append((miss_c(frozen, now), miss_c(adapting, now), no_change_c))
        for state in (frozen, adapting):
            learning.advance(state, _MINUTE_S, on[now], outside_c[now])
    return Errors(*np.array(rows).T)


def _rows(path: Path, device: str) -> list[list[str]]:
    """Picking by the first column also drops blank lines and repeated headers."""
    with path.open(newline="") as file:
        return [row for row in csv.reader(file) if row[:1] == [device]]


def _temperatures(path: Path, device: str) -> Series:
    fahrenheit = {_seconds(row[1]): float(row[2]) for row in _rows(path, device)}
    time_s, degrees = np.array(sorted(fahrenheit.items())).T
    return Series(time_s, (degrees - 32) / 1.8)


def _seconds(stamp: str) -> float:
    return datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp()
