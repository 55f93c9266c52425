"""The history file's tables, and how a file is checked and brought up to date."""

import contextlib
import sqlite3
from pathlib import Path

from thermofleet.common.errors import InputError

_APPLICATION_ID = 0x54464C54  # "TFLT"

# Entry n takes a file from version n to n + 1. Append new ones; never edit a released one.
MIGRATIONS = [
    """
    CREATE TABLE samples (
        time_s INTEGER PRIMARY KEY, power_kw REAL, target_kw REAL, baseline_kw REAL,
        min_kw REAL, max_kw REAL, released INTEGER NOT NULL, event_id TEXT
    );
    CREATE TABLE means (
        step_s INTEGER, time_s INTEGER, ticks INTEGER NOT NULL, metered INTEGER NOT NULL,
        power_kw REAL, target_kw REAL, baseline_kw REAL, min_kw REAL, max_kw REAL,
        PRIMARY KEY (step_s, time_s)
    ) WITHOUT ROWID;
    CREATE TABLE periods (
        time_s INTEGER PRIMARY KEY, end_s INTEGER NOT NULL, driver TEXT NOT NULL,
        baseline_kw REAL, min_kw REAL, max_kw REAL, rated_kw REAL, devices_online INTEGER NOT NULL
    );
    CREATE TABLE days (turn INTEGER PRIMARY KEY AUTOINCREMENT, time_s INTEGER NOT NULL UNIQUE);
    CREATE TABLE events (
        id TEXT PRIMARY KEY, start_s REAL NOT NULL, closed INTEGER NOT NULL,
        has_result INTEGER NOT NULL, record TEXT NOT NULL
    );
    CREATE INDEX events_by_start ON events (closed, start_s);
    CREATE TABLE orders (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE audit (
        id INTEGER PRIMARY KEY, wall_s REAL NOT NULL, fleet_s REAL, who TEXT NOT NULL,
        action TEXT NOT NULL, detail TEXT NOT NULL
    );
    """,
    """
    CREATE TABLE tallies (
        event_id TEXT, until_s REAL, drawn_s REAL, homes INTEGER NOT NULL, kwh REAL, kw REAL,
        held_homes INTEGER NOT NULL, held_kwh REAL, held_kw REAL,
        held_kwh_kwh REAL, held_kwh_kw REAL, held_kw_kw REAL,
        PRIMARY KEY (event_id, until_s)
    ) WITHOUT ROWID;
    CREATE TABLE alerts (
        turn INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, wall_s REAL NOT NULL,
        code TEXT NOT NULL, state TEXT NOT NULL, body TEXT NOT NULL, done INTEGER NOT NULL
    );
    """,
]


def open_to_read(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)


def open_to_write(path: Path) -> sqlite3.Connection:
    """Create or upgrade the file. One that we cannot use is refused before anything is written."""
    try:
        version = _version_of(path) if path.exists() else 0
        db = sqlite3.connect(path, timeout=2.0)
        with contextlib.ExitStack() as on_error:
            on_error.callback(db.close)
            db.execute("PRAGMA journal_mode = WAL")  # Readers and the writer never wait.
            db.execute("PRAGMA synchronous = FULL")  # A commit survives a power cut.
            db.execute("PRAGMA journal_size_limit = 8000000")
            for number, script in enumerate(MIGRATIONS[version:], version + 1):
                db.executescript(
                    f"BEGIN; {script}; PRAGMA application_id = {_APPLICATION_ID};"
                    f"PRAGMA user_version = {number}; COMMIT"
                )
            on_error.pop_all()
    except sqlite3.OperationalError as error:
        raise InputError(f"cannot open the history {path}: {error}") from None
    except sqlite3.DatabaseError as error:
        raise damaged(path, str(error)) from None
    return db


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"the history {path} is damaged ({cause}). It was left as it is: "
        "restore a backup, or move it away to start an empty one"
    )


def _version_of(path: Path) -> int:
    with contextlib.closing(open_to_read(path)) as db:
        (owner,) = db.execute("PRAGMA application_id").fetchone()
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if owner != _APPLICATION_ID and db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise InputError(f"{path} is some other program's database, not a fleet's history")
        if version > len(MIGRATIONS):
            raise InputError(
                f"the history {path} has schema version {version}, from a newer Thermofleet; "
                f"this release reads up to {len(MIGRATIONS)}"
            )
        (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise damaged(path, verdict.splitlines()[-1])
        return int(version)
