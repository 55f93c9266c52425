"""Sends each report once. The server's own list is the record of what has been sent."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from http import HTTPStatus

from thermofleet.aggregator.openadr.client import UnavailableError, Vtn, VtnError
from thermofleet.aggregator.openadr.reports import Report
from thermofleet.aggregator.ports import EventStore

_log = logging.getLogger(__name__)

_PER_POLL = 20
_FIRST_WAIT_S = 60.0
_LONGEST_WAIT_S = 600.0


@dataclass
class _Wait:
    """After a refusal. It is on the server's time, however fast the fleet's clock runs."""

    until_s: float = -math.inf
    length_s: float = 0.0
    problem: str | None = None

    def longer(self, error: VtnError, now_s: float) -> "_Wait":
        length_s = min(max(2 * self.length_s, _FIRST_WAIT_S), _LONGEST_WAIT_S)
        return _Wait(now_s + (error.retry_after_s or length_s), length_s, _not_delivered(error))


@dataclass
class _Progress:
    """Of one event's reports."""

    seen_s: float
    listed: bool | None = None
    """Whether the server could say what it holds; None until it is asked."""
    sent: set[str] = field(default_factory=set)
    unmetered: dict[str, float] = field(default_factory=dict)
    """By report name: when to look in the history again."""
    wait: _Wait = field(default_factory=_Wait)


class Reporter:
    def __init__(self, vtn: Vtn, standing: EventStore) -> None:
        self._vtn = vtn
        self._standing = standing
        self._began_s = math.inf
        self._events: dict[str, _Progress] = {}
        self._wait = _Wait()

    def stand_by(self) -> None:
        """Another aggregator may report meanwhile, so carry on later as after a restart."""
        self._began_s, self._events = math.inf, {}

    async def send(self, due: dict[str, list[Report]], now_s: float) -> str | None:
        """`due` has every event, by id. Returns what went wrong, if anything did."""
        self._began_s = min(self._began_s, now_s)
        self._events = {key: self._events.get(key) or _Progress(now_s) for key in due}
        if self._vtn.monotonic_s() < self._wait.until_s:
            return self._wait.problem
        try:
            await self._send_some(due, now_s)
        except VtnError as error:
            if error.status is None and error.asks_to_wait:
                raise  # From the token endpoint, which the polls need too.
            if error.status is not None:
                self._wait = self._wait.longer(error, self._vtn.monotonic_s())
            return _not_delivered(error)
        self._wait = _Wait()
        return next((p.wait.problem for p in self._events.values() if self._waits(p)), None)

    async def _send_some(self, due: dict[str, list[Report]], now_s: float) -> None:
        """The latest first, and a few at a time, so that a backlog never delays an event."""
        left = _PER_POLL
        newest = {key: max(r.end_s for r in reports) for key, reports in due.items() if reports}
        for event_id in sorted(newest, key=newest.__getitem__, reverse=True):
            progress = self._events[event_id]
            if not left or self._waits(progress):
                continue
            try:
                if progress.listed is None:
                    await self._look(due[event_id][0], progress)
                for report in self._owed(due[event_id], progress, now_s)[:left]:
                    left -= 1
                    await self._send(report, progress, now_s)
                progress.wait = _Wait()
            except VtnError as error:
                # It may have arrived all the same, so look before trying again.
                progress.listed = None
                if error.status in (None, HTTPStatus.SERVICE_UNAVAILABLE) or error.asks_to_wait:
                    raise
                progress.wait = progress.wait.longer(error, self._vtn.monotonic_s())

    def _waits(self, progress: _Progress) -> bool:
        return self._vtn.monotonic_s() < progress.wait.until_s

    def _owed(self, due: Sequence[Report], progress: _Progress, now_s: float) -> list[Report]:
        """Of those already past when we met the event, only the latest (user guide, 7.5).

        A report on the server shows that an earlier run had met it by then.
        """
        named = [(r.name, r) for r in sorted(due, key=lambda report: report.end_s, reverse=True)]
        first_s: dict[int, float] = {}
        for name, report in named:
            missed = report.due_s <= progress.seen_s and report.request not in first_s
            if missed or (name in progress.sent and report.request in first_s):
                first_s[report.request] = report.due_s
        progress.sent &= {name for name, _ in named}
        progress.unmetered = {n: progress.unmetered[n] for n, _ in named if n in progress.unmetered}
        owed = {
            name: report
            for name, report in named
            if name not in progress.sent
            and report.due_s >= first_s.get(report.request, -math.inf)
            and now_s >= progress.unmetered.get(name, now_s)
            # Without the server's list, what fell due before we began may have gone already.
            and (progress.listed or report.due_s > self._began_s)
        }
        return list(owed.values())

    async def _send(self, report: Report, progress: _Progress, now_s: float) -> None:
        energies_kwh = [await self._standing.energy_kwh(s.start_s, s.end_s) for s in report.slots()]
        if all(energy_kwh is None for energy_kwh in energies_kwh):
            if report.name not in progress.unmetered:
                _log.warning("OpenADR: nothing was metered for the report %s", report.name)
            # Most likely the fleet was not running, but the history may only be out of reach.
            progress.unmetered[report.name] = now_s + (now_s - report.end_s)
            return
        try:
            await self._vtn.post("/reports", report.body(energies_kwh))
            _log.info("sent the OpenADR report %s", report.name)
        except VtnError as error:
            if error.status != HTTPStatus.CONFLICT:
                raise
        progress.sent.add(report.name)

    async def _look(self, report: Report, progress: _Progress) -> None:
        try:
            held = await self._vtn.list_all(
                "/reports", eventID=report.event_id, clientName=report.client_name
            )
        except UnavailableError as error:
            if report.due_s <= self._began_s:
                _log.warning("OpenADR: reports due before this start are skipped: %s", error)
            progress.listed = False
        else:
            progress.sent |= {str(each.get("reportName")) for each in held.values()}
            progress.listed = True


def _not_delivered(error: VtnError) -> str:
    return f"a usage report was not delivered: {error}"
