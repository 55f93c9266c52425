"""Files that must outlast a crash: written privately, whole or not at all, by one process."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[int]:
    handle = os.open(path, os.O_RDONLY)
    try:
        yield handle
    finally:
        os.close(handle)


@contextlib.contextmanager
def locked(path: Path, *, shared: bool = False, wait: bool = False) -> Iterator[None]:
    """Without `wait`, raises BlockingIOError if another process holds the file or folder."""
    with _opened(path) as handle:
        kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
        fcntl.flock(handle, kind if wait else kind | fcntl.LOCK_NB)
        yield


def write_private(path: Path, text: str) -> None:
    """Mode 600. Under sudo the file goes to its folder's owner, who has to be able to read it."""
    draft = path.with_name(f".{path.name}.new")  # One name, so that power cuts leave no litter.
    draft.unlink(missing_ok=True)
    try:
        handle = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(handle, "w", encoding="utf-8") as file:
            if os.geteuid() == 0:
                folder = path.parent.stat()
                os.fchown(handle, folder.st_uid, folder.st_gid)
            print(text, end="", file=file, flush=True)
            os.fsync(handle)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    with _opened(path.parent) as listing:  # Or a power cut could bring the old file back.
        os.fsync(listing)


def update_private(path: Path, text: str) -> bool:
    """Write only what differs, and say whether it did."""
    if path.exists() and path.read_bytes() == text.encode():
        return False
    write_private(path, text)
    return True
