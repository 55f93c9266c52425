"""The sheets of a workbook, or the files of a zip archive, each as delimited text."""

import csv
import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta

import python_calamine as calamine

from thermofleet.common.errors import InputError
from thermofleet.inputs.source import MAX_BYTES

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = ("xl/", "content.xml")
_TEXT_FILES = (".csv", ".tsv", ".txt")
_MAX_CELLS = 20_000_000


def holds_sheets(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheets(data: bytes, name: str) -> dict[str, bytes]:
    """By name, in their order, without those that are hidden or empty."""
    files = _unzipped(data, name) if data.startswith(_ZIP) else None
    sheets = dict(_sheets(data, name)) if files is None else files
    if not sheets:
        raise InputError(f"{name} is a workbook or a zip archive with no table in it")
    return sheets


def _unreadable(name: str) -> InputError:
    cause = "it is cut short, damaged or has a password; save the sheet as CSV"
    return InputError(f"{name} is a workbook or a zip archive that cannot be read: {cause}")


def _unzipped(data: bytes, name: str) -> dict[str, bytes] | None:
    """None if it is a workbook, which is a zip archive too."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{name} unpacks to more than {MAX_BYTES // 10**6} MB")
            paths = archive.namelist()
            if any(path.startswith(_WORKBOOK_PARTS) for path in paths):
                return None
            tables = (path for path in paths if path.lower().endswith(_TEXT_FILES))
            return {path: archive.read(path) for path in tables if not path.startswith("__MACOSX")}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, RuntimeError, ValueError, EOFError, OSError):
        raise _unreadable(name) from None


def _sheets(data: bytes, name: str) -> Iterator[tuple[str, bytes]]:
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in book.sheets_metadata:
            is_cells = about.typ == calamine.SheetTypeEnum.WorkSheet
            if not is_cells or about.visible != calamine.SheetVisibleEnum.Visible:
                continue
            sheet = book.get_sheet_by_name(about.name)
            if (sheet.total_height + 1) * (sheet.total_width + 1) > _MAX_CELLS:
                raise InputError(f"{name} has a sheet of more than {_MAX_CELLS:,} cells")
            if sheet.height:
                text = io.StringIO()
                rows = sheet.to_python(skip_empty_area=False)
                csv.writer(text).writerows(_texts(rows, sheet.start[1] if sheet.start else 0))
                yield about.name, text.getvalue().encode()
    except calamine.CalamineError:
        raise _unreadable(name) from None


def _texts(rows: Sequence[Sequence[object]], first: int) -> Iterator[list[str]]:
    # Midnight comes back as a bare date, also in a column of dates with times.
    timed = {c for row in rows for c, cell in enumerate(row) if isinstance(cell, datetime)}
    for row in rows:
        yield [_text(cell, c in timed) for c, cell in enumerate(row) if c >= first]


def _text(cell: object, is_timed: bool) -> str:
    """Times are kept as fractions of a day, so they are rounded to the second."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, date) and cell.year <= 1900:  # From 24:00, shown as a time.
        cell = timedelta(1) + (
            _since_midnight(cell.time()) if isinstance(cell, datetime) else timedelta()
        )
    if isinstance(cell, time):
        cell = _since_midnight(cell)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(cell, datetime):
        return f"{cell + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    return f"{cell} 00:00:00" if is_timed and isinstance(cell, date) else str(cell)


def _since_midnight(clock: time) -> timedelta:
    return timedelta(
        hours=clock.hour, minutes=clock.minute, seconds=clock.second + clock.microsecond / 1e6
    )
