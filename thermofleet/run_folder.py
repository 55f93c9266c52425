"""A run's folder."""

import base64
import dataclasses
import hashlib
import io
import itertools
import json
import logging
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermofleet.common.errors import InputError
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.common.version import __version__
from thermofleet.experiment import Experiment
from thermofleet.inputs.in_memory import Data
from thermofleet.results.earnings import earnings, rates_of
from thermofleet.results.scoring import Figures, score
from thermofleet.results.settlement import settlement_of
from thermofleet.scenario import TABLES, Scenario
from thermofleet.thermal_plant.control.record import Record, Switches
from thermofleet.thermal_plant.run_files import RunFiles

FORMAT_VERSION = 1
INPUTS, INTERVALS = "inputs", "intervals.csv"
FILES = (
    "devices.csv",
    "fleet.csv",
    "switches.csv",
    "summary.json",
    "report.html",
    INTERVALS,
)
_EARLIER = "earlier"
_ROWS_AT_ONCE = 100_000

_log = logging.getLogger(__name__)


def claim_folder(folder: Path) -> None:
    """Find out before a run, and not after it, that its folder cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except FileExistsError:
        raise InputError(f"--out {folder} is a file, not a folder") from None
    except OSError as error:
        raise InputError(f"--out {folder} cannot be written: {error.strerror}") from None
    if os.path.lexists(folder / _EARLIER) and not (folder / _EARLIER).is_dir():
        raise InputError(f"--out {folder} holds a file named {_EARLIER!r}, where old runs would go")


def set_aside(folder: Path) -> None:
    """Move an earlier run's files to `earlier/1`, `earlier/2`, and so on."""
    if earlier := [folder / name for name in FILES if os.path.lexists(folder / name)]:
        places = (folder / _EARLIER / str(number) for number in itertools.count(1))
        place = next(place for place in places if not os.path.lexists(place))
        place.mkdir(parents=True)
        for path in earlier:
            path.rename(place / path.name)
        _log.info("moved the earlier %s to %s", ", ".join(path.name for path in earlier), place)


def write_summary(folder: Path, kind: str, content: dict[str, Any]) -> None:
    summary = {"format_version": FORMAT_VERSION, "kind": kind, "version": __version__} | content
    text = json.dumps(summary, indent=2, allow_nan=False, default=os.fspath)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")


def write_run(
    folder: Path,
    scenario: Scenario,
    experiment: Experiment,
    record: Record,
    live: dict[str, Any] | None = None,
    learning: dict[str, Any] | None = None,
    twins: dict[str, Any] | None = None,
    own_steps: dict[str, int] | None = None,
) -> Figures:
    """`live` says how a live run went; its plant has already written the CSV files."""
    from thermofleet.report.run_page import run_page  # Only now is Jinja needed.

    if live is None:
        set_aside(folder)
        _write_tables(folder, record, experiment)
    figures = score(record, experiment, scenario.score_from_h * HOUR_S)
    summary = {
        "scenario": _with_tables_as_files(scenario, folder),
        "weather": experiment.weather_label,
        "devices": len(record.homes),
        "recorded_s": len(record.power_kw) * STEP_S,
        "figures": dataclasses.asdict(figures),
        "live": live,
        "learning": learning,
    }
    rare = {
        "twins": twins,
        "own_steps": own_steps,
        "earnings": earnings(scenario, experiment, record),
    }
    if settlement := settlement_of(scenario, experiment, record):
        summary["settlement"] = settlement.figures()
        settlement.write_intervals(folder / INTERVALS)
    summary |= {key: value for key, value in rare.items() if value}
    write_summary(folder, "run", summary | {"detail": _detail(record)})
    page = run_page(scenario, experiment, record, figures, live, learning, twins, own_steps)
    # A file name that is not valid UTF-8 must not cost the run its page.
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")
    return figures


def _detail(record: Record) -> str:
    """What a `Result` has and the CSV files have not."""
    arrays = io.BytesIO()
    np.savez_compressed(arrays, excursion_c=record.excursion_c, starts=record.device_starts)
    return base64.b64encode(arrays.getvalue()).decode()


def _with_tables_as_files(scenario: Scenario, folder: Path) -> dict[str, Any]:
    """A table that came from memory is named by its content, so that no later run replaces it."""
    values = scenario.model_dump()
    for name in TABLES:
        if isinstance(data := getattr(scenario, name), Data):
            path = folder / INPUTS / f"{name}-{hashlib.sha256(data).hexdigest()[:12]}.csv"
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(data)
            values[name] = path
    return values


def _write_tables(folder: Path, record: Record, experiment: Experiment) -> None:
    switches, rates = record.switches is not None, rates_of(experiment)
    with RunFiles(folder, record.homes, switches=switches, rates=rates) as files:
        time_s = np.arange(len(record.power_kw)) * STEP_S
        steps = (time_s, record.outdoor_c, record.baseline_kw, record.target_kw, record.power_kw)
        for columns in _parts(steps):
            files.add_steps(*columns)
        if record.switches is not None:
            for columns in _parts(record.switches):
                files.add_switches(Switches(*columns))


def _parts(columns: Sequence[NDArray[Any]]) -> Iterator[list[NDArray[Any]]]:
    """A year of rows would take gigabytes as Python's numbers."""
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        yield [column[first : first + _ROWS_AT_ONCE] for column in columns]
