"""A control group's sums, round by round."""

from collections.abc import Iterable
from dataclasses import astuple
from sqlite3 import Connection

from thermofleet.common.holdout import GroupSums, Tally


def store(db: Connection, tallies: Iterable[Tally]) -> None:
    """Homes may be asked again about the same time. The fuller answer stands."""
    for event_id, until_s, sums, drawn_s in tallies:
        fuller = (
            "SELECT 1 FROM tallies WHERE event_id = ? AND until_s = ? AND homes + held_homes >= ?"
        )
        if not db.execute(fuller, [event_id, until_s, sums.homes + sums.held_homes]).fetchone():
            row = [event_id, until_s, drawn_s, *astuple(sums)]
            db.execute(f"INSERT OR REPLACE INTO tallies VALUES ({', '.join('?' * len(row))})", row)


def of_event(db: Connection, event_id: str, start_s: float) -> list[Tally]:
    """In order of time, without rounds in which nobody answered."""
    rows = db.execute(
        "SELECT * FROM tallies WHERE event_id = ? AND until_s > ? AND homes + held_homes > 0"
        " ORDER BY until_s",
        [event_id, start_s],
    )
    return [
        Tally(event_id, until_s, GroupSums(*sums), drawn_s) for _, until_s, drawn_s, *sums in rows
    ]
