"""Keeps a running aggregator's ratings in step with the file that `enroll` writes."""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path

from thermofleet.common.errors import InputError
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.ratings import read_ratings

_log = logging.getLogger(__name__)

_LOOK_EVERY_S = 5.0


async def follow_ratings(
    path: Path, hints: Hints, take: Callable[[dict[str, float]], None]
) -> None:
    """Read the file again whenever it changes, so that enrolling needs no restart."""
    seen: object = None
    while True:
        await asyncio.sleep(_LOOK_EVERY_S)
        if (version := _version(path)) != seen:
            seen = version
            try:
                take(await asyncio.to_thread(read_ratings, path, hints))
            except InputError as error:
                _log.warning("kept the ratings as they were: %s", error)


def _version(path: Path) -> object:
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_mtime_ns, found.st_size
