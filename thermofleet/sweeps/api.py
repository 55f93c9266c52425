"""A sweep, from its grid to its table."""

import contextlib
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from thermofleet.common.errors import InputError
from thermofleet.extras import optional
from thermofleet.run_folder import claim_folder
from thermofleet.scenario import Scenario
from thermofleet.sweeps import journal, tables
from thermofleet.sweeps.cases import Case, Grid, cases_of
from thermofleet.sweeps.cluster import run_on_cluster
from thermofleet.sweeps.local import run_here

if TYPE_CHECKING:
    from pandas import DataFrame

_UNFINISHED = "not run yet"

_log = logging.getLogger(__name__)


def sweep(
    scenario: Scenario,
    grid: Grid | None = None,
    *,
    seeds: int | Iterable[int] = 1,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: bool = True,
) -> "DataFrame":
    """Run `scenario` with every combination of `grid`, which gives values for its keywords.

    An axis is a list, or a dict that names its values. `seeds` lists them, or counts them from the
    scenario's own. The frame has a row a case: its place, its seed, its figures, and `error`.

    With `out`, the table and its charts are written there, and cases that are done there are not
    run again. They run in `workers` processes, by default one a core, or else on the Dask
    `cluster` with that address.
    """
    with optional("pandas"):
        from pandas import DataFrame
    folder = None if out is None else Path(out)
    rows = run_sweep(cases_of(scenario, grid or {}, seeds), folder, workers, cluster, progress)
    return DataFrame(rows).astype(dict.fromkeys(tables.FIGURES, float))


def run_sweep(
    cases: list[Case], out: Path | None, workers: int | None, cluster: str | None, progress: bool
) -> list[tables.Row]:
    if workers is not None and (cluster or workers < 1):
        raise InputError("workers is 1 or more, and only for a sweep without a cluster")
    if out:
        claim_folder(out)
    errors: dict[str, str] = {}
    with journal.opened(out) as done:
        try:
            _run(cases, done, errors, workers, cluster, progress)
        finally:  # An interrupted sweep shows what it has.
            rows = [_row(case, done.figures.get(case.key), errors) for case in cases]
            if out:
                tables.write_table(out / "sweep.csv", rows)
                tables.write_page(out / "sweep.html", rows, list(cases[0].labels)[:-1])
    if failed := [row["error"] for row in rows if row["error"]]:
        _log.warning(
            "warning: %d of %d cases failed; the first: %s", len(failed), len(rows), failed[0]
        )
    return rows


def _run(
    cases: list[Case],
    done: journal.Journal,
    errors: dict[str, str],
    workers: int | None,
    cluster: str | None,
    progress: bool,
) -> None:
    labels = {case.key: case.labels for case in cases if case.scenario}
    left = {c.key: c.scenario for c in cases if c.scenario and c.key not in done.figures}
    if len(left) < len(labels):
        _log.info("%d of %d cases are done already", len(labels) - len(left), len(labels))
    if not left:
        return
    answers = run_on_cluster(left, cluster) if cluster else run_here(left, workers)
    columns, warned = (*Progress.get_default_columns(), MofNCompleteColumn()), set[str]()
    bar = Progress(*columns, console=Console(stderr=True), disable=not progress)
    with bar, contextlib.closing(answers):
        task = bar.add_task("Cases", total=len(labels), completed=len(labels) - len(left))
        for key, answer in answers:
            if answer.error:
                errors[key] = answer.error
            else:
                done.add(key, labels[key], answer.figures)
            for warning in sorted({*answer.warnings} - warned):
                _log.warning("%s", warning)
            warned.update(answer.warnings)
            bar.advance(task)


def _row(case: Case, figures: dict[str, Any] | None, errors: dict[str, str]) -> tables.Row:
    error = None if figures else case.error or errors.get(case.key, _UNFINISHED)
    values = {name: (figures or {}).get(name) for name in tables.FIGURES}
    return {**case.labels, **values, "error": error}
