"""Starts a second Python that imports what this one does."""

import os
import subprocess
import sys
from pathlib import Path


def python_running(
    code: str, settings: dict[str, str], *, piped: bool = False
) -> subprocess.Popen[bytes]:
    """Unless it is `piped`, what it says is dropped."""
    path = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    ends = subprocess.PIPE if piped else subprocess.DEVNULL
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        env=os.environ | settings | {"PYTHONPATH": path},
        stdin=ends,
        stdout=ends,
        stderr=None if piped else ends,
    )
