"""The poller: reads the utility's events, makes orders of them, and sends the reports due."""

import asyncio
import contextlib
import logging
import random
from collections.abc import Callable

from thermofleet.aggregator.control.foresight.forecasts import Forecasts
from thermofleet.aggregator.control.orders import Event
from thermofleet.aggregator.openadr.client import UnavailableError, Vtn, VtnError
from thermofleet.aggregator.openadr.rates import Rate, as_forecasts
from thermofleet.aggregator.openadr.reporter import Reporter
from thermofleet.aggregator.openadr.reports import Report
from thermofleet.aggregator.openadr.settings import VenSettings
from thermofleet.aggregator.openadr.targets import Targets
from thermofleet.aggregator.openadr.translate import needs_program, translate
from thermofleet.aggregator.openadr.wire import Json, is_for, written_s
from thermofleet.aggregator.ports import EventStore

_log = logging.getLogger(__name__)

TakeRates = Callable[[Forecasts], None]
"""Is given all of the utility's prices and carbon intensities, after each poll."""

MAX_EVENTS = 2000
_LONGEST_WAIT_S = 300.0
_TARGETS_PER_REQUEST = 20
_SAME_CLOCK_S = 60.0


async def run_ven(
    settings: VenSettings, standing: EventStore, take_rates: TakeRates = lambda _: None
) -> None:
    """Run until cancelled. Whatever the server does ends as a line for the operator."""
    logging.getLogger("httpx").setLevel(logging.WARNING)  # It would log every poll.
    async with contextlib.aclosing(Vtn(settings)) as vtn:
        ven = Ven(settings, standing, vtn)
        ven.take_rates = take_rates
        while True:
            wait_s = await ven.step(random.random())
            await asyncio.sleep(wait_s)


class Ven:
    def __init__(self, settings: VenSettings, standing: EventStore, vtn: Vtn) -> None:
        self.take_rates: TakeRates = lambda _: None
        self._settings = settings
        self._standing = standing
        self._vtn = vtn
        self._reporter = Reporter(vtn, standing)
        self._targets = Targets(settings, vtn)
        self._written_s: dict[tuple[str, float | None], float] = {}
        """What "now" means in each version of each event, on the fleet's clock."""
        self._failures = 0
        self._problem: str | None = None

    async def step(self, draw: float) -> float:
        """Poll once, and return how long to wait. `draw`, from 0 to 1, is the jitter."""
        poll_s = self._settings.poll_s
        if self._standing.utc_s() is None:
            self._reporter.stand_by()
            return min(poll_s, 1.0)
        retry_after_s = 0.0
        try:
            self._tell(await self._poll())
            self._failures = 0
            return poll_s * (0.9 + 0.1 * draw)
        except VtnError as error:
            self._tell(str(error))
            retry_after_s = error.retry_after_s
        except Exception as error:
            # A fault of ours, or a full disk, must not take the control loop down with it.
            self._tell(f"the poll failed: {type(error).__name__}", error)
        self._failures = min(self._failures + 1, 30)
        wait_s = min(poll_s * 2.0**self._failures, max(_LONGEST_WAIT_S, poll_s))
        return max(wait_s * (0.5 + 0.5 * draw), retry_after_s)

    async def _poll(self) -> str | None:
        """Raises unless the whole list was read. Returns any lesser problem."""
        targets_problem = await self._targets.refresh()
        wanted = self._settings.program
        programs = await self._programs() if wanted else None
        program_id = _find(wanted, programs) if wanted else None
        unknown = wanted is not None and program_id is None
        raws = {} if unknown else await self._events(program_id)
        if any(event_id not in raws for event_id, _ in self._written_s) and not unknown:
            # A deletion between two pages hides an innocent event, so look twice at a loss.
            raws |= await self._events(program_id)
        if not wanted and await asyncio.to_thread(any, map(needs_program, raws.values())):
            programs = await self._programs()
        if (now_s := self._standing.utc_s()) is None:
            return None
        events, reports, rates = await asyncio.to_thread(
            self._translate, raws, programs or {}, now_s
        )
        await self._standing.sync_openadr(events)
        self.take_rates(rates)
        problem = await self._reporter.send(reports, now_s) or targets_problem
        return f"the server shows this account no program {wanted!r}" if unknown else problem

    async def _programs(self) -> dict[str, Json] | None:
        try:
            return await self._ours("/programs")
        except UnavailableError:
            return None

    async def _events(self, program_id: str | None) -> dict[str, Json]:
        """Ended events too, as they may still want a report."""
        listed = await self._ours("/events", **({"programID": program_id} if program_id else {}))
        return {
            event_id: raw
            for event_id, raw in listed.items()
            if is_for(raw.get("targets"), self._settings.targets)
            and program_id in (None, raw.get("programID"))
        }

    async def _ours(self, path: str, **query: str) -> dict[str, Json]:
        """Asking with targets leaves out what is meant for everyone, so ask both ways."""
        found = await self._vtn.list_all(path, **query)
        names = self._targets.names
        for first in range(0, len(names), _TARGETS_PER_REQUEST):
            some = names[first : first + _TARGETS_PER_REQUEST]
            found |= await self._vtn.list_all(path, targets=some, **query)
        return found

    def _translate(
        self, raws: dict[str, Json], programs: dict[str, Json], now_s: float
    ) -> tuple[list[Event], dict[str, list[Report]], Forecasts]:
        # An emulated fleet lives on another date than the server, but "now" is still now.
        ahead_s = now_s - (self._vtn.server_s or now_s)
        ahead_s = round(ahead_s) if abs(ahead_s) > _SAME_CLOCK_S else 0
        known, self._written_s = self._written_s, {}
        events: list[Event] = []
        rates: list[Rate] = []
        reports: dict[str, list[Report]] = {}
        for event_id, raw in raws.items():
            stamp_s = written_s(raw)
            at_s = known.get((event_id, stamp_s), now_s if stamp_s is None else stamp_s + ahead_s)
            self._written_s[event_id, stamp_s] = at_s
            made, reports[event_id], priced = translate(raw, programs, self._settings, at_s, now_s)
            events += made
            rates += priced
        # What is left out here is the furthest away, and comes in as its time nears.
        events.sort(key=lambda e: (e.kind == "unsupported", e.start_s, e.id))
        del events[MAX_EVENTS:]
        return events, reports, as_forecasts(rates)

    def _tell(self, problem: str | None, error: Exception | None = None) -> None:
        if problem != self._problem:
            if problem:
                _log.warning("OpenADR: %s", problem, exc_info=error)
            else:
                _log.info("OpenADR: the server can be used again")
        self._problem = problem
        self._standing.set_openadr_problem(problem)


def _find(wanted: str, programs: dict[str, Json] | None) -> str | None:
    """A program's id. Where programs cannot be listed, `wanted` has to be the id itself."""
    if programs is None or wanted in programs:
        return wanted
    return next((key for key, raw in programs.items() if raw.get("programName") == wanted), None)
