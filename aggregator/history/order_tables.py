"""Reads and writes orders, events and the audit log."""

import json
from sqlite3 import Connection

import numpy as np
from pydantic import TypeAdapter

from thermofleet.aggregator.history.records import (
    MAX_AUDIT_ENTRIES,
    AuditEntry,
    Change,
    EventRecord,
    Schedule,
)
from thermofleet.common.series import Series

MAX_EVENTS = 100_000

_RECORD = TypeAdapter(EventRecord)
_SCHEDULE = TypeAdapter(tuple[str, list[float], list[float | None]])  # NaN is written as null.


def store(db: Connection, change: Change) -> None:
    db.executemany(
        "INSERT OR REPLACE INTO events VALUES (?, ?, ?, ?, ?)",
        [
            (key, r.event.start_s, r.closed, r.result is not None, _RECORD.dump_json(r).decode())
            for key, r in change.events.items()
        ],
    )
    if change.released is not None:
        _set_order(db, "released", json.dumps(change.released))
    if change.schedule == "none":
        db.execute("DELETE FROM orders WHERE name = 'schedule'")
    elif schedule := change.schedule:
        stored = schedule.name, schedule.series.time_s.tolist(), schedule.series.values.tolist()
        _set_order(db, "schedule", _SCHEDULE.dump_json(stored).decode())
    db.executemany("INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?)", change.audit)
    db.execute("DELETE FROM audit WHERE id <= (SELECT max(id) FROM audit) - ?", [MAX_AUDIT_ENTRIES])


def prune_events(db: Connection) -> None:
    """Counted apart, so that no number of unsupported events can push out one that was paid."""
    for has_result in (False, True):
        db.execute(
            "DELETE FROM events WHERE rowid IN (SELECT rowid FROM events"
            " WHERE closed AND has_result = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?)",
            [has_result, MAX_EVENTS],
        )


def restore(db: Connection) -> Change:
    """The one change that brings empty orders to where the last one stood."""
    orders = dict(db.execute("SELECT name, value FROM orders"))
    rows = db.execute("SELECT id, record FROM events WHERE closed = 0")
    return Change(
        events={key: _RECORD.validate_json(text) for key, text in rows},
        released=orders.get("released") == "true",
        schedule=_schedule(orders["schedule"]) if "schedule" in orders else None,
    )


def closed_events(db: Connection, limit: int, offset: int, with_result: bool) -> list[EventRecord]:
    rows = db.execute(
        "SELECT record FROM events WHERE closed = 1 AND has_result >= ?"
        " ORDER BY start_s DESC LIMIT ? OFFSET ?",
        [with_result, limit, offset],
    )
    return [_RECORD.validate_json(text) for (text,) in rows]


def event(db: Connection, event_id: str) -> EventRecord | None:
    row = db.execute("SELECT record FROM events WHERE id = ?", [event_id]).fetchone()
    return _RECORD.validate_json(row[0]) if row else None


def audit(db: Connection, limit: int, offset: int) -> list[AuditEntry]:
    rows = db.execute(
        "SELECT wall_s, fleet_s, who, action, detail FROM audit ORDER BY id DESC LIMIT ? OFFSET ?",
        [limit, offset],
    )
    return [AuditEntry(*row) for row in rows]


def _schedule(text: str) -> Schedule:
    name, time_s, power_kw = _SCHEDULE.validate_json(text)
    return Schedule(name=name, series=Series(np.array(time_s), np.array(power_kw, float)))


def _set_order(db: Connection, name: str, value: str) -> None:
    db.execute("INSERT OR REPLACE INTO orders VALUES (?, ?)", [name, value])
