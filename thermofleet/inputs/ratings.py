"""Enrolled ratings: a table of `id` and `rated_kw`. A fleet table is one."""

import asyncio
import csv
import io
import logging
from collections.abc import Callable, Mapping
from pathlib import Path

from thermofleet.common.errors import InputError
from thermofleet.common.text import to_cell
from thermofleet.inputs.fleet import read_columns

_log = logging.getLogger(__name__)

_LOOK_EVERY_S = 5.0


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


async def follow_ratings(path: Path, take: Callable[[dict[str, float]], None]) -> None:
    """Read the file again whenever it changes, so that enrolling needs no restart."""
    seen: object = None
    while True:
        await asyncio.sleep(_LOOK_EVERY_S)
        if (version := _version(path)) != seen:
            seen = version
            try:
                take(await asyncio.to_thread(read_ratings, path))
            except InputError as error:
                _log.warning("kept the ratings as they were: %s", error)


def _version(path: Path) -> object:
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_mtime_ns, found.st_size
