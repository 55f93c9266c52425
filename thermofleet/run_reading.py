"""Reads a run's folder back."""

import contextlib
import csv
import dataclasses
import io
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from thermofleet.common.errors import InputError
from thermofleet.common.series import Floats, Ints
from thermofleet.common.text import from_cell
from thermofleet.common.timing import STEP_S
from thermofleet.inputs.fleet import read_fleet
from thermofleet.inputs.hints import Hints
from thermofleet.results.scoring import Figures
from thermofleet.run_folder import DETAIL, FILES, FORMAT_VERSION, INPUTS
from thermofleet.scenario import TABLES, Scenario
from thermofleet.thermal_plant.control.homes import Homes
from thermofleet.thermal_plant.control.record import Switches

STEP_COLUMNS = ("time_s", "outdoor_c", "baseline_kw", "target_kw", "power_kw")


class SavedRun(NamedTuple):
    files: dict[str, bytes]
    summary: dict[str, Any]
    scenario: Scenario
    figures: Figures
    homes: Homes
    steps: Floats
    """A row of `STEP_COLUMNS` a step."""
    switches: Switches | None
    excursion_c: Floats
    starts: Ints


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, IndexError) as error:
        raise InputError(f"{path} is damaged: it lacks {error}") from None
    except (
        ValueError,
        TypeError,
        AttributeError,
        EOFError,
        csv.Error,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def read_run(folder: Path) -> SavedRun:
    paths = [*(folder / name for name in FILES), *(folder / INPUTS).glob("*.csv")]
    files = {str(path.relative_to(folder)): path.read_bytes() for path in paths if path.is_file()}
    if "summary.json" not in files:
        raise InputError(f"{folder} is no run's folder: it lacks summary.json")
    with _reading(folder / "summary.json"):
        summary = json.loads(files["summary.json"])
        scenario, figures = _scenario(summary, folder), _figures(summary["figures"])
        count = round(summary["recorded_s"] / STEP_S)
    for name in ("devices.csv", "fleet.csv"):
        if name not in files:
            raise InputError(f"{folder} lacks {name}")
    homes, switches = read_fleet(folder / "devices.csv", 0, 0.0, Hints(decimal="point")), None
    with _reading(folder / "fleet.csv"):
        steps = _steps(files["fleet.csv"], count)
    excursion_c, starts = np.full(count, np.nan), np.full(len(homes), -1)
    if "switches.csv" in files:
        with _reading(folder / "switches.csv"):
            switches = _switches(files["switches.csv"], homes)
        starts = np.bincount(switches.device[switches.on], minlength=len(homes))
    if DETAIL in files:
        with _reading(folder / DETAIL), np.load(io.BytesIO(files[DETAIL])) as detail:
            excursion_c, starts = detail["excursion_c"], detail["starts"]
            if (len(excursion_c), len(starts)) != (count, len(homes)):
                raise ValueError("it is of another run")
    return SavedRun(files, summary, scenario, figures, homes, steps, switches, excursion_c, starts)


def _scenario(summary: dict[str, Any], folder: Path) -> Scenario:
    if (version := summary["format_version"]) != FORMAT_VERSION:
        raise InputError(f"it has format {version!r}; this release reads {FORMAT_VERSION}")
    if summary["kind"] != "run":
        raise InputError(f"it is of a {summary['kind']}, not of a run")
    values = dict(summary["scenario"])
    for name in TABLES:  # The folder may have been moved since.
        given = Path(values.get(name) or "")
        if given.parent.name == INPUTS and (folder / INPUTS / given.name).is_file():
            values[name] = folder / INPUTS / given.name
    return Scenario(**values)


def _figures(values: dict[str, Any]) -> Figures:
    known = {field.name for field in dataclasses.fields(Figures)}
    return Figures(**{name: value for name, value in values.items() if name in known})


def _rows(content: bytes, names: tuple[str, ...]) -> Iterator[list[str]]:
    rows = filter(None, csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))
    header = next(rows, [])
    if missing := [name for name in names if name not in header]:
        raise ValueError(f"its header lacks {', '.join(missing)}")
    places = [header.index(name) for name in names]
    for number, row in enumerate(rows, 2):
        if len(row) != len(header):
            raise ValueError(f"row {number} has {len(row)} cells under {len(header)} columns")
        yield [row[place] for place in places]


def _steps(content: bytes, count: int) -> Floats:
    numbers = (float(cell) for row in _rows(content, STEP_COLUMNS) for cell in row)
    steps = np.fromiter(numbers, float).reshape(-1, len(STEP_COLUMNS))
    if not np.array_equal(steps[:, 0], np.arange(count) * STEP_S):
        raise ValueError(f"it has {len(steps):,} rows, and not the run's {count:,} steps in order")
    return steps


def _switches(content: bytes, homes: Homes) -> Switches:
    place = {name: index for index, name in enumerate(homes.id)}
    rows = _rows(content, ("time_s", "id", "on"))
    try:
        found = [(float(time_s), place[from_cell(name)], float(on)) for time_s, name, on in rows]
    except KeyError as error:
        raise ValueError(f"devices.csv has no {error}") from None
    time_s, device, on = np.array(found).reshape(-1, 3).T
    return Switches(time_s, device.astype(np.int64), on == 1)
