"""Which unit a column is in, and its values in kW, °C or seconds."""

import re
from collections.abc import Mapping

import numpy as np

from thermofleet.common.series import Floats
from thermofleet.inputs.table.cells import Table, words
from thermofleet.inputs.table.numbers import read_number

SCALES = {"W": 0.001, "MW": 1000.0, "GW": 1e6, "min": 60.0}
WITH_UNIT = re.compile(r"(.*\d)\s?([°º]\s?[CF]|[CFK℃℉%]|[kKMG]?W|kw|s|min|[lL]|gal)")


def converted(values: Floats, unit: str) -> Floats:
    if unit in ("F", "K"):
        return (values - 32) / 1.8 if unit == "F" else values - 273.15
    with np.errstate(over="ignore"):
        return values * SCALES.get(unit, 1.0)


def find_unit(
    table: Table, column: int, units: Mapping[str, str], asked: str | None, known: str | None = None
) -> str | None:
    """`units` gives the unit for each word. A flag beats the file, but not in silence."""
    lift_unit(table, column)
    found = known or _written_unit(table, column, units)
    if asked and found and asked != found:
        table.warn(f"{table.label(column)} is marked as {found}; read as {asked}, as asked")
    return asked or found


def lift_unit(table: Table, column: int) -> None:
    """Where every number in a column has the same unit after it, move that into the name."""
    if not any(map(WITH_UNIT.fullmatch, table.texts(column, 10))):
        return
    cells = table.texts(column)
    matches = [WITH_UNIT.fullmatch(cell) for cell in cells]
    units = {match[2] for match in matches if match}
    if len(units) == 1 and not any(read_number(cell).is_number for cell in set(cells)):
        table.cells[:, column] = [m[1] if m else c for m, c in zip(matches, cells, strict=True)]
        table.names[column] += f" ({units.pop()})"


def _written_unit(table: Table, column: int, units: Mapping[str, str]) -> str | None:
    """The unit that the column's name gives, or else the rows above the header."""
    named = {units[word] for word in table.words(column) if word in units}
    if len(named) > 1:
        return None
    if not named and table.titles and column < len(table.titles[-1]):
        above = words(table.titles[-1][column])
        named = {units[above[0]]} if len(above) == 1 and above[0] in units else set()
    if not named:
        # "Values in MW" and "Load (MW)" give a unit; "Plan for the 5 MW fleet" does not.
        text = " ; ".join(" ".join(row) for row in table.titles)
        said = re.findall(r"(?:\bunits?\b|\bin |[(\[°])\W*(?:deg\w* ?)?(\w+)", text, re.IGNORECASE)
        named = {units[word.lower()] for word in said if word.lower() in units}
    return named.pop() if len(named) == 1 else None
