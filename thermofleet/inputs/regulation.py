"""Regulation signals."""

import io
from pathlib import Path

import numpy as np

from common.series import Series
from thermofleet.inputs.hints import NO_HINTS, Hints
from thermofleet.inputs.start import Start


def regulation_for_run(
    path: Path, start: Start | None, duration_s: float, hints: Hints = NO_HINTS
) -> Series:
    return read_regulation(path, hints)


def read_regulation(source: Path | bytes, hints: Hints = NO_HINTS, *, name: str = "") -> Series:
    """The whole signal, in seconds since its first row."""
    data = source if isinstance(source, bytes) else source.read_bytes()
    time_s, values = np.loadtxt(io.BytesIO(data), delimiter=",", skiprows=1).T.copy()
    return Series(time_s - time_s[0], values.clip(-1, 1))
