"""Fleet tables."""

import csv
from pathlib import Path

import numpy as np

from thermal_plant.homes import COLUMNS, Homes
from thermofleet.inputs.hints import NO_HINTS, Hints


def read_fleet(path: Path, seed: int, outdoor_c: float, hints: Hints = NO_HINTS) -> Homes:
    rows = list(csv.DictReader(path.read_text().splitlines()))
    numbers = {name: np.array([float(row[name]) for row in rows]) for name in COLUMNS[1:]}
    start_on = numbers.pop("start_on") > 0
    return Homes(id=[row["id"] for row in rows], start_on=start_on, **numbers)
