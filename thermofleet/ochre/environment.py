"""OCHRE needs an older NumPy than ours, so it lives in an environment of its own."""

import contextlib
import hashlib
import itertools
import logging
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from thermofleet.common.errors import InputError
from thermofleet.common.files import locked

PYTHON_VARIABLE = "THERMOFLEET_OCHRE_PYTHON"
REQUIREMENTS = Path(__file__).with_name("requirements.txt")

_log = logging.getLogger(__name__)

_NEWEST_PYTHON = (3, 12)


def ochre_python() -> Path:
    """An interpreter that has OCHRE: the user's, or else ours, set up when first needed."""
    if given := os.environ.get(PYTHON_VARIABLE):
        if not (found := shutil.which(given)):
            raise InputError(f"{PYTHON_VARIABLE} names {given}, which is no program")
        return Path(found)
    pins = hashlib.sha256(REQUIREMENTS.read_bytes()).hexdigest()[:8]
    try:
        cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(cache, "thermofleet", f"ochre-{pins}")
        python, whole = folder / "bin" / "python", folder / "installed"
        folder.mkdir(parents=True, exist_ok=True)
        with _alone_in(folder):
            if not (whole.exists() and python.exists()):
                _install(folder, python)
                whole.touch()
    except (OSError, RuntimeError) as error:
        raise _by_hand(str(error)) from None
    return python


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for tries in itertools.count():
            try:
                stack.enter_context(locked(folder))
                break
            except BlockingIOError:
                if tries == 1:
                    _log.info("waiting for another run to set up OCHRE in %s", folder)
                time.sleep(1.0)
        yield


def _install(folder: Path, python: Path) -> None:
    ours = sys.executable if sys.version_info[:2] <= _NEWEST_PYTHON else None
    if not (base := ours or shutil.which("python3.12") or shutil.which("python3.11")):
        raise _by_hand("it needs Python 3.11 or 3.12, and PATH has neither")
    _log.info("installing NREL's OCHRE in %s: 1.3 GB and a few minutes, this once", folder)
    pip = (python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    for command in ((base, "-m", "venv", "--clear", folder), (*pip, "-r", REQUIREMENTS)):
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            said = (done.stderr.strip() or done.stdout.strip() or "no cause given").splitlines()
            raise _by_hand(said[-1])


def _by_hand(cause: str) -> InputError:
    return InputError(
        f"cannot set up OCHRE: {cause}. To do it by hand: python3.11 -m venv ochre && "
        f"ochre/bin/pip install -r {shlex.quote(str(REQUIREMENTS))} && "
        f"export {PYTHON_VARIABLE}=$PWD/ochre/bin/python"
    )
