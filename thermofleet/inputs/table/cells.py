"""A table of text, whatever it came from: its numbers, and messages that name a row."""

import contextlib
import logging
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.dtypes import StringDType

from thermofleet.common.errors import InputError
from thermofleet.common.series import Bools, Floats, Ints
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.table.numbers import Mark, Readings, read_number

SAMPLE_ROWS = 150
_MOST_CHOICES = 20

Cells = np.ndarray[tuple[int, ...], StringDType]

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    name: str
    names: list[str]
    """One a column; blank where the file gives none."""
    cells: Cells
    """Rows by columns, trimmed, without the blank rows."""
    rows: Ints
    """Where each of them is in the file, counted from 1."""
    titles: Sequence[list[str]] = ()
    """The rows above the header."""
    hints: Hints = NO_HINTS
    delimiter: str = ","
    guessed_code_page: bool = False
    sheets: Cells | None = None
    """Each row's sheet, where several were joined."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def columns(self) -> range:
        return range(len(self.names))

    def error(self, cause: str, index: int | np.integer | None = None) -> InputError:
        return InputError(self._about(cause, index))

    def warn(self, remark: str, index: int | np.integer | None = None) -> None:
        _log.warning("%s", self._about(remark, index))

    def _about(self, text: str, index: int | np.integer | None) -> str:
        if index is None:
            return f"{self.name}: {text}"
        sheet = "" if self.sheets is None else f", sheet {quoted(str(self.sheets[index]))}"
        return f"{self.name}{sheet}, row {self.rows[index]}: {text}"

    def label(self, column: int) -> str:
        return quoted(self.names[column]) if self.names[column] else f"column {column + 1}"

    def words(self, column: int) -> list[str]:
        return words(self.names[column])

    def texts(self, column: int, first: int | None = None) -> list[str]:
        texts: list[str] = self.cells[:first, column].tolist()
        return texts

    def filled(self, column: int) -> int:
        """How many rows come before the blanks at the column's end; all if it is only blanks."""
        return len(self) - int((self.cells[::-1, column] != "").argmax())

    def subset(self, index: Ints | Bools | slice) -> "Table":
        sheets = None if self.sheets is None else self.sheets[index]
        return replace(self, cells=self.cells[index], rows=self.rows[index], sheets=sheets)

    def bad_cell(self, index: int | np.integer, column: int, cause: str) -> InputError:
        cell = str(self.cells[index, column])
        said = f"is {quoted(cell)}, {cause}" if cell else "is empty"
        return self.error(f"{self.label(column)} {said}", index)

    def refuse(self, bad: Bools, column: int, cause: str) -> None:
        """Stop at the first cell that is `bad`, if there is one."""
        if bad.any():
            raise self.bad_cell(bad.argmax(), column, cause)

    def refuse_beyond(
        self, values: Floats, least: float, most: float, column: int, cause: str
    ) -> None:
        bad = ~((values >= least) & (values <= most))
        self.refuse(bad, column, "not a number" if np.isnan(values[bad][:1]).any() else cause)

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


def words(name: str) -> list[str]:
    """A column's name in plain lower-case words: "DryBulb (°F)" is dry, bulb, f."""
    name = unicodedata.normalize("NFKD", re.sub("[°º˚Â]", " ", name))
    name = re.sub("[\u0300-\u036f]", "", name).replace("kW", "Kw")
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def quoted(text: str) -> str:
    """A file's own text, short and on one line, for a message."""
    return repr(text if len(text) <= 40 else f"{text[:40]}…")


def choices(names: Iterable[str]) -> str:
    """What a flag may be given, for a message."""
    shown = [quoted(name) for name in names]
    more = len(shown) - _MOST_CHOICES
    return ", ".join(shown[:_MOST_CHOICES]) + (f" and {more:,} more" if more > 0 else "")


def _value(readings: Readings, mark: Mark | None) -> float:
    """With no mark to go by, a cell is too small to have a thousands separator."""
    possible = [value for value in readings if value is not None]
    if len(possible) == 2 and mark:
        possible = [possible[mark == "comma"]]
    value = min(possible, key=abs, default=math.nan)
    return value if math.isfinite(value) else math.nan
