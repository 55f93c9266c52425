"""Keeps users' text from becoming a topic level or a spreadsheet formula."""

import unicodedata

from thermofleet.common.errors import InputError

MAX_NAME_CHARS = 64
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'", *"\uff1d\uff0b\uff0d\uff20")  # Full width.
_BIDI_OVERRIDES = "\u202d\u202e"


def check_name(name: str, what: str = "device id") -> str:
    """Return `name` if it can stand for one topic level."""
    if not name.strip() or len(name) > MAX_NAME_CHARS:
        raise InputError(f"a {what} needs 1 to {MAX_NAME_CHARS} characters, not {name[:80]!r}")
    if any(mark in name for mark in "/+#") or not name.isprintable():
        raise InputError(f"{what} {name!r} may not hold '/', '+', '#' or control characters")
    return name


def fits_a_line(mark: str) -> bool:
    """Unlike `str.isprintable`, this allows every script's spaces and joiners, and new emoji."""
    breaks = unicodedata.category(mark) in ("Cc", "Cs", "Zl", "Zp")
    return not breaks and mark not in _BIDI_OVERRIDES


def is_blank(text: str) -> bool:
    return all(mark.isspace() or unicodedata.category(mark) == "Cf" for mark in text)


def to_cell(text: str) -> str:
    """Mark text that a spreadsheet would run as a formula with a leading apostrophe."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def from_cell(cell: str) -> str:
    """Undo `to_cell`."""
    return cell[1:] if cell.startswith("'") and to_cell(cell[1:]) == cell else cell
