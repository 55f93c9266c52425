"""Sends each report once. The server's own list is the record of what has been sent."""

import logging
import math
from collections.abc import Sequence
from http import HTTPStatus

from aggregator.openadr.client import UnavailableError, Vtn, VtnError
from aggregator.openadr.reports import Report
from aggregator.ports import EventBook

_log = logging.getLogger(__name__)

_PER_POLL = 20
_HOLD_S = 600.0


class Reporter:
    def __init__(self, vtn: Vtn, book: EventBook) -> None:
        self._vtn = vtn
        self._book = book
        self._began_s: float | None = None
        self._next_try_s: dict[str, float] = {}
        """By report name; infinite once it has been sent or found on the server."""
        self._listed: dict[str, bool] = {}
        """By event: whether the server could say what it holds."""
        self._held: dict[str, tuple[float, str]] = {}
        """By event: until when its reports wait after a refusal, and why."""

    async def send(self, due: Sequence[Report], now_s: float) -> str | None:
        """The latest first, and a few at a time, so that a backlog never delays an event.

        Returns what went wrong, if anything did.
        """
        if self._began_s is None:
            self._began_s = now_s
        named = {r.name: r for r in sorted(due, key=lambda report: report.end_s, reverse=True)}
        events = {report.event_id for report in due}
        self._next_try_s = {k: v for k, v in self._next_try_s.items() if k in named}
        self._listed = {key: self._listed[key] for key in self._listed.keys() & events}
        self._held = {k: v for k, v in self._held.items() if k in events and now_s < v[0]}
        left = _PER_POLL
        for name, report in named.items():
            if now_s < self._next_try_s.get(name, now_s) or report.event_id in self._held:
                continue
            try:
                self._next_try_s[name] = await self._send(report, self._began_s, now_s)
            except VtnError as error:
                # It may have arrived all the same, so look before trying again.
                self._listed.pop(report.event_id, None)
                problem = f"a usage report was not delivered: {error}"
                if error.status is None:
                    return problem
                wait_s = _HOLD_S if error.status < 500 else 0.0
                self._held[report.event_id] = (now_s + wait_s, problem)
            if not (left := left - 1):
                break
        return next((problem for _, problem in self._held.values()), None)

    async def _send(self, report: Report, began_s: float, now_s: float) -> float:
        """Returns when to try it again."""
        if report.event_id not in self._listed:
            self._listed[report.event_id] = await self._look(report)
        # Without the server's list, what fell due before we began may have gone in an earlier run.
        doubtful = not self._listed[report.event_id] and report.due_s <= began_s
        if doubtful or self._next_try_s.get(report.name) == math.inf:
            return math.inf
        energies_kwh = [await self._book.energy_kwh(s.start_s, s.end_s) for s in report.slots()]
        if all(energy_kwh is None for energy_kwh in energies_kwh):
            # Most likely the fleet was not running, but the history may only be out of reach.
            return now_s + (now_s - report.end_s)
        try:
            await self._vtn.post("/reports", report.body(energies_kwh))
            _log.info("sent the OpenADR report %s", report.name)
        except VtnError as error:
            if error.status != HTTPStatus.CONFLICT:
                raise
        return math.inf

    async def _look(self, report: Report) -> bool:
        try:
            held = await self._vtn.list_all(
                "/reports", eventID=report.event_id, clientName=report.client_name
            )
        except UnavailableError:
            return False
        self._next_try_s |= {str(each.get("reportName")): math.inf for each in held.values()}
        return True
