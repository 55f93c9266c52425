"""Runs every query on a thread, so that the event loop, and the fleet, never wait for a disk."""

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from thermofleet.aggregator.history import schema

_QUERY_LIMIT_S = 30.0

_P = ParamSpec("_P")
_T = TypeVar("_T")
_log = logging.getLogger(__name__)


class StorageError(Exception):
    """The history could not be read or written. A failed write has changed nothing."""

    def __init__(self, cause: Exception) -> None:
        super().__init__(str(cause) if isinstance(cause, sqlite3.Error) else repr(cause))
        self.disk_full = getattr(cause, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL


class Database:
    def __init__(
        self,
        path: Path,
        db: sqlite3.Connection,
        writer: ThreadPoolExecutor,
        readers: ThreadPoolExecutor,
    ) -> None:
        self.path = path
        self.problem: str | None = None
        """Why the latest write failed, if it did."""
        self._db, self._writer, self._readers = db, writer, readers

    async def write(
        self,
        job: Callable[Concatenate[sqlite3.Connection, _P], None],
        *args: _P.args,
        **kwargs: _P.kwargs,
    ) -> None:
        """Run `job` as one transaction, and return once that is safely on the disk."""

        def transaction() -> None:
            with self._db:
                job(self._db, *args, **kwargs)

        try:
            await asyncio.wrap_future(self._writer.submit(transaction))
        except Exception as error:
            failure, ours = StorageError(error), not isinstance(error, sqlite3.Error)
            if self.problem is None or (ours and self.problem != str(failure)):
                _log.warning(
                    "cannot write the history (%s); control goes on", failure, exc_info=ours
                )
            self.problem = str(failure)
            raise failure from error
        if self.problem:
            _log.info("the history is being written again")
        self.problem = None

    async def read(
        self,
        job: Callable[Concatenate[sqlite3.Connection, _P], _T],
        *args: _P.args,
        **kwargs: _P.kwargs,
    ) -> _T:
        def query() -> _T:
            deadline_s = time.monotonic() + _QUERY_LIMIT_S
            with contextlib.closing(schema.open_to_read(self.path)) as db:
                db.set_progress_handler(lambda: time.monotonic() > deadline_s, 1_000_000)
                return job(db, *args, **kwargs)

        try:
            return await asyncio.wrap_future(self._readers.submit(query))
        except sqlite3.Error as error:
            raise StorageError(error) from error


@contextlib.asynccontextmanager
async def open_database(path: Path) -> AsyncIterator[Database]:
    with ThreadPoolExecutor(1, "history-writer") as writer:
        db = await asyncio.wrap_future(writer.submit(schema.open_to_write, path))
        readers = ThreadPoolExecutor(2, "history-reader")
        try:
            yield Database(path, db, writer, readers)
        finally:
            readers.shutdown(wait=False, cancel_futures=True)
            writer.submit(db.close)
