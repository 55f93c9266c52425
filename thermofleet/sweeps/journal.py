"""The cases that are done, a line each, so that a sweep can go on where it stopped."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from thermofleet.common.errors import InputError
from thermofleet.common.files import locked

FORMAT_VERSION = 1


class Journal:
    def __init__(self, file: BinaryIO | None = None) -> None:
        self.figures: dict[str, dict[str, Any]] = {}
        """By each case's key."""
        self._file = file
        if file:
            file.seek(0)
            for line in (lines := file.readlines()):
                self._read(line, file.name)
            if lines and not lines[-1].endswith(b"\n"):
                file.write(b"\n")

    def _read(self, line: bytes, name: str) -> None:
        """A line that was torn or damaged costs only its own case, which is run again."""
        match _parsed(line):
            case {"format_version": int(version)} if version != FORMAT_VERSION:
                raise InputError(
                    f"{name} has format {version}; this release reads {FORMAT_VERSION}"
                )
            case {"format_version": _, "key": str(key), "figures": dict(figures)}:
                if all(value is None or type(value) in (int, float) for value in figures.values()):
                    self.figures[key] = figures

    def add(self, key: str, labels: dict[str, Any], figures: dict[str, Any]) -> None:
        self.figures[key] = figures
        if self._file:
            entry = {"format_version": FORMAT_VERSION, "key": key, "case": labels}
            self._file.write(json.dumps(entry | {"figures": figures}).encode() + b"\n")
            self._file.flush()
            os.fsync(self._file.fileno())


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None


@contextlib.contextmanager
def opened(folder: Path | None) -> Iterator[Journal]:
    if folder is None:
        yield Journal()
        return
    with (path := folder / "sweep.jsonl").open("a+b") as file, contextlib.ExitStack() as stack:
        try:
            stack.enter_context(locked(path))
        except BlockingIOError:
            raise InputError(f"another sweep is running in {folder}") from None
        yield Journal(file)
