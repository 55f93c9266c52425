"""JSON that holds a list of like records, as markets' APIs give it, as delimited text."""

import csv
import io
import json
import re
from collections.abc import Iterator
from typing import Any

from thermofleet.common.errors import InputError

_DEEPEST = 4
_MOST_COLUMNS = 200


def is_json(utf8: bytes) -> bool:
    return bool(re.match(rb"\s*+((//|```).*+\s*+)*(\{|\[\s*[{\]])", utf8[:200]))


def records_as_text(utf8: bytes, name: str) -> bytes:
    """The longest list of objects, a row each. A nested object gives a column for each key."""
    try:
        document = json.loads(re.sub(rb"(?m)^[ \t]*(//|```).*", b"", utf8))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from None
    rows = [_flat(record) for record in max(_lists(document, 0), key=len, default=[])]
    names = list(dict.fromkeys(key for row in rows for key in row))
    if not 0 < len(names) <= _MOST_COLUMNS:
        raise InputError(f"{name} is JSON with no list of records, each with a time and a value")
    text = io.StringIO()
    writer = csv.DictWriter(text, names)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode(errors="replace")


def _lists(value: Any, depth: int) -> Iterator[list[dict[str, Any]]]:
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        yield value
    elif isinstance(value, dict) and depth < _DEEPEST:
        for inner in value.values():
            yield from _lists(inner, depth + 1)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key, value in record.items():
        inner = value if isinstance(value, dict) else {"": value}
        row |= {
            f"{key} {part}".strip(): cell
            for part, cell in inner.items()
            if not isinstance(cell, dict | list)
        }
    return row
