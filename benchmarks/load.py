"""10,000 agents, each on its own connection to Mosquitto, and the real aggregator.

`python -m benchmarks.load 1000` tries a smaller fleet. Linux only. docs/results.md has the method.
"""

import asyncio
import contextlib
import os
import resource
import secrets
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import httpx

from benchmarks import bare
from benchmarks.crowd import TOPICS, crowd
from benchmarks.tables import TIMING_SLACK, Checks, print_table
from benchmarks.usage import cpu_s, peak_mb
from thermofleet.common import messages
from thermofleet.common.broker import Broker
from thermofleet.common.link import Link
from thermofleet.common.timing import PERIOD_S, STEP_S
from thermofleet.demo.local_broker import LocalBroker, find_program, free_port
from thermofleet.demo.processes import spawn, stop

DEVICES = 10_000
MOST_ROUND_S = 5.0
MOST_AGGREGATOR_MB = 115
MOST_TRIM_S, LEAST_TRIMS_PER_S = 0.93 * TIMING_SLACK, 1.2 / TIMING_SLACK
# Each opens a period. They are shares of the power that the fleet began with.
SETPOINTS = (0.9, 1.1, 1.0)
_TRIMS = 10
_MOST_S = 200


class Round(NamedTuple):
    taken_s: float
    lost: int
    """Agents that got no target, or had to be asked twice."""
    cpu_s: dict[str, float]


class Fleet(NamedTuple):
    joining_s: float
    joining_broker_cpu_s: float
    rounds: list[Round]
    aggregator_mb: float
    trim_delays_s: list[float]
    trims_per_s: float
    trims_lost: int
    reconnections: int
    broker_mb: float


async def until(condition, timeout_s):
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            while not condition():  # noqa: ASYNC110
                await asyncio.sleep(0.02)
    return condition()


class Bench:
    """Stands for the feeder meter and the operator, and holds the stopwatch."""

    def __init__(self, link, log, processes):
        self.processes = processes
        self._link, self._log, self._stamp = link, log, messages.Stamper()
        self._opened_s = {}
        link.subscribe(TOPICS.period, self._on_period)

    def _on_period(self, packet):
        number = messages.Period.model_validate_json(packet.payload).period
        self._opened_s.setdefault(number, time.monotonic())

    async def meter(self):
        while True:
            power_kw = float(self._log["power_kw"].sum())
            reading = messages.Meter(**self._stamp(time.time(), 15), power_kw=power_kw)
            self._link.publish(TOPICS.meter, reading.encode())
            await asyncio.sleep(STEP_S)

    def cpu_s(self):
        return {
            name: sum(cpu_s(process.pid) for process in group)
            for name, group in self.processes.items()
        }

    async def round(self, opening):
        log, before = self._log, self._log["ranges"].copy()
        self._opened_s = dict.fromkeys(self._opened_s, float("inf"))
        await opening()
        await until(lambda: (log["ranges"] > before).any(), 30)
        began_cpu_s = self.cpu_s()
        await until(lambda: ((log["ranges"] > before) & (log["served_s"] > 0)).all(), 30)
        spent_s = {name: used_s - began_cpu_s[name] for name, used_s in self.cpu_s().items()}
        opened_s = min(log["asked_s"].min(), *self._opened_s.values())
        lost = (log["ranges"] != before + 1) | (log["served_s"] == 0)
        return Round(log["served_s"].max() - opened_s, int(lost.sum()), spent_s)

    async def trim(self):
        """The time until the last agent has it, and how many never did."""
        log, before, sent_s = self._log, self._log["trims"].copy(), time.monotonic()
        trim = messages.Trim(**self._stamp(time.time(), 30), probability=0.001)
        self._link.publish(TOPICS.trim, trim.encode())
        await until(lambda: (log["trims"] > before).all(), 10)
        return log["trimmed_s"].max() - sent_s, int((log["trims"] == before).sum())


async def clear_of_the_half_hour():
    """A period that opened by the calendar would be mixed up with ours."""
    since_s = (time.time() + 25) % PERIOD_S
    await asyncio.sleep(max(35 - since_s, 0))


async def run_periods(bench, url, folder, power_kw):
    """The rounds, the first of them the aggregator's start, and its peak memory."""
    port, token = free_port(), secrets.token_hex(16)
    flags = ["--broker", url, "--port", str(port), "--data-dir", str(folder)]
    command = [sys.executable, "-m", "thermofleet", "aggregator", *flags]
    children = bench.processes["aggregator"] = []

    async def start():
        children.append(spawn(command, sys.stderr, os.environ | {"THERMOFLEET_TOKEN": token}))

    async def set_target():
        event = {"kind": "setpoint", "power_kw": wanted_kw.pop(), "duration_s": 900}
        (await api.post("/api/events", json=event | {"replace": True})).raise_for_status()

    wanted_kw, rounds = [share * power_kw for share in reversed(SETPOINTS)], []
    headers = {"Authorization": f"Bearer {token}"}
    api = httpx.AsyncClient(
        base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=30, trust_env=False
    )
    try:
        for opening in (start, *len(SETPOINTS) * [set_target]):
            await clear_of_the_half_hour()
            rounds.append(await bench.round(opening))
            await asyncio.sleep(3 * STEP_S)
            for route in ("/api/status", "/api/devices", "/metrics"):  # An operator looks on.
                (await api.get(route)).raise_for_status()
        return rounds, peak_mb(children[0].pid)
    finally:
        await api.aclose()
        stop(children, grace_s=10)
        del bench.processes["aggregator"]


