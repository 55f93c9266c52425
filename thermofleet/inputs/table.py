"""The one reader of tables. Weather, schedules, signals and fleets all come through it."""

import contextlib
import csv
import itertools
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.dtypes import StringDType

from thermofleet.common.errors import InputError
from thermofleet.common.series import Bools, Floats, Ints
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.layout import SAMPLE_ROWS, find_delimiter, find_layout
from thermofleet.inputs.numbers import Mark, Readings, read_number
from thermofleet.inputs.source import Source, load

MAX_CELLS = 50_000_000

Cells = np.ndarray[tuple[int, ...], StringDType]

_CHUNK_CELLS = 5000
_END = "\0"

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    name: str
    hints: Hints
    guessed_code_page: bool
    delimiter: str
    titles: list[list[str]]
    """The rows above the header."""
    names: list[str]
    """One a column; blank where the file gives none."""
    cells: Cells
    """Rows by columns, trimmed, without the blank rows."""
    rows: Ints
    """Where each of them is in the file, counted from 1."""

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, cause: str, index: int | np.integer | None = None) -> InputError:
        return InputError(self._about(cause, index))

    def warn(self, remark: str, index: int | np.integer | None = None) -> None:
        _log.warning("%s", self._about(remark, index))

    def _about(self, text: str, index: int | np.integer | None) -> str:
        return self.name + ("" if index is None else f", row {self.rows[index]}") + f": {text}"

    def label(self, column: int) -> str:
        return quoted(self.names[column]) if self.names[column] else f"column {column + 1}"

    def texts(self, column: int, first: int | None = None) -> list[str]:
        texts: list[str] = self.cells[:first, column].tolist()
        return texts

    def subset(self, index: Ints | Bools) -> "Table":
        return replace(self, cells=self.cells[index], rows=self.rows[index])

    def bad_cell(self, index: int | np.integer, column: int, cause: str) -> InputError:
        cell = str(self.cells[index, column])
        said = f"is {quoted(cell)}, {cause}" if cell else "is empty"
        return self.error(f"{self.label(column)} {said}", index)

    def numbers(self, column: int, largest: float = math.inf) -> Floats:
        """NaN where a cell is no number. Below a `largest` of 1,000, 1.234 cannot mean 1234."""
        point_is_decimal = self.delimiter == "," and self.hints.decimal != "comma"
        texts = self.texts(column)
        if point_is_decimal or largest < 1000:
            # The usual case, many times faster.
            with contextlib.suppress(ValueError):
                values = np.fromiter(map(float, texts), float, len(texts))
                return np.where(np.isfinite(values), values, np.nan)
        readings = {text: read_number(text) for text in dict.fromkeys(texts)}
        doubtful = [t for t, r in readings.items() if None not in r and r.point != r.comma]
        mark = None
        if doubtful and largest >= 1000:
            index = texts.index(doubtful[0])
            mark = self._decimal_mark(index, column, {r.proves for r in readings.values()})
        value_of = {text: _value(reading, mark) for text, reading in readings.items()}
        return np.fromiter(map(value_of.__getitem__, texts), float, len(texts))

    def _decimal_mark(self, index: int, column: int, proven: set[Mark | None]) -> Mark:
        """Settle a cell like 1.234: by its column, the flag, other columns, or the delimiter."""
        nearby = set(self.cells[:SAMPLE_ROWS].ravel().tolist())
        evidence: list[set[Mark | None]] = [
            proven, {self.hints.decimal}, {read_number(cell).proves for cell in nearby}
        ]  # fmt: skip
        for marks in evidence:
            if len(found := [mark for mark in marks if mark]) == 1:
                if self.hints.decimal not in (None, found[0]):
                    self.warn(f"{self.label(column)} has a decimal {found[0]}, despite --decimal")
                return found[0]
        cell = str(self.cells[index, column])
        point, comma = read_number(cell)
        if self.delimiter != ",":
            cause = f"which is {point:g} with --decimal point and {comma:g} with --decimal comma"
            raise self.bad_cell(index, column, f"{cause}; give one")
        if "," in cell:
            self.warn(f"read {cell!r} as {point:g}; --decimal comma makes it {comma:g}", index)
        return "point"


def quoted(text: str) -> str:
    """A file's own text, short and on one line, for a message."""
    return repr(text if len(text) <= 40 else f"{text[:40]}…")


def read_table(file: Path | bytes, hints: Hints, name: str = "") -> Table:
    source = load(file, name, hints.encoding)
    filled = (line for line in source.lines() if line.strip(' \t\r\n,;"'))
    delimiter = find_delimiter(list(itertools.islice(filled, SAMPLE_ROWS)))
    records = _records(source, delimiter)
    head = list(itertools.islice(records, SAMPLE_ROWS))
    if not head:
        raise InputError(f"{source.name} is empty")
    sample = [[cell.strip() for cell in cells] for _, cells in head]
    layout = find_layout(sample)
    if layout.body == len(head):
        raise InputError(f"{source.name} has no rows of data")
    width = len(layout.names) or max(map(len, sample[layout.body :]))
    if width * source.line_count > MAX_CELLS:
        raise InputError(f"{source.name} has more than the limit of {MAX_CELLS:,} cells")
    # Files that were joined end to end repeat their header.
    headers = [cells for _, cells in head[len(layout.titles) : layout.body]]
    body = (row for row in itertools.chain(head[layout.body :], records) if row[1] not in headers)
    cells, rows = _gather(source, body, width)
    if not len(rows):
        raise InputError(f"{source.name} has no rows of data")
    return Table(
        name=source.name,
        hints=hints,
        guessed_code_page=source.guessed,
        delimiter=delimiter,
        titles=layout.titles,
        names=layout.names or [""] * width,
        cells=cells,
        rows=rows,
    )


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


def _value(readings: Readings, mark: Mark | None) -> float:
    """With no mark to go by, a cell is too small to have a thousands separator."""
    possible = [value for value in readings if value is not None]
    if len(possible) == 2 and mark:
        possible = [possible[mark == "comma"]]
    value = min(possible, key=abs, default=math.nan)
    return value if math.isfinite(value) else math.nan
