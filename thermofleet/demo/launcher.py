"""Starts the roles, watches them, and stops them all when any one ends."""

import asyncio
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from thermofleet.demo.processes import spawn, stop

_PLANT_GRACE_S = 60.0
_GRACE_S = 10.0

_Named = dict[str, subprocess.Popen[bytes]]


class Roles:
    """Each role is `thermofleet ROLE`, exactly as a user would run it."""

    def __init__(self, folder: Path, say: Callable[[str], None], others: _Named) -> None:
        """`others` are watched like the roles, but are not ours to stop."""
        self.folder, self._say, self._others = folder, say, others
        self.first_ended: tuple[str, int] | None = None
        self._children: _Named = {}
        self._relayed_bytes: dict[Path, int] = {}

    def start(self, role: str, options: dict[str, Any], number: int | None = None) -> None:
        """`number` tells several of one role apart."""
        name = role if number is None else f"{role} {number}"
        # Variables rather than flags, because anyone can read a process's arguments.
        env = {k: v for k, v in os.environ.items() if not k.startswith("THERMOFLEET_")}
        env |= {f"THERMOFLEET_{k.upper()}": str(v) for k, v in options.items() if v is not None}
        log = self.folder / f"{name}.log"
        # -P: a folder named `thermofleet` where the user stands is not ours.
        command = [sys.executable, "-P", "-m", "thermofleet", role]
        with log.open("wb") as output:
            self._children[name] = spawn(command, output, env | {"PYTHONUNBUFFERED": "1"})
        self._relayed_bytes[log] = 0

    def relay_output(self) -> None:
        for log, offset in self._relayed_bytes.items():
            with log.open("rb") as file:
                file.seek(offset)
                lines, newline, _ = file.read().rpartition(b"\n")
            if newline:
                self._relayed_bytes[log] += len(lines) + 1
                self._say(lines.decode(errors="replace"))

    async def watch(self) -> None:
        while True:
            self.relay_output()
            for name, child in (self._children | self._others).items():
                if (code := child.poll()) is not None:
                    self.first_ended = name, code
                    return
            await asyncio.sleep(0.1)

    def stop(self) -> None:
        """The plant goes first, and gets time to write what it recorded."""
        stop([child for role, child in self._children.items() if role == "plant"], _PLANT_GRACE_S)
        stop(list(self._children.values()), _GRACE_S)
        self.relay_output()
