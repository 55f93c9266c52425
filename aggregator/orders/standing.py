"""The orders that stand, kept the same in memory, on disk and in the control loop.

Most changes are stored first and take effect after, so a refused one has changed nothing. Some
must not wait for a disk: a release, what a utility asks for, and what the leader holds. They take
effect at once and stay in `_unstored` until a write succeeds.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import replace
from http import HTTPStatus

import numpy as np

from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.aggregator.control.snapshot import Snapshot
from thermofleet.aggregator.history import order_tables
from thermofleet.aggregator.history.database import Database, StorageError
from thermofleet.aggregator.history.records import (
    AuditEntry,
    Change,
    EventRecord,
    Origin,
    Result,
    Schedule,
)
from thermofleet.aggregator.orders import rules
from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.aggregator.ports import Fleet
from thermofleet.common.series import Series

_RELEASE_WAIT_S = 3.0
_REMEMBERED_ORDERS = 1000
_WHO = {"flags": "command line", "openadr": "OpenADR"}


class StandingOrders:
    def __init__(self, fleet: Fleet, database: Database, restored: Change) -> None:
        self.records: dict[str, EventRecord] = {}
        """Every event that is not closed."""
        self.schedule: Schedule | None = None
        self.released = False
        self.leader: str | None = None
        """The aggregator that steers the fleet, while this one stands by."""
        self.accepted_s: dict[str, float] = {}
        """When this process took an operator's latest order on each of `Change.subjects`."""
        self.on_change: Callable[[], None] = lambda: None
        self._fleet, self._database = fleet, database
        self._unstored = Change()
        self._writing = asyncio.Lock()
        self._storing: asyncio.Task[bool] | None = None
        flags = fleet.orders
        self.flag_schedule = flags.schedule
        self._schedule: Series | None = flags.schedule
        # They rank below the operator's own, and are named by their times, which a restart keeps.
        self._flag_events = [
            replace(event, id=f"{event.id}@{event.start_s:.0f}", priority=event.priority + 1)
            for event in flags.events
        ]
        known = {record.reference for record in restored.events.values()}
        self._unrecorded = [event for event in self._flag_events if event.id not in known]
        self._apply(restored)

    def now(self) -> Snapshot:
        if snapshot := self._fleet.snapshot:
            return snapshot
        cause = "the fleet's clock has not started yet; try again in a moment"
        raise RefusalError(None, cause, HTTPStatus.SERVICE_UNAVAILABLE)

    def refuse_on_standby(self) -> None:
        if self.leader:
            cause = f"this aggregator is on standby; send orders to the leader, {self.leader}"
            raise RefusalError(None, cause, HTTPStatus.CONFLICT)

    async def find(self, event_id: str) -> EventRecord:
        record = self.records.get(event_id) or await self._database.read(
            order_tables.event, event_id
        )
        if record is None:
            raise RefusalError("id", "there is no such event", HTTPStatus.NOT_FOUND)
        return record

    async def plan(
        self, event: Event, replaces: bool, who: str, dry_run: bool = False
    ) -> EventRecord:
        async with self._ordering():
            edits = rules.plan(self.records.values(), event, self.now().utc_s, replaces)
            await self._order(self.edited(edits, who), dry_run)
        return edits[-1].record

    async def cancel(self, event_id: str, who: str, dry_run: bool = False) -> EventRecord:
        async with self._ordering():
            edit = rules.cancel(await self.find(event_id), self.now().utc_s)
            await self._order(self.edited([edit], who), dry_run)
        return edit.record

    async def close(self, results: Sequence[tuple[EventRecord, Result | None]]) -> None:
        """Store final results, but for a record that changed while it was being settled."""
        async with self._writing:
            now_s = self.now().utc_s
            settled = {
                record.event.id: replace(
                    record, result=result, closed=not record.declined or record.event.end_s <= now_s
                )
                for record, result in results
                if self.records.get(record.event.id) is record
            }
            if changed := {key: r for key, r in settled.items() if r != self.records[key]}:
                await self._commit(Change(events=changed))

    async def set_schedule(
        self, schedule: Schedule | None, who: str, dry_run: bool = False
    ) -> None:
        async with self._ordering():
            if schedule:
                rows = np.isfinite(schedule.series.values).sum()
                entry = self.entry(who, "schedule set", f"{schedule.name}: {rows} rows")
            elif self.schedule:
                entry = self.entry(who, "schedule removed", self.schedule.name)
            else:
                raise RefusalError(None, "no schedule has been uploaded", HTTPStatus.NOT_FOUND)
            await self._order(Change(schedule=schedule or "none", audit=(entry,)), dry_run)

    async def release(self, who: str, dry_run: bool = False) -> bool:
        """Takes effect whatever the disk does. Returns whether it was stored too."""
        self.refuse_on_standby()
        if dry_run:
            return False
        change = Change(released=True, audit=(self.entry(who, "fleet released"),))
        self.note_accepted(change.subjects, time.time())
        self.enact(change)
        self._storing = storing = asyncio.create_task(self.catch_up())
        await asyncio.wait([storing], timeout=_RELEASE_WAIT_S)
        return storing.done() and storing.result()

    async def resume(self, who: str, dry_run: bool = False) -> None:
        async with self._ordering():
            if self.released:
                entry = self.entry(who, "control resumed")
                await self._order(Change(released=False, audit=(entry,)), dry_run)

    def note(self, who: str, action: str, detail: str = "") -> None:
        """For the audit log alone."""
        self._unstored = self._unstored.then(Change(audit=(self.entry(who, action, detail),)))

    def follow(self, origin: Origin, asked: Sequence[Event], now_s: float) -> None:
        if edits := list(rules.follow(self.records.values(), origin, asked, now_s)):
            self.enact(self.edited(edits, _WHO[origin]))

    def follow_flags(self, now_s: float) -> None:
        self._unrecorded = []
        self.follow("flags", self._flag_events, now_s)
        self._publish()

    def take_over(self, now_s: float) -> None:
        """The leader's events stand, but for those from its command line if ours has its own."""
        entry = self.entry("this aggregator", "took over", f"from {self.leader}")
        self.leader = None
        self.enact(Change(audit=(entry,)))
        if self._flag_events:
            self.follow_flags(now_s)

    async def catch_up(self) -> bool:
        """Store what took effect without being stored. Returns whether nothing is left."""
        with contextlib.suppress(StorageError):
            async with self._writing:
                if self._unstored != Change():
                    await self._commit(Change())
            return True
        return False

    @contextlib.asynccontextmanager
    async def _ordering(self) -> AsyncIterator[None]:
        async with self._writing:
            self.refuse_on_standby()
            yield

    async def _order(self, change: Change, dry_run: bool) -> None:
        if not dry_run:
            await self._commit(change, ordered=True)

    def note_accepted(self, subjects: Sequence[str], wall_s: float) -> None:
        for key in subjects:
            self.accepted_s.pop(key, None)
            self.accepted_s[key] = wall_s
        for key in list(self.accepted_s)[:-_REMEMBERED_ORDERS]:
            del self.accepted_s[key]

    async def _commit(self, change: Change, ordered: bool = False) -> None:
        earlier, self._unstored = self._unstored, Change()
        try:
            await self._database.write(order_tables.store, earlier.then(change))
        except BaseException:
            self._unstored = earlier.then(self._unstored)
            raise
        # Of what happened during the write, a release outranks this change. A utility's edit of
        # the same event does not: its next poll makes it again.
        for event_id in change.events:
            self._unstored.events.pop(event_id, None)
        if ordered:
            self.note_accepted(change.subjects, time.time())
        self._apply(replace(change, released=None) if self._unstored.released else change)

    def enact(self, change: Change) -> None:
        self._unstored = self._unstored.then(change)
        self._apply(change)

    def _apply(self, change: Change) -> None:
        self.records = {k: r for k, r in (self.records | change.events).items() if not r.closed}
        if change.released is not None:
            self.released = change.released
        if change.schedule:
            self.schedule = None if change.schedule == "none" else change.schedule
            uploaded = self.schedule.series if self.schedule else None
            self._schedule = rules.layered(uploaded, self.flag_schedule)
        self._publish()

    def _publish(self) -> None:
        acted = [event for record in self.records.values() if (event := record.acted)]
        self._fleet.orders = Orders(
            events=(*acted, *self._unrecorded), schedule=self._schedule, released=self.released
        )
        self.on_change()

    def edited(self, edits: Sequence[rules.Edit], who: str) -> Change:
        return Change(
            events={record.event.id: record for _, record in edits},
            audit=tuple(self.entry(who, action, rules.describe(r.event)) for action, r in edits),
        )

    def entry(self, who: str, action: str, detail: str = "") -> AuditEntry:
        snapshot = self._fleet.snapshot
        return AuditEntry(time.time(), snapshot.utc_s if snapshot else None, who, action, detail)
