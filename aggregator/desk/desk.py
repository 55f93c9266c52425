"""Joins the book, the recorder and the history, and keeps them going beside the control loop."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import replace
from pathlib import Path
from sqlite3 import Connection

from pydantic import ValidationError

from aggregator.desk.book import Book
from aggregator.desk.recorder import Recorder
from aggregator.history import ledger, schema, settlement
from aggregator.history.database import Database, StorageError, open_database
from aggregator.history.records import EventRecord, Result
from aggregator.orders import Event
from aggregator.ports import Fleet
from aggregator.snapshot import Snapshot

_KEEP_S = 1.0
_CLOSE_WAIT_S = 5.0

_log = logging.getLogger(__name__)


class Desk:
    """Implements `ports.EventBook`."""

    def __init__(self, fleet: Fleet, database: Database, book: Book, retention_days: int) -> None:
        self.fleet, self.database, self.book = fleet, database, book
        self.recorder = Recorder(database, retention_days)
        self.openadr_problem: str | None = None
        self.sign_in_url = ""
        """Opens the page, signed in. It holds the token, so it is never logged."""
        self._ticked_s = math.inf
        self._ticked_wall_s = time.monotonic()
        self._utility_events: Sequence[Event] | None = None
        self._so_far: dict[str, Result | None] = {}

    def on_tick(self, snapshot: Snapshot) -> None:
        """Touches memory only."""
        if snapshot.utc_s < self._ticked_s:  # The first tick, or the clock has gone back.
            self.book.follow_flags(snapshot.utc_s)
            if self._utility_events is not None:
                self.book.follow("openadr", self._utility_events, snapshot.utc_s)
        self._ticked_s, self._ticked_wall_s = snapshot.utc_s, time.monotonic()
        self.recorder.add(snapshot)

    @property
    def idle_s(self) -> float:
        """Wall time since the last tick."""
        return time.monotonic() - self._ticked_wall_s

    def utc_s(self) -> float | None:
        return self.fleet.snapshot.utc_s if self.fleet.snapshot else None

    async def sync_openadr(self, events: Sequence[Event]) -> None:
        self._utility_events = events
        if (now_s := self.utc_s()) is not None:
            self.book.follow("openadr", events, now_s)

    async def energy_kwh(self, start_s: float, end_s: float) -> float | None:
        with contextlib.suppress(StorageError):
            await self.recorder.flush()
        with contextlib.suppress(StorageError):
            return await self.database.read(settlement.energy_kwh, start_s, end_s)
        return None

    def set_openadr_problem(self, problem: str | None) -> None:
        self.openadr_problem = problem and problem.encode(errors="backslashreplace").decode()

    def with_result(self, record: EventRecord) -> EventRecord:
        """With its result so far, if it has no final one."""
        if record.result or record.closed:
            return record
        return replace(record, result=self._so_far.get(record.event.id))

    async def events(self, limit: int, offset: int) -> list[EventRecord]:
        """The open ones, soonest first; then the closed ones, latest first."""
        records = self.book.records
        first = sorted(records.values(), key=lambda r: r.event.start_s)[offset : offset + limit]
        closed = await self.database.read(
            ledger.closed_events, limit - len(first), max(offset - len(records), 0)
        )
        return [*map(self.with_result, first), *(r for r in closed if r.event.id not in records)]

    async def store(self) -> None:
        await self.book.catch_up()
        await self.recorder.flush()

    async def settle(self) -> None:
        if (now_s := self.utc_s()) is None:
            return
        await self.recorder.flush()
        begun = [
            record
            for record in self.book.records.values()
            if min(record.event.start_s, record.settles_s) <= now_s
        ]
        results = await self.database.read(_settle_each, begun, now_s) if begun else []
        self._so_far = {record.event.id: result for record, result in results}
        await self.book.close([pair for pair in results if pair[0].settles_s <= now_s])


async def _repeat(chore: Callable[[], Awaitable[None]], stop: asyncio.Event) -> None:
    while not stop.is_set():
        began_s = time.monotonic()
        try:
            await chore()
        except StorageError:
            pass  # The page shows it, and the next round tries again.
        except Exception:
            _log.exception("the history could not be kept up; control goes on")
        # A costly round earns a longer rest.
        rest_s = _KEEP_S + min(5 * (time.monotonic() - began_s), 10.0)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), rest_s)


def _settle_each(
    db: Connection, records: Sequence[EventRecord], now_s: float
) -> list[tuple[EventRecord, Result | None]]:
    return [(record, record.result or settlement.settle(db, record, now_s)) for record in records]


@contextlib.asynccontextmanager
async def running_desk(fleet: Fleet, path: Path, retention_days: int) -> AsyncIterator[Desk]:
    """Open the history at `path`, and put the orders that it holds into `fleet.orders`."""
    async with open_database(path) as database:
        try:
            restored = await database.read(ledger.restore)
        except (StorageError, ValidationError) as error:
            raise schema.damaged(path, str(error).splitlines()[0]) from None
        desk = Desk(fleet, database, Book(fleet, database, restored), retention_days)
        stop = asyncio.Event()
        # Apart, so that a slow query holds back no sample.
        chores = asyncio.gather(_repeat(desk.store, stop), _repeat(desk.settle, stop))
        try:
            yield desk
        finally:
            stop.set()
            with contextlib.suppress(StorageError, TimeoutError):
                async with asyncio.timeout(_CLOSE_WAIT_S):
                    await chores
                    await desk.store()
