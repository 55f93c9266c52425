"""One cell as a number, with either decimal mark and any usual thousands separator."""

import re
import unicodedata
from typing import Literal, NamedTuple

Mark = Literal["point", "comma"]

_MARKS: list[tuple[Mark, str, str]] = [("point", ".", ","), ("comma", ",", ".")]
_SPELLINGS: dict[Mark, tuple[re.Pattern[str], dict[int, int | None]]] = {
    mark: (
        re.compile(
            rf"[-+]?(?=[{decimal}]?\d)"
            rf"(\d*|[1-9]\d{{0,2}}([{group} '’])(\d\d\2)*\d{{3}}(\2\d{{3}})*)"
            rf"([{decimal}]\d*)?([eE][-+]?\d+)?",
            re.ASCII,
        ),
        str.maketrans(decimal, ".", f"{group} '’"),
    )
    for mark, decimal, group in _MARKS
}
_ACCOUNTING = re.compile(r"\((.+)\)|(.+)-")


class Readings(NamedTuple):
    """What a cell would mean under each decimal mark; None where it would be no number."""

    point: float | None
    comma: float | None

    @property
    def is_number(self) -> bool:
        return self.point is not None or self.comma is not None

    @property
    def proves(self) -> Mark | None:
        """The decimal mark, if only one makes this a number."""
        if (self.point is None) == (self.comma is None):
            return None
        return "point" if self.comma is None else "comma"


def read_number(cell: str) -> Readings:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    # A spreadsheet marks a negative number that it keeps as text with an apostrophe.
    cell = cell.strip().removeprefix("'")
    if accounting := _ACCOUNTING.fullmatch(cell):
        cell = f"-{accounting[1] or accounting[2]}"
    point, comma = (
        float(cell.translate(plain)) if pattern.fullmatch(cell) else None
        for pattern, plain in _SPELLINGS.values()
    )
    return Readings(point, comma)
