"""A fleet of real processes on two brokers: one for the grid side, one for the homes' wires."""

import asyncio
import contextlib
import re
import sys

import httpx
import psutil

from tests.faults.audit import Audit
from tests.faults.conductor import Conductor
from tests.waiting import until
from thermofleet.common.broker import Broker
from thermofleet.common.link import Link
from thermofleet.demo.local_broker import LocalBroker
from thermofleet.demo.processes import spawn, stop

DEVICES = 120
# These homes draw about 330 kW with every AC on, and about 145 kW on their thermostats.
LOW_KW, HIGH_KW = 100.0, 185.0
RECONNECTED = "connected to the broker"
_PATIENCE_S = 200


class Rig:
    def __init__(self, folder, grid, home, conductor):
        self.grid, self.home, self.conductor = grid, home, conductor
        self._folder = folder
        self._commands, self._running = {}, {}

    def plant(self, *flags, followers):
        self._add(
            "plant", "plant", self.grid.url, *self._wires(), "--devices", DEVICES,
            "--start", "08-01T12:00", "--speed", 100_000, "--patience-s", _PATIENCE_S,
            "--wait-for", followers + 1, "--out", self._folder / "run", *flags,
        )  # fmt: skip

    def host(self, name, homes=":", via=None, flags=()):
        flags = (*flags, *self._wires(), "--devices", DEVICES, "--homes", homes)
        self._add(name, "agent", via or self.grid.url, "--id", name, *flags)

    def aggregator(self, schedule, name="aggregator", flags=()):
        """`schedule` maps whole minutes of the run, in seconds, to kW."""
        rows = [f"{12 + s // 3600}:{s // 60 % 60:02},{kw}\n" for s, kw in schedule.items()]
        path = self._folder / f"{name}.csv"
        path.write_text("".join(["time,power_kw\n", *rows]))
        flags = (*flags, "--schedule", path, "--port", 0, "--data-dir", self._folder / name)
        self._add(name, "aggregator", self.grid.url, "--clock", "plant", *flags)

    def meter(self):
        self._add("meter", "meter", self.grid.url, "--clock", "plant")

    def shuffler(self, *flags):
        self._add("shuffler", "shuffler", self.grid.url, "--clock", "plant", *flags)

    def pid(self, name):
        return self._running[name].pid

    def kill(self, *names):
        """SIGKILL."""
        stop([self._running.pop(name) for name in names], grace_s=0)

    def start(self, *names):
        for name in names:
            with self._log_path(name).open("ab") as log:
                self._running[name] = spawn(self._commands[name], log)

    def log(self, name):
        return self._log_path(name).read_text()

    def online(self):
        """How many devices the aggregator is steering."""
        return self.ask("aggregator", "GET", "status").json()["devices"]["online"]

    def url(self, name):
        return re.search(r"http://\S+", self.log(name))[0]

    def ask(self, name, method, path, **body):
        signed = {"Authorization": f"Bearer {(self._folder / name / 'token').read_text().strip()}"}
        url = f"{self.url(name)}api/{path}"
        return httpx.request(method, url, headers=signed, trust_env=False, timeout=60, **body)

    async def says(self, name, text):
        await self._until(lambda: text in self.log(name))

    async def is_back(self, name):
        """After a silent cut, which its keep-alive has noticed only if the machine is slow."""
        await asyncio.sleep(1)  # Time to find out that the broker has hung up.
        await self._until(
            lambda: (log := self.log(name)).rfind("retrying") <= log.rfind(RECONNECTED)
        )

    async def connects(self, name):
        """Wait until it has a connection to the grid side's broker."""
        connections = psutil.Process(self._running[name].pid).net_connections
        await self._until(lambda: any(c.raddr[1:] == (self.grid.port,) for c in connections()))

    async def run_to(self, time_s, without=()):
        """The clock waits for every follower that it has met, except those that it goes without."""
        self.conductor.absent = {
            n: n if n in ("aggregator", "meter") else "agents" for n in without
        }
        self.conductor.go_on(time_s)
        await self._until(lambda: self.conductor.time_s >= time_s)

    async def finish(self):
        """End the run, which no role may have left by itself, and read its folder."""
        await self._until(lambda: True)
        self.kill("plant")  # Its CSV files are whole at every step; we need no report.
        for name in self._commands:
            assert "Traceback" not in self.log(name)
            assert "unhandled" not in self.log(name)
        return Audit(self._folder / "run")

    def close(self):
        self.kill(*self._running)
        for name in self._commands:
            print(f"--- {name}\n{self.log(name)}")  # Shown if the test failed.

    def _wires(self):
        return () if self.home is self.grid else ("--home-broker", self.home.url)

    def _add(self, name, role, url, *flags):
        command = [sys.executable, "-m", "thermofleet", role, "--broker", url, *flags]
        self._commands[name] = list(map(str, command))
        self.start(name)

    def _log_path(self, name):
        return self._folder / f"{name}.log"

    async def _until(self, condition):
        def holds():
            for name, process in self._running.items():
                assert process.poll() is None, f"{name} has ended"
            return condition()

        await until(holds, _PATIENCE_S)


@contextlib.asynccontextmanager
async def open_rig(folder):
    with LocalBroker() as grid, LocalBroker() as home:
        async with Link(Broker.parse(home.url)) as link:
            with contextlib.closing(Rig(folder, grid, home, Conductor(link))) as rig:
                yield rig
