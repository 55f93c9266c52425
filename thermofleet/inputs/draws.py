"""Hot-water draws: a row for each minute in which a home draws any."""

from pathlib import Path

import numpy as np

from thermofleet.common.series import Floats
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.table.cells import Table, words
from thermofleet.inputs.table.columns import warn_of_unread
from thermofleet.inputs.table.delimited import read_table
from thermofleet.inputs.table.layout import MOST_FOOTERS, SUMMARY
from thermofleet.inputs.table.units import lift_unit
from thermofleet.thermal_plant.control.habits import DAY_MIN, Draws

_MOST_L = 200.0
_MOST_CELLS = 30_000_000
_LITRES_IN = {"l": 1.0, "litres": 1.0, "liters": 1.0, "gal": 3.785411784, "gallons": 3.785411784}
_NAMES = {"home": "home", "id": "home", "minute": "minute", "minutes": "minute"}
_WANTED = "minute, mixed_l or hot_l, and home if there are several"


def read_draws(path: Path | bytes, hints: Hints = NO_HINTS) -> Draws:
    """Minutes count from a midnight, and the file stands for whole days."""
    table = read_table(path, hints)
    places = _find_columns(table)
    table = _without_totals(table, places["minute"])
    minute = table.numbers(places["minute"])
    longest = 366 * DAY_MIN - 1
    table.refuse_beyond(minute, 0, longest, places["minute"], f"but must be 0 to {longest:,}")
    table.refuse(minute % 1 != 0, places["minute"], "not a whole minute")
    home = np.zeros(len(table), np.int64)
    if "home" in places:
        names = np.array(table.texts(places["home"]))
        table.refuse(names == "", places["home"], "")
        home = np.unique(names, return_inverse=True)[1]
    shape = int(home.max()) + 1, (int(minute.max()) // DAY_MIN + 1) * DAY_MIN
    if shape[0] * shape[1] > _MOST_CELLS:
        size = f"{shape[0]:,} homes for {shape[1] // DAY_MIN} days"
        raise table.error(f"{size} is more than the limit of {_MOST_CELLS // DAY_MIN:,} home-days")
    cell = home * shape[1] + minute.astype(np.int64)
    first = np.unique(cell, return_index=True)[1]
    if len(repeats := np.setdiff1d(np.arange(len(cell)), first)):
        table.warn("this home's minute came before; such rows are added together", repeats[0])
    mixed_l, hot_l = (
        np.bincount(cell, _litres(table, places.get(name)), shape[0] * shape[1]).reshape(shape)
        for name in ("mixed", "hot")
    )
    warn_of_unread(table, places.values())
    return Draws(mixed_l.astype(float), hot_l.astype(float))


def _find_columns(table: Table) -> dict[str, int]:
    places: dict[str, int] = {}
    for column in table.columns:
        first, *rest = table.words(column) or [""]
        if first in ("mixed", "hot") and rest and rest[-1] not in (*_LITRES_IN, "water"):
            raise table.error(f"{table.label(column)} must be in l or gal, drawn in that minute")
        if name := first if first in ("mixed", "hot") else _NAMES.get(first):
            if name in places:
                both = f"{table.label(places[name])} and {table.label(column)}"
                raise table.error(f"{both} both give {name}; remove one")
            places[name] = column
    if "minute" not in places or not places.keys() & {"mixed", "hot"}:
        raise table.error(f"its header must name {_WANTED}")
    return places


def _without_totals(table: Table, minutes: int) -> Table:
    """A home may be called Max, so a row of totals also has no minute, or the sum of them all."""
    for index in range(max(len(table) - MOST_FOOTERS, 1), len(table)):
        labels = (word for cell in table.cells[index].tolist() for word in words(cell))
        if any(map(SUMMARY.fullmatch, labels)):
            above, minute = table.subset(slice(index)), table.cells[index, minutes]
            if not minute.isdecimal() or (
                index > 1 and int(minute) == above.numbers(minutes).sum()
            ):
                return above
    return table


def _litres(table: Table, column: int | None) -> Floats:
    """An empty cell is no draw."""
    if column is None:
        return np.zeros(len(table))
    lift_unit(table, column)
    scale = _LITRES_IN.get(table.words(column)[-1], 1.0)
    litres = np.where(table.cells[:, column] == "", 0.0, scale * table.numbers(column, _MOST_L))
    table.refuse_beyond(litres, 0, _MOST_L, column, f"but a minute's draw is 0 to {_MOST_L:g} l")
    return litres
