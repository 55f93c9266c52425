"""Tells a running broker that its files have changed."""

import os
import signal
from pathlib import Path


def send_reload(pid_file: Path, program: str) -> bool:
    """False if no such program could be reached."""
    try:
        pid = int(pid_file.read_text())
        # After a crash the number may be another program's, and SIGHUP would end it.
        if Path(f"/proc/{pid}/comm").read_text().strip() != program:
            return False
        os.kill(pid, signal.SIGHUP)
    except (OSError, ValueError):
        return False
    return True
