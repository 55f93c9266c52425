"""The steps from a table to a timeline, in their order."""

from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from thermofleet.inputs.series import dates, row_ends, time_columns, zones
from thermofleet.inputs.series.timeline import Timeline
from thermofleet.inputs.table.cells import Table
from thermofleet.inputs.table.layout import without_footer


def read_timeline(
    table: Table, *, zone: tzinfo | None = None, one_date_suffices: bool = False, ends: bool = False
) -> Timeline:
    """With `one_date_suffices`, a file of one ambiguous date is taken as times of day."""
    roles = time_columns.find_time_columns(table)
    table = without_footer(table, list(roles.values()))
    starts = written = time_columns.read_times(table, roles)
    if one_date_suffices and written.days and not written.days[0].settled:
        alone = len(set(written.days)) == 1 and written.offset_s is None
        if alone and not dates.date_order(table, written.days):
            written = written._replace(days=None)
    timeline = dates.on_calendar(table, written)
    if ends:
        timeline = row_ends.with_lengths(timeline, roles, starts)
    if len(table) > 2 and (np.diff(timeline.wall_s) < 0).mean() > 0.9:
        timeline = timeline.subset(slice(None, None, -1))
    timeline = row_ends.without_overlaps(timeline)
    zone = ZoneInfo(table.hints.time_zone) if table.hints.time_zone else zone
    if timeline.kind == "dated" and zone:
        timeline = zones.in_zone(timeline, zone)
    elif timeline.kind == "dated" and not timeline.in_utc:
        timeline = zones.with_evident_changes(timeline)
    timeline.check_order()
    return timeline
