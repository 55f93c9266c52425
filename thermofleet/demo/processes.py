"""Child processes that do not outlive their parent."""

import contextlib
import ctypes
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from typing import IO

_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


def _end_with_parent() -> None:
    if _libc:
        _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def spawn(
    command: Sequence[str],
    output: IO[bytes] | int | None = None,
    env: Mapping[str, str] | None = None,
) -> subprocess.Popen[bytes]:
    """Start a child out of reach of the terminal's Ctrl-C, so that we choose the order to stop."""
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        env=env,
        process_group=0,
        preexec_fn=_end_with_parent,
    )


def stop(children: Sequence[subprocess.Popen[bytes]], grace_s: float) -> None:
    """Ask the children to end, and kill those that are still there after `grace_s`."""
    deadline_s = time.monotonic() + grace_s
    if grace_s:
        for child in children:
            child.terminate()
    for child in children:
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(max(deadline_s - time.monotonic(), 0))
        child.kill()
        child.wait()
