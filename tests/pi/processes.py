"""`thermofleet` as a real process, on fake GPIO chips."""

import asyncio
import contextlib
import sys
from pathlib import Path

from tests.waiting import until
from thermofleet.demo.processes import spawn, stop

ROOT = Path(__file__).parents[2]


class Command:
    def __init__(self, folder, process):
        self.process, self._log = process, folder / "log"

    @property
    def output(self):
        return self._log.read_text()

    async def reaches(self, condition):
        await until(lambda: condition() or self.process.poll() is not None, 120)
        assert condition(), self.output

    async def exit_code(self):
        return await asyncio.to_thread(self.process.wait, 120)


@contextlib.contextmanager
def thermofleet(folder, *args, python_flags=()):
    command = [sys.executable, *python_flags, ROOT / "tests/pi/fake_pi.py", folder / "gpio", *args]
    with (folder / "log").open("wb") as log:
        process = spawn(list(map(str, command)), output=log)
    try:
        yield Command(folder, process)
    finally:
        stop([process], grace_s=0)
