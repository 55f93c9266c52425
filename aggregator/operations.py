"""Runs the standing orders, the recorder, the history and the alerts beside the control loop."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from thermofleet.aggregator.alerts.watch import Watch
from thermofleet.aggregator.alerts.webhook import Webhook
from thermofleet.aggregator.control.orders import Event
from thermofleet.aggregator.control.snapshot import Snapshot
from thermofleet.aggregator.history import order_tables, outbox, schema, settlement
from thermofleet.aggregator.history.database import Database, StorageError, open_database
from thermofleet.aggregator.history.recorder import Recorder
from thermofleet.aggregator.history.records import EventRecord, Result
from thermofleet.aggregator.orders.standing import StandingOrders
from thermofleet.aggregator.ports import Fleet

_KEEP_S = 1.0
_CLOSE_WAIT_S = 5.0
_STALE_SHARE = 0.001

_log = logging.getLogger(__name__)


class _SoFar(NamedTuple):
    time_s: float
    result: Result | None


class Operations:
    """Implements `ports.EventBook`."""

    def __init__(
        self, fleet: Fleet, database: Database, standing: StandingOrders, retention_days: int
    ) -> None:
        self.fleet, self.database, self.standing = fleet, database, standing
        self.recorder = Recorder(database, retention_days)
        self.zone: tzinfo = UTC
        """Whose days are matched."""
        self.webhook: Webhook | None = None
        self.watch = Watch(lambda _: None)
        self.openadr_problem: str | None = None
        self.address = ""
        """Where the page and the API are, as a standby tells an operator."""
        self.sign_in_url = ""
        """Opens the page, signed in. It holds the token, so it is never logged."""
        self._ticked_s = math.inf
        self._ticked_wall_s = time.monotonic()
        self._utility_events: Sequence[Event] | None = None
        self._so_far: dict[str, _SoFar] = {}

    def on_tick(self, snapshot: Snapshot) -> None:
        """Touches memory only."""
        if snapshot.utc_s < self._ticked_s:  # The first tick, or the clock has gone back.
            self.standing.follow_flags(snapshot.utc_s)
            if self._utility_events is not None and not self.standing.leader:
                self._follow_utility(self._utility_events, snapshot.utc_s)
        self._ticked_s, self._ticked_wall_s = snapshot.utc_s, time.monotonic()
        self.recorder.add(snapshot)
        self.watch.see(snapshot, self.standing.leader)

    @property
    def idle_s(self) -> float:
        """Wall time since the last tick."""
        return time.monotonic() - self._ticked_wall_s

    def utc_s(self) -> float | None:
        return None if self.standing.leader else self.now_s

    @property
    def now_s(self) -> float | None:
        return self.fleet.snapshot.utc_s if self.fleet.snapshot else None

    async def sync_openadr(self, events: Sequence[Event]) -> None:
        self._utility_events = events
        if (now_s := self.utc_s()) is not None:
            self._follow_utility(events, now_s)

    def _follow_utility(self, events: Sequence[Event], now_s: float) -> None:
        refused = {r.reference for r in self.standing.records.values() if _is_refused(r)}
        self.standing.follow("openadr", events, now_s)
        for record in filter(_is_refused, self.standing.records.values()):
            if record.reference not in refused:
                event = record.event
                self.watch.refused(f"OpenADR's {event.name!r} is not acted on: {event.detail}")

    async def energy_kwh(self, start_s: float, end_s: float) -> float | None:
        with contextlib.suppress(StorageError):
            await self.recorder.flush()
        with contextlib.suppress(StorageError):
            return await self.database.read(settlement.energy_kwh, start_s, end_s)
        return None

    def set_openadr_problem(self, problem: str | None) -> None:
        self.openadr_problem = problem and problem.encode(errors="backslashreplace").decode()

    def so_far(self, record: EventRecord) -> EventRecord:
        """With its result so far, if it has no final one."""
        known = self._so_far.get(record.event.id)
        return replace(record, result=known.result) if known and not record.result else record

    async def events(self, limit: int, offset: int, with_result: bool = False) -> list[EventRecord]:
        """The open ones, soonest first; then the closed ones, latest first."""
        records = self.standing.records
        open_ones = [r for r in map(self.so_far, records.values()) if r.result or not with_result]
        first = sorted(open_ones, key=lambda r: r.event.start_s)[offset : offset + limit]
        closed = await self.database.read(
            order_tables.closed_events,
            limit - len(first),
            max(offset - len(open_ones), 0),
            with_result,
        )
        return [*first, *(record for record in closed if record.event.id not in records)]

    async def store(self) -> None:
        await self.standing.catch_up()
        if self.webhook:
            await self.webhook.store()
        await self.recorder.flush()

    async def settle(self) -> None:
        """Bring the figures of running events up to date, and close those that are over."""
        if (now_s := self.now_s) is None:
            return
        await self.recorder.flush()
        records = self.standing.records
        self._so_far = {key: known for key, known in self._so_far.items() if key in records}
        over = []
        for key, record in records.items():
            result = record.result
            if not result and record.acted and self._is_due(record, now_s):
                try:
                    result = await self.database.read(settlement.settle, record, now_s, self.zone)
                except StorageError:
                    continue
                self._so_far[key] = _SoFar(now_s, result)
            if record.settles_s <= now_s:
                over.append((record, result))
        await self.standing.close(over)

    def _is_due(self, record: EventRecord, now_s: float) -> bool:
        """The longer an event has run, the dearer its sums, and the less a moment adds to them."""
        age_s = now_s - max(record.event.start_s, record.known_s)
        if (known := self._so_far.get(record.event.id)) is None:
            return age_s > 0
        return record.settles_s <= now_s or abs(now_s - known.time_s) > age_s * _STALE_SHARE


def _is_refused(record: EventRecord) -> bool:
    return record.event.kind == "unsupported" and record.cancelled_s is None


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


@contextlib.asynccontextmanager
async def running_desk(fleet: Fleet, path: Path, retention_days: int) -> AsyncIterator[Operations]:
    """Open the history at `path`, and put the orders that it holds into `fleet.orders`."""
    async with open_database(path) as database:
        try:
            restored = await database.read(order_tables.restore)
        except (StorageError, ValidationError) as error:
            raise schema.damaged(path, str(error).splitlines()[0]) from None
        operations = Operations(
            fleet, database, StandingOrders(fleet, database, restored), retention_days
        )
        stop = asyncio.Event()
        # Apart, so that a slow query holds back no sample.
        chores = asyncio.gather(_repeat(operations.store, stop), _repeat(operations.settle, stop))
        try:
            yield operations
        finally:
            stop.set()
            with contextlib.suppress(StorageError, TimeoutError):
                async with asyncio.timeout(_CLOSE_WAIT_S):
                    await chores
                    await operations.store()


@contextlib.asynccontextmanager
async def calling_webhook(operations: Operations, url: str, fleet_name: str) -> AsyncIterator[None]:
    """Post alerts to `url`, beginning with those that the last run still owed."""
    database = operations.database
    try:
        owed, firing = await database.read(outbox.restore)
    except StorageError as error:
        raise schema.damaged(database.path, str(error)) from None
    operations.webhook = webhook = Webhook(url, fleet_name, database, owed)
    operations.watch = Watch(webhook.tell, firing)
    posting = asyncio.create_task(webhook.run())
    try:
        yield
    finally:
        posting.cancel()
        await asyncio.wait([posting])
