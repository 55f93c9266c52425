"""A sweep's rows, as sweep.csv and as sweep.html."""

import csv
import dataclasses
import itertools
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from thermofleet.common.text import to_cell
from thermofleet.report.chart import Chart, Line
from thermofleet.report.page import Tag, render
from thermofleet.results.scoring import Figures

Row = dict[str, Any]
"""The axes, the seed, the `FIGURES` and `error`."""

FIGURES = tuple(field.name for field in dataclasses.fields(Figures))
CHARTED = {
    "error_pct_of_rated": ("RMS error", "% of rated power"),
    "starts_per_hour": ("Starts", "per device per hour"),
    "precision": ("Precision", ""),
    "shed_pct": ("Energy shed", "% of baseline"),
    "avoidable_excursion_c": ("Avoidable excursion", "°C"),
}
_COLOURS = ("blue", "orange", "green", "violet", "red", "soft")
_MOST_LINES, _MOST_LISTED = 2 * len(_COLOURS), 200


def write_table(path: Path, rows: Sequence[Row]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(to_cell(it) if isinstance(it, str) else it for it in row.values())


def spreads(rows: Sequence[Row], axes: list[str]) -> dict[tuple[Any, ...], dict[str, list[float]]]:
    """For each place on the axes, each charted figure's values over the seeds."""
    found: dict[tuple[Any, ...], dict[str, list[float]]] = {}
    names = [name for name in CHARTED if any(row[name] is not None for row in rows)]
    for row in rows:
        place = found.setdefault(tuple(row[axis] for axis in axes), {name: [] for name in names})
        for name in names:
            place[name] += [] if row[name] is None else [row[name]]
    return found


def summary(rows: Sequence[Row], axes: list[str]) -> list[list[str]]:
    """A header, and for each place the means, with the standard deviation over seeds."""
    found = spreads(rows, axes)
    header = [
        *axes,
        *(", ".join(filter(None, CHARTED[name])) for name in next(iter(found.values()))),
    ]
    body = ([*map(str, place), *map(_shown, each.values())] for place, each in found.items())
    return [header, *body]


def _shown(values: list[float]) -> str:
    spread = f" ± {np.std(values, ddof=1):.3f}" if len(values) > 1 else ""
    return f"{np.mean(values):.3f}{spread}" if values else "–"


def write_page(path: Path, rows: Sequence[Row], axes: list[str]) -> None:
    failed = [row for row in rows if row["error"]]
    page = render(
        "sweep.html",
        _charts(rows, axes or ["seed"]),
        title=f"A sweep of {len(rows):,} case{'s' * (len(rows) > 1)}",
        tags=[Tag("Emulated homes", "emulator"), Tag("Simulator", "info")],
        table=summary(rows, axes),
        failed=len(failed),
        causes=[(case_name(row, axes), row["error"]) for row in failed[:_MOST_LISTED]],
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def case_name(row: Row, axes: list[str]) -> str:
    return ", ".join(f"{axis} {row[axis]}" for axis in (*axes, "seed"))


def _charts(rows: Sequence[Row], axes: list[str]) -> dict[str, Chart]:
    """The axis with most values runs across, evenly spaced. The others make a line each."""
    values = {axis: list(dict.fromkeys(row[axis] for row in rows)) for axis in axes}
    across = max(axes, key=lambda axis: len(values[axis]))
    others, xs = [axis for axis in axes if axis != across], values[across]
    found = spreads(rows, [*others, across])
    groups = list(itertools.product(*(values[axis] for axis in others)))
    note = "Mean, and the range over seeds."
    if len(groups) > _MOST_LINES:
        note += f" The first {_MOST_LINES} of {len(groups)} lines."
    charts = {}
    for name in next(iter(found.values())):
        means, bands = [], []
        for number, group in enumerate(groups[:_MOST_LINES]):
            known = {x: seeds for x, at in enumerate(xs) if (seeds := found[*group, at][name])}
            x, colour = list(known), _COLOURS[number % len(_COLOURS)]
            low, mean, high = (
                [how(each) for each in known.values()] for how in (min, statistics.fmean, max)
            )
            label = ", ".join(f"{axis} {at}" for axis, at in zip(others, group, strict=True))
            kind: Any = "line" if number < len(_COLOURS) else "dashed"
            means.append(Line(label or "Mean", x, mean, colour, kind, 2))
            bands.append(Line("", x, high, colour, "band", 0.2, low))
        title, unit = CHARTED[name]
        charts[name] = Chart(
            title=title,
            unit=unit,
            lines=means + bands,
            note=note,
            decimals=3,
            x_title=across,
            x_range=(-0.25, len(xs) - 0.75),
            x_labels=[Path(x).name if isinstance(x, str) else str(x) for x in xs],
        )
    return charts
