"""Reads a run's folder back."""

import base64
import contextlib
import csv
import dataclasses
import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from thermofleet.common.errors import InputError
from thermofleet.common.series import Floats, Ints
from thermofleet.common.text import from_cell
from thermofleet.common.timing import STEP_S
from thermofleet.inputs.fleet import read_fleet
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.table.cells import quoted
from thermofleet.inputs.table.delimited import read_table
from thermofleet.inputs.table.layout import without_footer
from thermofleet.results.scoring import Figures
from thermofleet.run_folder import FILES, FORMAT_VERSION, INPUTS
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
    rates: dict[str, Floats]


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
        given = {"price_per_mwh": scenario.prices, "carbon_g_per_kwh": scenario.carbon}
        rates = {
            name: _columns(files["fleet.csv"], ("time_s", name), {})[:, 1]
            for name in given
            if given[name]
        }
    excursion_c, starts = np.full(count, np.nan), np.full(len(homes), -1)
    if "switches.csv" in files:
        with _reading(folder / "switches.csv"):
            switches = _switches(files["switches.csv"], homes)
        starts = np.bincount(switches.device[switches.on], minlength=len(homes))
    if "detail" in summary:
        with _reading(folder / "summary.json"):
            detail = np.load(io.BytesIO(base64.b64decode(summary["detail"])))
            excursion_c, starts = detail["excursion_c"], detail["starts"]
            if (len(excursion_c), len(starts)) != (count, len(homes)):
                raise ValueError("its detail is of another run")
        if switches is not None and starts.any() and not len(switches.on):
            raise InputError(f"{folder / 'switches.csv'} is damaged: it has lost its rows")
    return SavedRun(
        files, summary, scenario, figures, homes, steps, switches, excursion_c, starts, rates
    )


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


def _columns(content: bytes, names: tuple[str, ...], ids: Mapping[str, int]) -> Floats:
    """A row for each of the file's. An `id` becomes its place in `ids`."""
    with contextlib.suppress(ValueError, KeyError, csv.Error):
        if np.isfinite(values := _as_written(content, names, ids)).all():
            return values
    table = read_table(content, NO_HINTS, "it", key="id" if ids else "")
    places = {"_".join(dict.fromkeys(table.words(c))): c for c in reversed(table.columns)}
    if missing := [name for name in names if name not in places]:
        raise ValueError(f"its header lacks {', '.join(missing)}")
    table, columns = without_footer(table, [places["time_s"]]), []
    for name in names:
        column = places[name]
        if name == "id":
            found = [ids.get(from_cell(cell), np.nan) for cell in table.texts(column)]
            columns.append(np.array(found, float))
        else:
            columns.append(table.numbers(column))
        if (bad := np.isnan(columns[-1])).any():
            cell = quoted(str(table.cells[bad.argmax(), column]))
            cause = (
                f"devices.csv has no {cell}" if name == "id" else f"{name} is {cell}, not a number"
            )
            raise ValueError(f"row {table.rows[bad.argmax()]}: {cause}")
    return np.column_stack(columns)


def _as_written(content: bytes, names: tuple[str, ...], ids: Mapping[str, int]) -> Floats:
    """A long run has more rows than a table may, so our own form is read without one."""
    rows = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    header = next(rows, [])
    places = [(header.index(name), name == "id") for name in names]

    def numbers() -> Iterator[float]:
        for row in filter(None, rows):
            if len(row) != len(header):
                raise ValueError
            for place, is_id in places:
                yield ids[from_cell(row[place])] if is_id else float(row[place])

    return np.fromiter(numbers(), float).reshape(-1, len(names))


def _steps(content: bytes, count: int) -> Floats:
    steps = _columns(content, STEP_COLUMNS, {})
    if not np.array_equal(steps[:, 0], np.arange(count) * STEP_S):
        raise ValueError(f"it has {len(steps):,} rows, and not the run's {count:,} steps in order")
    return steps


def _switches(content: bytes, homes: Homes) -> Switches:
    ids = {name: index for index, name in enumerate(homes.id)}
    time_s, device, on = _columns(content, ("time_s", "id", "on"), ids).T
    if not np.isin(on, (0, 1)).all():
        raise ValueError("its column on holds something other than 0 and 1")
    order = np.argsort(time_s, kind="stable")  # A spreadsheet may have sorted them by device.
    return Switches(time_s[order], device[order].astype(np.int64), on[order] == 1)
