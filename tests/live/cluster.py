"""Runs the real command as a user would."""

import contextlib
import json
import subprocess
import sys

import numpy as np

COMMAND = [sys.executable, "-m", "thermofleet"]


def thermofleet(*args, **kwargs):
    command = [*COMMAND, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **kwargs)


@contextlib.contextmanager
def started(*args):
    command = [*COMMAND, *map(str, args)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8", ndmin=1)
