"""`thermofleet` as a real process, on fake GPIO chips."""

import asyncio
import contextlib
import sys
from pathlib import Path

from tests.waiting import until
from thermofleet.demo.processes import spawn, stop

ROOT = Path(__file__).parents[2]
NAMEPLATE = ["--rated-kw", 2.8, "--min-c", 23, "--max-c", 27, "--lock-s", 1]
HEAVY = {"numba", "llvmlite", "numpy", "scipy", "plotly", "matplotlib", "fastapi", "starlette"}
HEAVY |= {"uvicorn", "httpx", "jinja2", "prometheus_client", "cryptography", "websockets"}


class Command:
    def __init__(self, folder, process):
        self.process, self._log = process, folder / "log"

    @property
    def output(self):
        return self._log.read_text()

    @property
    def imported(self):
        """The top-level packages, with `list_imports`."""
        lines = [line for line in self.output.splitlines() if line.startswith("import time:")]
        return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}

    async def reaches(self, condition):
        await until(lambda: condition() or self.process.poll() is not None, 120)
        assert condition(), self.output

    async def exit_code(self):
        return await asyncio.to_thread(self.process.wait, 120)


@contextlib.contextmanager
def thermofleet(folder, *args, list_imports=False):
    python = [sys.executable, *["-Ximporttime"] * list_imports]
    command = [*python, ROOT / "tests/pi/fake_pi.py", folder / "gpio", *args]
    with (folder / "log").open("wb") as log:
        process = spawn(list(map(str, command)), output=log)
    try:
        yield Command(folder, process)
    finally:
        stop([process], grace_s=0)