async def run_trims(bench):
    """At the loop's own pace, then each as soon as the last agent has the one before."""
    paced = []
    for _ in range(_TRIMS):
        await asyncio.sleep(STEP_S - time.monotonic() % STEP_S)
        paced.append(await bench.trim())
    began_s = time.monotonic()
    rushed = [await bench.trim() for _ in range(2 * _TRIMS)]
    rate = len(rushed) / (time.monotonic() - began_s)
    return [delay_s for delay_s, _ in paced], rate, sum(lost for _, lost in paced + rushed)


async def run_fleet(broker, devices, folder):
    async with asyncio.timeout(_MOST_S), Link(Broker.parse(broker.url)) as link:
        with crowd(broker.url, devices) as (workers, log):
            bench = Bench(link, log, {"broker": [broker.process], "agents": workers})
            began_s = time.monotonic()
            if not await until(log["connections"].all, _MOST_S / 2):
                sys.exit(f"Only {log['connections'].astype(bool).sum()} agents connected in time.")
            joining = time.monotonic() - began_s, bench.cpu_s()["broker"]
            await until(lambda: (log["ticks"] > 1).all(), 10)
            meter = asyncio.create_task(bench.meter())
            periods = await run_periods(bench, broker.url, folder, log["power_kw"].sum())
            meter.cancel()
            trims = await run_trims(bench)
            reconnections = int((log["connections"] - 1).sum())
            return Fleet(*joining, *periods, *trims, reconnections, peak_mb(broker.process.pid))


def report(devices, alone, fleet):
    first, *later = fleet.rounds
    worst_s, delay_s = max(r.taken_s for r in later), statistics.median(fleet.trim_delays_s)
    losses = sum(r.lost for r in fleet.rounds), fleet.trims_lost, fleet.reconnections
    rate, bare_rate = fleet.trims_per_s, 1 / alone.broadcast_s

    checks = Checks()
    checks.at_most("Lost targets, trims and connections", sum(losses), 0)
    checks.at_most("The aggregator's peak MB", fleet.aggregator_mb, MOST_AGGREGATOR_MB)
    checks.at_least("Trims a second", rate, LEAST_TRIMS_PER_S)

    def timed(what, taken_s, bare_s, most_s):
        checks.at_most(f"{what}: seconds", taken_s, most_s)
        return [what, f"{taken_s:.2f} s", f"{bare_s:.2f} s", f"{taken_s / bare_s:.1f}"]

    rows = [
        timed(f"Opening to last target, worst of {len(later)}",
              worst_s, alone.round_s, MOST_ROUND_S),
        timed("The same, just after the aggregator starts",
              first.taken_s, alone.round_s, MOST_ROUND_S),
        ["Lost targets, trims and connections", ", ".join(map(str, losses)), "", ""],
        ["The aggregator's peak memory", f"{fleet.aggregator_mb:.0f} MB", "", ""],
        timed(f"A trim to the last agent, median of {_TRIMS}",
              delay_s, alone.broadcast_s, MOST_TRIM_S),
        ["Trims a second, sustained", f"{rate:.1f}", f"{bare_rate:.1f}", f"{rate / bare_rate:.2f}"],
    ]  # fmt: skip
    print_table(f"{devices:,} agents | Thermofleet | Bare broker | Ratio", rows)
    cpu = (f"{name} {statistics.median(r.cpu_s[name] for r in later):.2f}" for name in first.cpu_s)
    print(
        f"CPU seconds in a round: {', '.join(cpu)}.",
        f"The slowest trim took {max(fleet.trim_delays_s):.2f} s.",
        f"The bare broker delivers {devices * bare_rate:,.0f} messages a second in a broadcast.",
        f"The fleet connects in {fleet.joining_s:.0f} s, which costs the broker"
        f" {fleet.joining_broker_cpu_s:.1f} CPU seconds. It peaks at {fleet.broker_mb:.0f} MB.",
        sep="\n",
    )
    return checks.report()


def main(devices=DEVICES):
    if not find_program("mosquitto"):
        sys.exit("This benchmark needs Mosquitto on PATH.")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    if most_files < devices + 100:
        sys.exit(f"This benchmark needs {devices + 100} open files; ulimit -Hn is {most_files}.")
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 2 * devices + 1024), most_files))
    with LocalBroker("mosquitto") as broker:
        alone = bare.measure(broker.port, devices)
    with LocalBroker("mosquitto") as broker, tempfile.TemporaryDirectory() as folder:
        return report(devices, alone, asyncio.run(run_fleet(broker, devices, Path(folder))))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2])))
