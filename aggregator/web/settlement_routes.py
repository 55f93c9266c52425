"""The export of events' intervals."""

import csv
import io
from typing import Annotated

from fastapi import APIRouter, Query, Response

from thermofleet.aggregator.control.intervals import INTERVAL_S, Interval
from thermofleet.aggregator.history import settlement
from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.aggregator.web.context import Limit, Offset, OurContext
from thermofleet.common.text import to_cell

router = APIRouter(tags=["Events"])

_MINUTES = (5, 15, 30, 60)


@router.get(
    "/api/intervals.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
async def export_intervals(
    context: OurContext,
    event_id: Annotated[
        str | None, Query(max_length=600, description="Leave it out for the latest events.")
    ] = None,
    minutes: Annotated[int, Query(description="5, 15, 30 or 60.")] = INTERVAL_S // 60,
    limit: Limit = 100,
    offset: Offset = 0,
) -> Response:
    """Use and delivery in each interval of the clock, by each baseline. `limit` counts events."""
    if minutes not in _MINUTES:
        raise RefusalError("minutes", f"must be one of {', '.join(map(str, _MINUTES))}")
    operations = context.operations
    if event_id is None:
        records = await operations.events(limit, offset, with_result=True)
    else:
        records = [operations.so_far(await operations.standing.find(event_id))]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("event_id", "start", "end", *Interval._fields[2:]))
    for record in sorted(records, key=lambda r: r.event.start_s):
        rows = await operations.database.read(
            settlement.intervals_of, record, 60 * minutes, context.zone
        )
        for row in rows:
            times = (context.time(at_s).isoformat() for at_s in (row.start_s, row.end_s))
            figures = (None if value is None else round(value, 4) for value in row[2:])
            writer.writerow((to_cell(record.event.id), *times, *figures))
    saved_as = {"content-disposition": 'attachment; filename="intervals.csv"'}
    return Response(
        text.getvalue().encode(errors="replace"), media_type="text/csv", headers=saved_as
    )
