"""The alerts that the webhook is owed, and the latest of those that it has had."""

from collections.abc import Iterable
from sqlite3 import Connection
from typing import NamedTuple


class Letter(NamedTuple):
    id: str
    wall_s: float
    code: str
    state: str
    body: str


def store(db: Connection, new: Iterable[Letter], done: Iterable[str]) -> None:
    """Of those that are done, each code's last is kept, to tell whether it still stands."""
    db.executemany("INSERT OR IGNORE INTO alerts VALUES (NULL, ?, ?, ?, ?, ?, 0)", new)
    db.executemany("UPDATE alerts SET done = 1 WHERE id = ?", [(key,) for key in done])
    db.execute(
        "DELETE FROM alerts WHERE done AND turn NOT IN (SELECT max(turn) FROM alerts GROUP BY code)"
    )


def restore(db: Connection) -> tuple[list[Letter], set[str]]:
    """Those still owed, oldest first, and the codes that were last said to be firing."""
    rows = db.execute(
        "SELECT id, wall_s, code, state, body, done FROM alerts ORDER BY turn"
    ).fetchall()
    letters = [(Letter(*row), done) for *row, done in rows]
    states = {letter.code: letter.state for letter, _ in letters}
    firing = {code for code, state in states.items() if state == "firing"}
    return [letter for letter, done in letters if not done], firing
