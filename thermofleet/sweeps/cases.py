"""A grid, as the list of its cases."""

import functools
import hashlib
import itertools
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from thermofleet.common.errors import InputError
from thermofleet.common.version import __version__
from thermofleet.inputs.in_memory import Data
from thermofleet.inputs.source import read_bytes
from thermofleet.scenario import TABLES, Scenario, varied

MAX_CASES = 1_000_000

Label = str | float | bool | None
Grid = Mapping[str, Iterable[Any]]


class Case(NamedTuple):
    labels: dict[str, Label]
    """Its place on each axis, and last its seed."""
    scenario: Scenario | None
    """With its files' contents, so that a worker needs no shared disk."""
    key: str
    """The same for every case that would give the same figures."""
    error: str | None = None
    """Why it has no scenario."""


def cases_of(scenario: Scenario, grid: Grid, seeds: int | Iterable[int]) -> list[Case]:
    axes = {name: _axis(name, values) for name, values in grid.items()}
    if isinstance(seeds, int | np.integer):
        seeds = range(scenario.seed, scenario.seed + min(seeds, MAX_CASES + 1))
    listed = list(seeds)
    if "seed" in axes and listed != [scenario.seed]:
        raise InputError("give seeds or vary seed, not both")
    axes["seed"] = axes.pop("seed", []) or _axis("seed", listed)
    if math.prod(map(len, axes.values())) > MAX_CASES:
        raise InputError(f"the grid has more than the limit of {MAX_CASES:,} cases")
    read, digest = functools.cache(_read), functools.cache(_digest)
    places = (dict(zip(axes, place, strict=True)) for place in itertools.product(*axes.values()))
    return [_case(scenario, place, read, digest) for place in places]


def _axis(name: str, values: Iterable[Any]) -> list[tuple[Label, Any]]:
    if name not in Scenario.model_fields:
        raise InputError(f"a scenario has no {name!r} to vary")
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"give a list of values for {name}, not {values!r}")
    named = values.items() if isinstance(values, Mapping) else ((each, each) for each in values)
    axis = [(_label(label, number), value) for number, (label, value) in enumerate(named, 1)]
    if not axis:
        raise InputError(f"there are no values for {name}")
    if len({label for label, _ in axis}) < len(axis):
        raise InputError(f"a value for {name} is given twice")
    return axis


def _label(value: Any, number: int) -> Label:
    plain = value.item() if isinstance(value, np.generic) else value
    if isinstance(plain, os.PathLike):
        return str(os.fspath(plain))
    if isinstance(plain, Mapping):
        return ",".join(f"{key}={share}" for key, share in plain.items())
    return plain if plain is None or isinstance(plain, str | int | float) else f"table {number}"


def _case(
    base: Scenario,
    place: dict[str, tuple[Label, Any]],
    read: Callable[[Path], Data],
    digest: Callable[[Data | Path], str],
) -> Case:
    labels = {name: label for name, (label, _) in place.items()}
    try:
        scenario = varied(base, {name: value for name, (_, value) in place.items()})
        files = {name: getattr(scenario, name) for name in TABLES}
        tables = {name: read(file) for name, file in files.items() if isinstance(file, Path)}
    except InputError as error:
        return Case(labels, None, "", str(error))
    whole = scenario.model_copy(update=tables)
    text = json.dumps([__version__, vars(whole)], sort_keys=True, default=digest)
    # OCHRE opens its weather itself.
    return Case(labels, scenario if scenario.house == "ochre" else whole, _digest(text.encode()))


def _read(path: Path) -> Data:
    return Data(read_bytes(path, str(path)), str(path))


def _digest(content: Any) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
