"""A file's bytes: how many we take, and how they become text."""

import codecs
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from thermofleet.common.errors import InputError
from thermofleet.inputs.in_memory import Data

MAX_BYTES = 256_000_000
MAX_LINES = 2_100_000
MAX_LINE_BYTES = 64_000

_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF, not a table",
    b"PAR1": "a Parquet file; export it as CSV",
    b"MATLAB 5": "a MATLAB file; export it as CSV",
}
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LF, _CR = 10, 13


class Source(NamedTuple):
    name: str
    utf8: bytes
    line_count: int
    guessed: bool
    """Read as cp1252 for want of a mark or a flag. Only text beyond ASCII can be wrong."""

    def lines(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self.utf8), "utf-8", newline="")


def named_bytes(source: Path | bytes, name: str) -> tuple[bytes, str]:
    if isinstance(source, Data):
        name = name or source.name
    name = name or ("the file" if isinstance(source, bytes) else str(source))
    data = source if isinstance(source, bytes) else read_bytes(source, name)
    if len(data) > MAX_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB")
    return data, name


def load(source: Path | bytes, name: str, encoding: str | None) -> Source:
    """Refuse what is too large or is no text, before any of it is parsed."""
    data, name = named_bytes(source, name)
    for magic, what in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{name} is {what}")
    utf8, guessed = to_utf8(data, name, encoding)
    if re.match(rb"\s*(<(!doctype|html|\?xml)|\{|\[\s*[{\[])", utf8[:200], re.IGNORECASE):
        raise InputError(f"{name} holds HTML, XML or JSON, not a table")
    # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
    utf8 = re.sub(rb"\0(?<!\0\0)\0*+(?![^,;\t\r\n\"])", b"", utf8) if b"\0" in utf8 else utf8
    if b"\0" in utf8:
        raise InputError(f"{name} is not a text file")
    return Source(name, utf8.removesuffix(b"\x1a"), _count_lines(utf8, name), guessed)


def read_bytes(path: Path, name: str) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size, and may have no end.
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None


def to_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, bool]:
    codec = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    codec = codec or _unmarked_utf16(data[:400])
    if not codec:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            data.decode("utf-8")
        except UnicodeDecodeError:
            if not encoding:
                return data.decode("cp1252", "replace").encode(), True
        else:
            return data, False
    try:
        return data.decode(codec or str(encoding)).encode(), False
    except UnicodeError:
        advice = "it may be cut short" if codec else "check --encoding"
        raise InputError(f"{name} is not valid {codec or encoding}; {advice}") from None


def _unmarked_utf16(head: bytes) -> str | None:
    """A table is mostly ASCII, so in UTF-16 every other byte is zero."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _count_lines(utf8: bytes, name: str) -> int:
    feeds, returns = utf8.count(_LF), utf8.count(_CR)
    count = feeds + returns - (utf8.count(b"\r\n") if returns else 0)
    if count > MAX_LINES:
        raise InputError(f"{name} has more than the limit of {MAX_LINES:,} rows")
    ends = np.flatnonzero(np.frombuffer(utf8, np.uint8) == (_LF if feeds >= returns else _CR))
    lengths = np.diff(ends, prepend=-1, append=len(utf8))
    if lengths.max() > MAX_LINE_BYTES:
        row = lengths.argmax() + 1
        raise InputError(f"{name}, row {row}: longer than the limit of {MAX_LINE_BYTES:,} bytes")
    return count + 1
