"""Cuts delimited text, such as CSV, into a table. Sheets and JSON are made such text first."""

import csv
import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from numpy.dtypes import StringDType

from thermofleet.common.errors import InputError
from thermofleet.common.series import Ints
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.in_memory import Data
from thermofleet.inputs.source import Source, load, named_bytes, to_utf8
from thermofleet.inputs.table.cells import SAMPLE_ROWS, Cells, Table, choices
from thermofleet.inputs.table.layout import Layout, data_columns, find_layout
from thermofleet.inputs.table.records import is_json, records_as_text
from thermofleet.inputs.table.workbook import holds_sheets, read_sheets

MAX_CELLS = 50_000_000

_DELIMITERS = "\t;|,"
_CHUNK_CELLS = 5000
_END = "\0"


def read_table(
    file: Path | bytes, hints: Hints, name: str = "", *, key: str = "", json: bool = False
) -> Table:
    """With `key`, it is a list: the row with that word is its header, and it may have no rows."""
    data, name = named_bytes(file, name)
    if holds_sheets(data):
        return _joined(read_sheets(data, name), hints, name, key)
    if json and is_json(utf8 := to_utf8(data, name, hints.encoding)[0]):
        data = records_as_text(utf8, name)
    return _cut(
        load(data, name, hints.encoding), hints, key, isinstance(file, Data) and file.is_frame
    )


def _joined(sheets: dict[str, bytes], hints: Hints, name: str, key: str) -> Table:
    """Sheets with one header make one table, as a market's months do. Notes are left out."""
    asked = (hints.sheet or "").casefold()
    chosen = {title: text for title, text in sheets.items() if title.casefold() == asked}
    if asked and not chosen and len(sheets) > 1:
        raise InputError(f"{name} has no sheet {hints.sheet!r}, only {choices(sheets)}")
    tables, faults = {}, []
    for title, text in (chosen or sheets).items():
        try:
            tables[title] = _cut(load(text, f"{name}, sheet {title!r}", hints.encoding), hints, key)
        except InputError as fault:
            if "no rows of data" not in str(fault) and "is empty" not in str(fault):
                raise
            faults.append(fault)
    if not tables:
        raise faults[0]
    tables = {title: t for title, t in tables.items() if _holds_data(t)} or tables
    first, *others = tables.values()
    if any(table.names != first.names for table in others):
        raise InputError(f"{name} has sheets that differ; choose with --sheet: {choices(tables)}")
    if not others:
        return first
    titles = cast(Cells, np.array(list(tables), StringDType()))
    cells = cast(Cells, np.concatenate([table.cells for table in tables.values()]))
    rows = np.concatenate([table.rows for table in tables.values()])
    of_rows = titles[np.repeat(range(len(tables)), [len(table) for table in tables.values()])]
    return replace(first, name=name, cells=cells, rows=rows, sheets=of_rows)


def _holds_data(table: Table) -> bool:
    return any(len(data_columns(row)) > 1 for row in table.cells[:SAMPLE_ROWS].tolist())


def _cut(source: Source, hints: Hints, key: str, is_frame: bool = False) -> Table:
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
