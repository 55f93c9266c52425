"""The aggregator's data folder, and the token that is kept in it."""

import contextlib
import secrets
from collections.abc import Iterator
from pathlib import Path

from thermofleet.common.errors import InputError
from thermofleet.common.files import locked, write_private


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Two aggregators would undo each other's orders. The claim ends with the process."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    (folder / "lock").touch()
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(locked(folder / "lock"))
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
        write_private(path, secrets.token_urlsafe(24) + "\n")
    return read_token(path)
