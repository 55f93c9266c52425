"""A fleet's homes, as a table."""

from dataclasses import dataclass

import numpy as np

from thermofleet.common.room import duty_to_settle
from thermofleet.common.series import Bools, Floats
from thermofleet.common.timing import HOUR_S

COLUMNS = (
    "id", "r_c_per_kw", "c_kwh_per_c", "rated_kw", "cop", "lock_s", "min_c", "max_c",
    "start_c", "start_on",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False)
class Homes:
    """The columns of `devices.csv`, one entry a home."""

    id: list[str]
    r_c_per_kw: Floats
    c_kwh_per_c: Floats
    rated_kw: Floats
    cop: Floats
    lock_s: Floats
    min_c: Floats
    max_c: Floats
    start_c: Floats
    start_on: Bools

    def __len__(self) -> int:
        return len(self.id)

    @property
    def tau_s(self) -> Floats:
        return self.r_c_per_kw * self.c_kwh_per_c * HOUR_S

    @property
    def drop_c(self) -> Floats:
        return self.r_c_per_kw * self.cop * self.rated_kw


def draw_homes(devices: int, seed: int, outdoor_c: float) -> Homes:
    """Homes from the paper's table of parameters."""
    # A row a home, so that a larger fleet begins with the homes of a smaller one.
    table = np.random.default_rng([seed, 0]).uniform(
        (2.5, 1.5, 2.5, 2.5), (3.5, 2.5, 3, 3), (devices, 4)
    )
    r_c_per_kw, c_kwh_per_c, rated_kw, cop = table.round(4).T.copy()
    min_c, max_c = np.full(devices, 23.0), np.full(devices, 27.0)
    start_c, start_on = draw_start(min_c, max_c, r_c_per_kw * cop * rated_kw, seed, outdoor_c)
    return Homes(
        id=[f"ac{number:04d}" for number in range(devices)],
        r_c_per_kw=r_c_per_kw,
        c_kwh_per_c=c_kwh_per_c,
        rated_kw=rated_kw,
        cop=cop,
        lock_s=np.full(devices, 180.0),
        min_c=min_c,
        max_c=max_c,
        start_c=start_c,
        start_on=start_on,
    )


def draw_start(
    min_c: Floats, max_c: Floats, drop_c: Floats, seed: int, outdoor_c: float
) -> tuple[Floats, Bools]:
    """Rooms spread over their bands, each AC running with the chance that holds mid-band."""
    place, luck = np.random.default_rng([seed, 1]).random((len(min_c), 2)).T
    duty = np.vectorize(duty_to_settle, otypes=[float])(outdoor_c, drop_c, (min_c + max_c) / 2)
    return (min_c + place * (max_c - min_c)).round(4), luck < duty
