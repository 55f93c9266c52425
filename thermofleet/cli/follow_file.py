"""Keeps a running role in step with a file that another program writes."""

import asyncio
import logging
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from thermofleet.common.errors import InputError

_log = logging.getLogger(__name__)

_T = TypeVar("_T")
_LOOK_EVERY_S = 5.0


async def follow_file(
    path: Path,
    what: str,
    read: Callable[[], _T],
    take: Callable[[_T], None],
    was_read: bool = False,
) -> None:
    """Read the file again whenever it changes, so that enrolling needs no restart."""
    seen = _version(path) if was_read else None
    while True:
        await asyncio.sleep(_LOOK_EVERY_S)
        if (version := _version(path)) != seen:
            seen = version
            try:
                take(await asyncio.to_thread(read))
            except InputError as error:
                _log.warning("kept the %s as they were: %s", what, error)


def _version(path: Path) -> object:
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_ino, found.st_mtime_ns, found.st_size
