"""`thermofleet sweep`"""

import contextlib
import signal
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError, field_validator
from rich.console import Console
from rich.table import Table
from rich.text import Text

from thermofleet.common.errors import InputError
from thermofleet.options import option
from thermofleet.scenario import Scenario, varied
from thermofleet.sweeps.api import run_sweep
from thermofleet.sweeps.cases import cases_of
from thermofleet.sweeps.tables import summary

_MOST_PRINTED = 40
_PANEL = "Sweep"


class Options(Scenario):
    vary: list[str] = option(
        None,
        "A flag and its values, as in delay-s=2,10,20. Repeat it for each axis. "
        "Separate mixes, or values that hold a comma, by semicolons.",
        "FLAG=VALUES",
        _PANEL,
    )
    seeds: int = option(1, "How many seeds each case has, from --seed on.", "N", _PANEL, ge=1)
    out: Path = option(Path("sweep"), "The table, the charts, and what is done.", "DIR", _PANEL)
    workers: int | None = option(None, "Processes. Default: one a core.", "N", _PANEL, ge=1)
    cluster: str | None = option(None, "A Dask scheduler, as tcp://host:8786.", "ADDRESS", _PANEL)

    @field_validator("vary", mode="before")
    @classmethod
    def _listed(cls, axes: Any) -> Any:
        return [axes] if isinstance(axes, str) else axes


def run(options: Options) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # As a batch queue ends a job.
    grid = _grid(options.vary or [])
    cases = cases_of(varied(options, {}), grid, options.seeds)
    rows = run_sweep(cases, options.out, options.workers, options.cluster, progress=True)
    header, *body = summary(rows, list(cases[0].labels)[:-1])
    table = Table(*header, box=None, pad_edge=False)
    for row in body[:_MOST_PRINTED]:
        table.add_row(*map(Text, row))
    Console().print(table)
    if len(body) > _MOST_PRINTED:
        print(f"and {len(body) - _MOST_PRINTED:,} more")
    print(f"Table: {options.out / 'sweep.csv'}\nCharts: {options.out / 'sweep.html'}")
    return int(any(row["error"] for row in rows))


def _grid(axes: list[str]) -> dict[str, list[Any]]:
    grid = {}
    for axis in axes:
        flag, _, text = axis.partition("=")
        name = flag.strip().removeprefix("--").replace("-", "_")
        if not text or name in grid:
            raise InputError(f"--vary {axis}: name each flag once, as in delay-s=2,10,20")
        words = text.split(";" if ";" in text or name == "mix" else ",")
        grid[name] = [_value(name, word.strip()) for word in words]
    return grid


def _value(name: str, word: str) -> Any:
    """A value that is no good stays text, for its own cases to fail on."""
    if (field := Scenario.model_fields.get(name)) and field.annotation:
        with contextlib.suppress(ValidationError):
            return TypeAdapter(field.annotation).validate_python(word or None)
    return word
