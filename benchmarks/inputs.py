"""The benchmarks' input files: where the real ones are, and those that are generated."""

import math
import os
from pathlib import Path

import numpy as np

from thermofleet.common.timing import DAY_S, STEP_S

NO_DATA = "THERMOFLEET_TEST_DATA does not name the folder of real input files"


def data_dir() -> Path | None:
    folder = Path(os.environ.get("THERMOFLEET_TEST_DATA", ""))
    return folder if (folder / "pjm/regd_day.csv").is_file() else None


def write_signal(path: Path) -> Path:
    """Waves that move about as fast as RegD, so that the trim is as busy."""
    time_s = np.arange(0, DAY_S, STEP_S)
    signal = sum(np.sin(math.tau * time_s / wave_s) for wave_s in (190, 510, 1330)) / 2.5
    rows = np.column_stack([time_s, signal.clip(-1, 1)])
    np.savetxt(path, rows, ("%d", "%.4f"), ",", header="seconds,signal", comments="")
    return path


def write_mixed_fleet(
    path: Path, devices: int, c_kwh_per_c=(0.8, 8), lock_s=(120, 300), band_c=(2, 5)
) -> Path:
    """Fast and slow rooms, units too small and too large, and many bands and locks."""
    low, high = np.log([(1.5, 5), c_kwh_per_c, (2, 5), (2.2, 4), lock_s, (21, 24), band_c]).T
    table = np.exp(np.random.default_rng(1).uniform(low, high, (devices, len(low))))
    table[:, -1] += table[:, -2]
    header = "id,r_c_per_kw,c_kwh_per_c,rated_kw,cop,lock_s,min_c,max_c"
    numbered = np.column_stack([np.arange(devices), table])
    np.savetxt(path, numbered, "%.4g", ",", header=header, comments="")
    return path
