"""Enrolled ratings: a table of `id` and `rated_kw`. A fleet table is one."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

from thermofleet.common.text import to_cell
from thermofleet.inputs.fleet import rated_kw_by_id
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.table.delimited import read_table


def ratings_text(ratings_kw: Mapping[str, float]) -> str:
    text = io.StringIO()
    rows = [(to_cell(name), rated_kw) for name, rated_kw in ratings_kw.items()]
    csv.writer(text, lineterminator="\n").writerows([("id", "rated_kw"), *rows])
    return text.getvalue()


def read_ratings(path: Path, hints: Hints = NO_HINTS) -> dict[str, float]:
    return rated_kw_by_id(read_table(path, hints, key="id"))
