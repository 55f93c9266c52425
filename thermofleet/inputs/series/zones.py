"""UTC offsets and the days on which clocks change.

A wall time is what a local clock shows, as seconds since it showed 1970-01-01T00:00.
"""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import DAY_S, HOUR_S

_QUARTER_S = 900
# Month, and the first day on which its Sunday may fall: North America, Europe, Australia.
_FORWARD = ((3, 8), (3, 25), (10, 1))
_BACK = ((11, 1), (10, 25), (4, 1))


def wall_time(wall_s: float) -> datetime:
    """Marked as UTC only so that the machine's own zone stays out of it."""
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=wall_s)


def offsets_at_utc(utc_s: Floats, zone: tzinfo) -> Floats:
    quarters, place = np.unique(utc_s // _QUARTER_S, return_inverse=True)
    moments = (wall_time(q * _QUARTER_S).astimezone(zone) for q in quarters.tolist())
    return np.array([_offset_s(moment) for moment in moments])[place]


def offsets_at_wall(wall_s: Floats, zone: tzinfo) -> Floats:
    """Of a time that occurs twice, the second is the one after the rows step back."""
    stepped_back = np.diff(wall_s, prepend=-np.inf) <= 0
    again = wall_s - np.maximum.accumulate(np.where(stepped_back, wall_s, -np.inf)) < HOUR_S
    keys, place = np.unique(wall_s // _QUARTER_S * 2 + again, return_inverse=True)
    moments = (
        wall_time(key // 2 * _QUARTER_S).replace(tzinfo=zone, fold=int(key % 2))
        for key in keys.tolist()
    )
    return np.array([_offset_s(moment) for moment in moments])[place]


def evident_offsets(wall_s: Floats) -> tuple[Floats, Ints]:
    """Offsets from the first row's, and the rows at which they change.

    A change is evident where evenly spaced rows skip or repeat exactly an hour, on the night on
    which clocks change in that direction.
    """
    steps_s = np.diff(wall_s)
    jumps_s = np.zeros(len(wall_s))
    usual_s = usual_step_s(wall_s)
    for index in np.flatnonzero((abs(steps_s - usual_s) == HOUR_S) & (usual_s <= HOUR_S)):
        jump_s = steps_s[index] - usual_s
        due_s = wall_s[index] + usual_s
        due = wall_time(due_s)
        days = _FORWARD if jump_s > 0 else _BACK
        is_day = any(due.month == month and 0 <= due.day - first < 7 for month, first in days)
        if is_day and due.weekday() == 6 and HOUR_S <= due_s % DAY_S <= 4 * HOUR_S:
            jumps_s[index + 1] = jump_s
    return np.cumsum(jumps_s), np.flatnonzero(jumps_s)


def usual_step_s(time_s: Floats) -> float:
    """The median time between rows; 0 if there is only one."""
    steps_s = np.diff(time_s)
    steps_s = np.sort(steps_s[steps_s > 0])
    return float(steps_s[(len(steps_s) - 1) // 2]) if len(steps_s) else 0.0


def _offset_s(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()
