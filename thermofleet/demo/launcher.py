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


class Roles:
    """Each role is `thermofleet ROLE`, exactly as a user would run it."""

    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        self.children: dict[str, subprocess.Popen[bytes]] = {}
        self._folder, self._say = folder, say
        self._logs: dict[str, tuple[Path, int]] = {}

    def start(self, role: str, options: dict[str, Any]) -> None:
        """`role` may end in a number, as in "agent 2"."""
        # Variables rather than flags, because anyone can read a process's arguments.
        env = {k: v for k, v in os.environ.items() if not k.startswith("THERMOFLEET_")}
        env |= {f"THERMOFLEET_{k.upper()}": str(v) for k, v in options.items() if v is not None}
        log = self._folder / f"{role}.log"
        # -P: a folder named `common` where the user stands is not ours.
        command = [sys.executable, "-P", "-m", "thermofleet", role.split()[0]]
        with log.open("wb") as output:
            self.children[role] = spawn(command, output, env | {"PYTHONUNBUFFERED": "1"})
        self._logs[role] = (log, 0)

    def relay_output(self) -> None:
        for role, (log, offset) in self._logs.items():
            with log.open("rb") as file:
                file.seek(offset)
                lines, newline, _ = file.read().rpartition(b"\n")
            if newline:
                self._logs[role] = (log, offset + len(lines) + 1)
                self._say(lines.decode(errors="replace"))

    async def first_to_end(self, also: dict[str, subprocess.Popen[bytes]]) -> tuple[str, int]:
        while True:
            self.relay_output()
            for name, child in (self.children | also).items():
                if (code := child.poll()) is not None:
                    return name, code
            await asyncio.sleep(0.1)

    def stop(self) -> None:
        """The plant goes first, and gets time to write what it recorded."""
        stop([child for role, child in self.children.items() if role == "plant"], _PLANT_GRACE_S)
        stop(list(self.children.values()), _GRACE_S)
        self.relay_output()
