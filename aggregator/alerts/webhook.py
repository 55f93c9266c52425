"""Posts each alert to the operator's URL, in order and at least once, across restarts too."""

import asyncio
import contextlib
import json
import logging
import time
import uuid
from collections import deque
from collections.abc import Iterable
from datetime import UTC, datetime
from http import HTTPStatus

import httpx

from thermofleet.aggregator.alerts.watch import Alert
from thermofleet.aggregator.history import outbox
from thermofleet.aggregator.history.database import Database, StorageError
from thermofleet.aggregator.history.outbox import Letter
from thermofleet.aggregator.loopback import is_loopback

MOST_OWED = 1000
FIRST_WAIT_S, LONGEST_WAIT_S = 1.0, 300.0
ANSWER_WAIT_S = 10.0
_NEVER_TAKEN = (
    HTTPStatus.BAD_REQUEST, HTTPStatus.REQUEST_ENTITY_TOO_LARGE, HTTPStatus.UNPROCESSABLE_ENTITY
)  # fmt: skip
_TRIES_IF_NEVER_TAKEN = 5

_log = logging.getLogger(__name__)


def check_url(url: str) -> None:
    """The message leaves the URL out, since it often holds a secret."""
    try:
        parts = httpx.URL(url)
        usable = parts.scheme in ("http", "https") and parts.host and (parts.port or 0) < 2**16
    except (httpx.InvalidURL, ValueError):
        usable = False
    if not usable:
        raise ValueError("must be an http:// or https:// address")


class Webhook:
    def __init__(
        self, url: str, fleet_name: str, database: Database, owed: Iterable[Letter]
    ) -> None:
        self.problem: str | None = None
        """Why the latest try failed, if it did."""
        self.owed = deque(owed)
        self._url, self._fleet_name, self._database = httpx.URL(url), fleet_name, database
        self._new: list[Letter] = []
        self._done: list[str] = []
        self._has_post = asyncio.Event()
        self._storing = asyncio.Lock()

    def tell(self, alert: Alert) -> None:
        """Touches memory only."""
        key, wall_s = str(uuid.uuid4()), time.time()
        body = {
            "v": 1,
            "id": key,
            "fleet": self._fleet_name,
            "code": alert.code,
            "state": alert.state,
            "time": datetime.fromtimestamp(round(alert.utc_s or wall_s), UTC).isoformat(),
            "text": f"{self._fleet_name}: {alert.text}",
        }
        letter = Letter(key, wall_s, alert.code, alert.state, json.dumps(body))
        self.owed.append(letter)
        self._new.append(letter)
        if len(self.owed) > MOST_OWED:
            self._drop(next((x for x in self.owed if x.code == "order_refused"), self.owed[0]))
        self._has_post.set()

    async def store(self) -> None:
        async with self._storing:
            new, done = list(self._new), list(self._done)
            if new or done:
                await self._database.write(outbox.store, new, done)
                self._new = [letter for letter in self._new if letter not in new]
                del self._done[: len(done)]

    async def run(self) -> None:
        """Until cancelled. A failing disk holds back no alert."""
        logging.getLogger("httpx").setLevel(logging.WARNING)  # It would log the URL.
        failures = 0
        async with await asyncio.to_thread(self._client) as client:
            while True:
                with contextlib.suppress(StorageError):
                    await self.store()
                if not self.owed:
                    self._has_post.clear()
                    await self._has_post.wait()
                    continue
                letter = self.owed[0]
                status, asked_wait_s, problem = await self._post(client, letter)
                self._note(problem)
                failures = failures + 1 if problem else 0
                if problem and status in _NEVER_TAKEN and failures >= _TRIES_IF_NEVER_TAKEN:
                    _log.warning(
                        "the webhook will not take this alert, so it is dropped: %s", letter.body
                    )
                    failures = 0
                if failures:
                    wait_s = max(FIRST_WAIT_S * 2 ** min(failures - 1, 20), asked_wait_s)
                    await asyncio.sleep(min(wait_s, LONGEST_WAIT_S))
                else:
                    self._drop(letter)

    def _client(self) -> httpx.AsyncClient:
        return httpx.AsyncClient(timeout=None, trust_env=not is_loopback(self._url.host))

    async def _post(
        self, client: httpx.AsyncClient, letter: Letter
    ) -> tuple[int, float, str | None]:
        """The status, the wait that the receiver asks for, and what went wrong. No body is read."""
        headers = {"content-type": "application/json", "idempotency-key": letter.id}
        try:
            async with (
                asyncio.timeout(ANSWER_WAIT_S),
                client.stream("POST", self._url, content=letter.body, headers=headers) as answer,
            ):
                status, wait = answer.status_code, answer.headers.get("retry-after", "")
        except TimeoutError:
            return 0, 0.0, f"no answer within {ANSWER_WAIT_S:g} s"
        except Exception as error:  # Whatever the receiver does, the next try must come.
            return 0, 0.0, f"it cannot be reached ({type(error).__name__})"
        wait_s = float(wait) if wait.isascii() and wait.isdigit() else 0.0
        return status, wait_s, None if 200 <= status < 300 else f"it answers {status}"

    def _drop(self, letter: Letter) -> None:
        if letter in self.owed:
            self.owed.remove(letter)
            self._done.append(letter.id)

    def _note(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            _log.warning("the webhook at %s fails: %s; trying again", self._url.host, problem)
        elif self.problem and not problem:
            _log.info("the webhook takes alerts again")
        self.problem = problem
