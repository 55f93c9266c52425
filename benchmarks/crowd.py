"""Many real agents in a few processes, each on its own connection and the real clock."""

import asyncio
import contextlib
import gc
import multiprocessing
import random
import time

import numpy as np

from thermofleet.common.broker import Broker
from thermofleet.common.clock import RealClock
from thermofleet.common.room import Room
from thermofleet.common.timing import STEP_S
from thermofleet.common.topics import Topics
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.belief import ToldBelief
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.store import Limits
from thermofleet.device_agent.fleet_client import Presence
from thermofleet.device_agent.joining import client_for
from thermofleet.thermal_plant.control.homes import draw_homes

TOPICS = Topics("default")
OUTDOOR_C = 35.0
_PROCESSES = 2
_PHASES = 20
_CONNECTING_AT_ONCE = 40
_COLUMNS = (
    "connections", "power_kw", "ticks", "ranges", "asked_s", "served_s", "trims", "trimmed_s",
)  # fmt: skip


class WatchedAgent(Agent):
    """Notes when each message has passed the link and the inbox, in memory that we share."""

    def __init__(self, homes, row, log):
        super().__init__(
            rated_kw=float(homes["rated_kw"][row]),
            limits=Limits(23.0, 27.0, 180.0, 0.0),
            controller=Mode.MANAGED,
            belief=ToldBelief(Room(float(homes["tau_s"][row]), float(homes["drop_c"][row]), 0.0)),
            rng=random.Random(row),
            reading_life_s=3600.0,
        )
        self._row, self._log = row, log
        now_s = time.monotonic()
        self.sense(float(homes["start_c"][row]), now_s)
        self.sense_outdoor(OUTDOOR_C, now_s)
        self.relay.report(bool(homes["start_on"][row]), now_s, 3600.0)
        self.step(now_s)

    def step(self, now_s):
        """One tick, with a relay that obeys at once."""
        if (on := self.tick(now_s)) is not None:
            self.relay.report(on, now_s)
        self._log["power_kw"][self._row] = self.rated_kw * self.relay.on
        self._log["ticks"][self._row] += 1

    def note_connection(self):
        self._log["connections"][self._row] += 1

    def offer(self, period_s, now_s):
        self._log["ranges"][self._row] += 1
        self._log["asked_s"][self._row], self._log["served_s"][self._row] = now_s, 0.0
        return super().offer(period_s, now_s)

    def set_target(self, power_kw, until_s, turn=None):
        super().set_target(power_kw, until_s, turn)
        if not self._log["served_s"][self._row]:
            self._log["served_s"][self._row] = time.monotonic()

    def set_trim(self, probability, now_s):
        super().set_trim(probability, now_s)
        self._log["trims"][self._row] += 1
        self._log["trimmed_s"][self._row] = now_s


async def _host(url, devices, rows, log, membership):
    drawn = draw_homes(devices, 0, OUTDOOR_C)
    homes = {c: getattr(drawn, c) for c in ("rated_kw", "tau_s", "drop_c", "start_c", "start_on")}
    clock, broker, seats = RealClock(), Broker.parse(url), []
    gc.disable()  # No real agent's collector has to walk thousands of others.
    async with contextlib.AsyncExitStack() as stack:
        for first in range(0, len(rows), _CONNECTING_AT_ONCE):
            links = []
            for row in rows[first : first + _CONNECTING_AT_ONCE]:
                agent, name = WatchedAgent(homes, row, log), drawn.id[row]
                presence = Presence(broker, TOPICS, name)
                side = client_for(presence, clock, {name: agent}, membership)
                side.follow_weather(presence.link)
                presence.link.on_connect(agent.note_connection)
                seats.append((agent, side))
                links.append(await stack.enter_async_context(presence.link))
            for link in links:
                await link.require(60)
        gc.freeze()
        gc.enable()
        await _tick_for_ever(seats)


async def _tick_for_ever(seats):
    """Real agents' ticks are not in phase."""
    due_s = time.monotonic()
    while True:
        for phase in range(_PHASES):
            for agent, side in seats[phase::_PHASES]:
                agent.step(time.monotonic())
                side.after_tick()
            due_s += STEP_S / _PHASES
            await asyncio.sleep(due_s - time.monotonic())


def _work(url, devices, rows, log, membership):
    views = {name: memoryview(column).cast("B").cast("d") for name, column in log.items()}
    asyncio.run(_host(url, devices, rows, views, membership))


@contextlib.contextmanager
def crowd(url, devices, membership=None):
    """Yields the processes and their log: an array a column, an entry an agent."""
    context = multiprocessing.get_context("spawn")
    log = {name: context.RawArray("d", devices) for name in _COLUMNS}
    workers = [
        context.Process(
            target=_work, args=(url, devices, range(n, devices, _PROCESSES), log, membership)
        )
        for n in range(_PROCESSES)
    ]
    try:
        for worker in workers:
            worker.start()
        yield workers, {name: np.frombuffer(column) for name, column in log.items()}
    finally:
        for worker in filter(lambda worker: worker.pid, workers):
            worker.kill()
            worker.join()
