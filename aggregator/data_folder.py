"""The aggregator's data folder, and the token that is kept in it."""

import contextlib
import fcntl
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from thermofleet.common.errors import InputError


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Two aggregators would undo each other's orders. The claim ends with the process."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another aggregator is using {folder}; stop it, or choose another --data-dir"
            ) from None
        yield


def check_token(token: str) -> str:
    if not token or not all("!" <= mark <= "~" for mark in token):
        raise InputError("a token is printable ASCII, with no spaces")
    return token


def read_token(path: Path) -> str:
    try:
        return check_token(path.read_text("utf-8-sig", "replace").strip())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def kept_token(path: Path) -> str:
    """Made once, and readable by this user alone."""
    if not path.exists():
        draft = path.with_suffix(".new")
        with open(draft, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            print(secrets.token_urlsafe(24), file=file, flush=True)
            os.fsync(file.fileno())
        draft.replace(path)
    return read_token(path)
