"""Writes secrets: privately, and whole or not at all."""

import os
import tempfile
from pathlib import Path


def write_private(path: Path, text: str) -> None:
    """Mode 600. Under sudo the file goes to its folder's owner, who has to be able to read it."""
    handle, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(handle, "w", encoding="utf-8") as file:
            if os.geteuid() == 0:
                folder = path.parent.stat()
                os.fchown(handle, folder.st_uid, folder.st_gid)
            file.write(text)
            file.flush()
            os.fsync(handle)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    # Or a power cut could bring a revoked account back.
    listing = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(listing)
    finally:
        os.close(listing)


def update_private(path: Path, text: str) -> bool:
    """Write only what differs, and say whether it did."""
    if path.exists() and path.read_bytes() == text.encode():
        return False
    write_private(path, text)
    return True
