"""Cuts delimited text, such as CSV, into a table."""

import csv
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.dtypes import StringDType

from thermofleet.common.errors import InputError
from thermofleet.common.series import Ints
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.in_memory import Data
from thermofleet.inputs.source import Source, load
from thermofleet.inputs.table.cells import SAMPLE_ROWS, Cells, Table
from thermofleet.inputs.table.layout import Layout, data_columns, find_layout

MAX_CELLS = 50_000_000

_DELIMITERS = "\t;|,"
_CHUNK_CELLS = 5000
_END = "\0"


def read_table(file: Path | bytes, hints: Hints, name: str = "", *, key: str = "") -> Table:
    """With `key`, it is a list: the row with that word is its header, and it may have no rows."""
    source = load(file, name, hints.encoding)
    is_frame = isinstance(file, Data) and file.is_frame
    hints = hints.model_copy(update={"decimal": "point"}) if is_frame else hints
    filled = (line for line in source.lines() if line.strip(' \t\r\n,;"'))
    delimiter = "," if is_frame else _find_delimiter(list(itertools.islice(filled, SAMPLE_ROWS)))
    records = _records(source, delimiter)
    head = list(itertools.islice(records, SAMPLE_ROWS))
    if not head:
        raise InputError(f"{source.name} is empty")
    sample = [[cell.strip() for cell in cells] for _, cells in head]
    layout = Layout([], sample[0], 1) if is_frame else find_layout(sample, key)
    width = len(layout.names) or max(map(len, sample[layout.body :]), default=1)
    if width * source.line_count > MAX_CELLS:
        raise InputError(f"{source.name} has more than the limit of {MAX_CELLS:,} cells")
    # Files that were joined end to end repeat their header.
    headers = [cells for _, cells in head[len(layout.titles) : layout.body]]
    body = (row for row in itertools.chain(head[layout.body :], records) if row[1] not in headers)
    cells, rows = _gather(source, body, width)
    if not (len(rows) or key):
        raise InputError(f"{source.name} has no rows of data")
    return Table(
        name=source.name,
        hints=hints,
        guessed_code_page=source.guessed,
        delimiter=delimiter,
        titles=layout.titles,
        names=layout.names or [""] * width,
        cells=cells,
        rows=rows - 2 * is_frame,
    )


def _find_delimiter(lines: list[str]) -> str:
    """The one that cuts out most numbers and times. So "0:30;12,5" is cut at its semicolon."""

    def score(delimiter: str) -> tuple[int, int]:
        held = [line for line in lines if delimiter in line]
        rows = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in held
        ]
        cut = [row for row in rows if len(row) > 1]
        return sum(len(data_columns(row)) for row in cut), len(cut)

    best = max(_DELIMITERS, key=score)
    return " " if score(best)[0] == 0 and score(" ")[0] > len(lines) else best


def _records(source: Source, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds anything, with the line on which it begins."""
    # An unclosed quote would swallow the rest of the file in silence, but also this last line.
    lines = itertools.chain(source.lines(), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    row = 1
    try:
        for cells in reader:
            text = "".join(cells).strip()
            if _END in text:
                if text == _END and reader.line_num == row:
                    return
                break
            if text and (len(cells) > 1 or not text.startswith("```")):
                yield row, cells
            row = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(f"{source.name}, row {row}: a quote is opened and never closed")


def _gather(
    source: Source, body: Iterator[tuple[int, list[str]]], width: int
) -> tuple[Cells, Ints]:
    """In chunks, since a million rows of Python strings would take a gigabyte."""
    cells: Cells = np.empty((source.line_count, width), StringDType())
    rows = np.empty(source.line_count, np.int64)
    count = 0
    while chunk := list(itertools.islice(body, _CHUNK_CELLS // width + 1)):
        for row, record in chunk:
            if len(record) != width:
                if any(map(str.strip, record[width:])):
                    raise InputError(
                        f"{source.name}, row {row}: {len(record)} cells under {width} columns; "
                        "a number or name that holds the delimiter needs quotes"
                    )
                record[:] = (record + [""] * width)[:width]
        place = slice(count, count + len(chunk))
        rows[place] = [row for row, _ in chunk]
        flat = itertools.chain.from_iterable(record for _, record in chunk)
        cells[place].reshape(-1)[:] = list(map(str.strip, flat))
        count = place.stop
    return cells[:count], rows[:count]
