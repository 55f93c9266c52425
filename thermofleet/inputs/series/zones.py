"""Puts dated rows on a zone's clock, across the days on which clocks change."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

import numpy as np

from thermofleet.common.series import Bools, Floats
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.inputs.series.timeline import Timeline, usual_step_s, wall_time

_QUARTER_S = 900
# Month, and the first day on which its Sunday may fall: North America, Europe, Australia.
_FORWARD = ((3, 8), (3, 25), (10, 1))
_BACK = ((11, 1), (10, 25), (4, 1))


def in_zone(timeline: Timeline, zone: tzinfo) -> Timeline:
    """Dated rows on the zone's clock. Rows at times that the clock skips are dropped."""
    if timeline.in_utc:
        offset_s = offsets_at_utc(timeline.time_s, zone)
        return replace(timeline, wall_s=timeline.time_s + offset_s, offset_s=offset_s)
    offset_s = _offsets_at_wall(timeline.wall_s, zone)
    timeline = replace(timeline, offset_s=offset_s, in_utc=True)
    exists = offsets_at_utc(timeline.time_s, zone) == offset_s
    if timeline.length_s is not None:
        # Beside a row that may be dropped, "until the next" would be too long.
        needs_end = np.isnan(timeline.length_s) & ~(exists & np.append(exists[1:], True))
        length_s = np.where(needs_end, np.diff(timeline.wall_s, append=np.nan), timeline.length_s)
        end_wall_s = timeline.wall_s + np.nan_to_num(length_s)
        end_offset_s = _offsets_at_wall(end_wall_s, zone)
        length_s += offset_s - end_offset_s
        timeline = replace(timeline, length_s=length_s)
        # A row that outlasts the skipped hour keeps the rest of its time.
        end_exists = offsets_at_utc(end_wall_s - end_offset_s, zone) == end_offset_s
        exists |= end_exists & (length_s > 0)
    return timeline.subset(exists) if exists.any() else timeline


def with_evident_changes(timeline: Timeline) -> Timeline:
    """With no zone to go by, only a plain change of the clocks counts.

    That is where evenly spaced rows skip or repeat exactly an hour, on the night on which clocks
    change in that direction.
    """
    wall_s, usual_s = timeline.wall_s, usual_step_s(timeline.time_s)
    jumps_s = np.diff(wall_s) - usual_s
    offset_s = np.zeros(len(wall_s))
    for index in np.flatnonzero((abs(jumps_s) == HOUR_S) & (usual_s <= HOUR_S)):
        due_s = wall_s[index] + usual_s
        due = wall_time(due_s)
        days = _FORWARD if jumps_s[index] > 0 else _BACK
        is_day = any(due.month == month and 0 <= due.day - first < 7 for month, first in days)
        if is_day and due.weekday() == 6 and HOUR_S <= due_s % DAY_S <= 4 * HOUR_S:
            offset_s[index + 1 :] += jumps_s[index]
    for index in np.flatnonzero(offset_s)[:1]:
        remark = "a change of the clocks; --time-zone settles it (UTC if they never change)"
        timeline.table.warn(f"the step to {timeline.when(index)} is taken as {remark}", index)
    return replace(timeline, offset_s=offset_s)


def offsets_at_utc(utc_s: Floats, zone: tzinfo) -> Floats:
    quarters, place = np.unique(utc_s // _QUARTER_S, return_inverse=True)
    moments = (wall_time(q * _QUARTER_S).astimezone(zone) for q in quarters.tolist())
    return np.array([_offset_s(moment) for moment in moments])[place]


def _offsets_at_wall(wall_s: Floats, zone: tzinfo) -> Floats:
    """Of a time that occurs twice, the second is the one after the rows step back."""
    stepped_back = np.diff(wall_s, prepend=-np.inf) <= 0
    again = wall_s - np.maximum.accumulate(np.where(stepped_back, wall_s, -np.inf)) < HOUR_S
    return offsets_at_fold(wall_s, again, zone)


def offsets_at_fold(wall_s: Floats, again: Bools, zone: tzinfo) -> Floats:
    """`again` marks the rows that mean the second of a time that occurs twice."""
    keys, place = np.unique(wall_s // _QUARTER_S * 2 + again, return_inverse=True)
    moments = (
        wall_time(key // 2 * _QUARTER_S).replace(tzinfo=zone, fold=int(key % 2))
        for key in keys.tolist()
    )
    return np.array([_offset_s(moment) for moment in moments])[place]


def _offset_s(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()
