"""Finds where a table's data begins and ends, among titles, a header, totals and notes."""

import re
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from thermofleet.inputs.table.cells import Table, words
from thermofleet.inputs.table.numbers import read_number
from thermofleet.inputs.table.stamps import read_stamp, split_range

EPW_LAST_TITLE = "DATA PERIODS"
SUMMARY = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|max|min|count")
MOST_FOOTERS = 20

_SAMPLE_COLUMNS = 60
_UNIT = re.compile(
    r"[(\[].*[)\]]|\W*|(°|deg\w*\.? ?)?[cfk]|celsius|fahrenheit|[kmg]?wh?|s|sec|min|h|p\.?u\.?"
    r"|utc|[dmy]{2,4}\W[dmy]{2}\b.*|hh:mm.*|m/s|w/m.?2|[hk]?pa|mbar|°?[ck]/kw|kwh/°?[ck]|l|gal"
)


class Layout(NamedTuple):
    titles: list[list[str]]
    names: list[str]
    """Empty if there is no header. A row of units is folded in."""
    body: int
    """How many rows come before the data."""


def find_layout(rows: list[list[str]], key: str = "") -> Layout:
    """In a list of names and one number, shapes say little, so a header must hold the `key`."""
    layout = _by_shape(rows)
    keyed = (index for index, row in enumerate(rows) if [key] in map(words, row))
    if key and [key] not in map(words, layout.names) and (header := next(keyed, -1)) >= 0:
        return Layout(rows[:header], rows[header], header + 1)
    return layout


def _by_shape(rows: list[list[str]]) -> Layout:
    """The header is the nearest row of text above the first row that is shaped like most."""
    for index, row in enumerate(rows):
        if row[0].upper() == EPW_LAST_TITLE and "LOCATION" in (r[0].upper() for r in rows[:index]):
            return Layout(rows[: index + 1], [], index + 1)
    shapes = [() if _is_text(row) else data_columns(row) for row in rows]
    counts = Counter(shape for shape in reversed(shapes) if shape)
    usual = max(counts, key=lambda shape: (len(shape) > 1, counts[shape]), default=None)
    body = shapes.index(usual) if usual else min(len(rows), 1)
    while body and shapes[body - 1]:
        body -= 1
    # A lone line of text is a title, unless the table has only one column.
    width = min(len(rows[body]) if body < len(rows) else 2, 2)
    above = [index for index in range(body) if not shapes[index] and len(rows[index]) >= width]
    if not above:
        return Layout(rows[:body], [], body)
    header = above.pop()
    # A first row of data in which nothing is legible still belongs to the data.
    while above and above[-1] == header - 1 and _is_damaged(rows[header]):
        header = body = above.pop()
        body += 1
    names = rows[header]
    if above and above[-1] == header - 1 and _is_units(names):
        header -= 1
        units = names + [""] * len(rows[header])
        names = [
            f"{name} ({unit.strip('()[]')})" if words(unit) or unit == "%" else name
            for name, unit in zip(rows[header], units, strict=False)
        ]
    return Layout(rows[:header], names, body)


def without_footer(table: Table, time_columns: list[int]) -> Table:
    """Drop totals and notes below the data, and comments within it."""
    keep = ~np.strings.startswith(table.cells[:, 0], "# ")
    for index in range(len(table) - 1, max(len(table) - MOST_FOOTERS, 0), -1):
        row = table.cells[index].tolist()
        filled = [cell for cell in row if cell]
        timeless = not any(
            row[column][:1].isdigit() or _is_data(row[column]) for column in time_columns
        )
        is_summary = any(SUMMARY.fullmatch(cell.lower().rstrip(":")) for cell in filled)
        if not (timeless and (is_summary or not any(map(_is_data, filled)))):
            break
        keep[index] = False
    return table if keep.all() or not keep.any() else table.subset(keep)


@lru_cache(maxsize=4096)
def _is_data(cell: str) -> bool:
    if not any(map(str.isdigit, cell)):
        return False
    if read_number(cell).is_number or read_stamp(cell):
        return True
    end = read_stamp(split_range(cell)[1])
    return bool(end and end.day)


def data_columns(row: list[str]) -> tuple[int, ...]:
    return tuple(i for i, cell in enumerate(row[:_SAMPLE_COLUMNS]) if cell and _is_data(cell))


def _is_text(row: list[str]) -> bool:
    """Or PJM's header, which has a date over each column of values."""
    stamps = (read_stamp(row[index]) for index in data_columns(row))
    dates = [bool(stamp and stamp.clock_s is None) for stamp in stamps]
    return not dates or (all(dates) and (len(dates) > 1 or not _is_data(row[0])))


def _is_damaged(row: list[str]) -> bool:
    wrecks = (re.fullmatch(r"(\d\S*|#\S+|n/?a|nan|null)?", cell.lower()) for cell in row)
    return all(wrecks) and not data_columns(row)


def _is_units(row: list[str]) -> bool:
    units = [bool(_UNIT.fullmatch(cell.lower())) for cell in row if cell]
    return 2 * sum(units) > len(units)
