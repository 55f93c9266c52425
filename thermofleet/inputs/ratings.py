"""Enrolled ratings: a table of `id` and `rated_kw`. A fleet table is one."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

from thermofleet.common.text import to_cell
from thermofleet.inputs.fleet import read_columns


def ratings_text(ratings_kw: Mapping[str, float]) -> str:
    text = io.StringIO()
    rows = [(to_cell(name), rated_kw) for name, rated_kw in ratings_kw.items()]
    csv.writer(text, lineterminator="\n").writerows([("id", "rated_kw"), *rows])
    return text.getvalue()


def read_ratings(path: Path) -> dict[str, float]:
    empty = ratings_text({}).encode()
    if path.is_file() and path.stat().st_size == len(empty) and path.read_bytes() == empty:
        return {}
    ids, rated_kw = read_columns(path, "rated_kw")
    return dict(zip(ids, rated_kw.tolist(), strict=True))
