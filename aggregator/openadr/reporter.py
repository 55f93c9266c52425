"""Sends each report once. The server's own list is the record of what has been sent."""

import logging
from collections.abc import Sequence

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
        self._done: set[str] = set()
        """Names that were sent, found on the server, or had nothing metered."""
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
        self._done &= named.keys()
        self._listed = {key: self._listed[key] for key in self._listed.keys() & events}
        self._held = {k: v for k, v in self._held.items() if k in events and now_s < v[0]}
        left = _PER_POLL
        for name, report in named.items():
            if name in self._done or report.event_id in self._held:
                continue
            try:
                await self._send(report, self._began_s)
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

    async def _send(self, report: Report, began_s: float) -> None:
        if report.event_id not in self._listed:
            self._listed[report.event_id] = await self._look(report)
        # Without the server's list, what fell due before we began may have gone in an earlier run.
        doubtful = not self._listed[report.event_id] and report.due_s <= began_s
        if report.name not in self._done and not doubtful:
            energies_kwh = [await self._book.energy_kwh(s.start_s, s.end_s) for s in report.slots()]
            if any(energy_kwh is not None for energy_kwh in energies_kwh):
                try:
                    await self._vtn.post("/reports", report.body(energies_kwh))
                    _log.info("sent the OpenADR report %s", report.name)
                except VtnError as error:
                    if error.status != 409:
                        raise
        self._done.add(report.name)

    async def _look(self, report: Report) -> bool:
        try:
            held = await self._vtn.list_all(
                "/reports", eventID=report.event_id, clientName=report.client_name
            )
        except UnavailableError:
            return False
        self._done |= {str(each.get("reportName")) for each in held.values()}
        return True
