"""The fleet's power at every step, its means for long charts, and its periods."""

import math
from collections.abc import Sequence
from sqlite3 import Connection
from typing import NamedTuple

from thermofleet.aggregator.history import order_tables
from thermofleet.common.timing import DAY_S

MAX_POINTS = 1000
CURVES = ("power_kw", "target_kw", "baseline_kw", "min_kw", "max_kw")

_DAY_S = int(DAY_S)
_MEAN_STEPS_S = (60, 900)
_CHART_STEPS_S = (2, 4, 10, 30, 60, 120, 300, 900, 1800, 3600, 10800, 21600)
_SAMPLE_MEANS = ", ".join(f"avg({curve})" for curve in CURVES)
_MEAN_MEANS = "sum(power_kw * metered) / sum(metered), " + ", ".join(
    f"sum({curve} * ticks) / sum(ticks * ({curve} IS NOT NULL))" for curve in CURVES[1:]
)


class Sample(NamedTuple):
    """Stands for the step that begins at `time_s`."""

    time_s: int
    power_kw: float | None
    target_kw: float | None
    """A released fleet has none."""
    baseline_kw: float
    min_kw: float
    max_kw: float
    released: bool
    event_id: str | None


class Period(NamedTuple):
    """As it stood at its last step."""

    time_s: int
    end_s: int
    driver: str
    baseline_kw: float
    min_kw: float
    max_kw: float
    rated_kw: float
    devices_online: int


class Chart(NamedTuple):
    start_s: int
    step_s: int
    curves: dict[str, list[float | None]]


def store(
    db: Connection, samples: Sequence[Sample], periods: Sequence[Period], retention_days: int
) -> None:
    """If the clock has gone back, the new samples replace those of the same time."""
    db.executemany("INSERT OR REPLACE INTO samples VALUES (?, ?, ?, ?, ?, ?, ?, ?)", samples)
    db.executemany("INSERT OR REPLACE INTO periods VALUES (?, ?, ?, ?, ?, ?, ?, ?)", periods)
    for step_s in _MEAN_STEPS_S:
        db.executemany(
            f"INSERT OR REPLACE INTO means SELECT :step, :at, count(*), count(power_kw),"
            f" {_SAMPLE_MEANS} FROM samples WHERE time_s >= :at AND time_s < :at + :step",
            [{"step": step_s, "at": at_s} for at_s in _starts_s(samples, step_s)],
        )
    for day_s in _starts_s(samples, _DAY_S):
        if db.execute("SELECT time_s FROM days ORDER BY turn DESC").fetchone() != (day_s,):
            db.execute("INSERT OR REPLACE INTO days (time_s) VALUES (?)", [day_s])
            order_tables.prune_events(db)
    _prune_a_day(db, retention_days)


def chart(db: Connection, start_s: float, end_s: float) -> Chart:
    """Means over equal steps, as fine as `MAX_POINTS` allows. None where nothing is recorded."""
    finest_s = (end_s - start_s) / (MAX_POINTS - 1)
    whole_days_s = math.ceil(finest_s / _DAY_S) * _DAY_S
    step_s = next((step_s for step_s in _CHART_STEPS_S if step_s >= finest_s), whole_days_s)
    first_s = int(start_s // step_s * step_s)
    if stored_s := max((s for s in _MEAN_STEPS_S if s <= step_s), default=None):
        source = f"{_MEAN_MEANS} FROM means WHERE step_s = {stored_s} AND"
    else:
        source = f"{_SAMPLE_MEANS} FROM samples WHERE"
    rows = db.execute(
        f"SELECT (time_s - :first) / :step AS point, {source} time_s >= :first AND time_s < :end"
        " GROUP BY point",
        {"first": first_s, "step": step_s, "end": end_s},
    )
    points = math.ceil((end_s - first_s) / step_s)
    curves: dict[str, list[float | None]] = {curve: [None] * points for curve in CURVES}
    for point, *means_kw in rows:
        for curve, mean_kw in zip(curves.values(), means_kw, strict=True):
            curve[point] = None if mean_kw is None else round(mean_kw, 3)
    return Chart(first_s, step_s, curves)


def periods(
    db: Connection, limit: int, offset: int
) -> list[tuple[Period, float | None, float | None]]:
    """The latest first, each with its mean power and its mean target."""
    rows = db.execute(
        "SELECT * FROM periods ORDER BY time_s DESC LIMIT ? OFFSET ?", [limit, offset]
    )
    means = "SELECT avg(power_kw), avg(target_kw) FROM samples WHERE time_s >= ? AND time_s < ?"
    return [
        (Period(*row), power_kw, target_kw)
        for row in rows.fetchall()
        for power_kw, target_kw in db.execute(means, row[:2])
    ]


def _starts_s(samples: Sequence[Sample], step_s: int) -> list[int]:
    return list(dict.fromkeys(sample.time_s // step_s * step_s for sample in samples))


def _prune_a_day(db: Connection, retention_days: int) -> None:
    """Days go in the order they were written, not by date, so a wrong clock erases nothing."""
    expired = db.execute(
        "SELECT time_s FROM days ORDER BY turn DESC LIMIT -1 OFFSET ?", [retention_days + 1]
    ).fetchall()
    for (day_s,) in expired[-1:]:
        within = f"time_s >= {day_s} AND time_s < {day_s + _DAY_S}"
        db.execute(f"DELETE FROM means WHERE step_s IN {_MEAN_STEPS_S} AND {within}")
        db.execute(f"DELETE FROM tallies WHERE {within.replace('time_s', 'until_s')}")
        for table in ("samples", "periods", "days"):
            db.execute(f"DELETE FROM {table} WHERE {within}")
