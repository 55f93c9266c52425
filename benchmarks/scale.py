"""As many private agents as one Mosquitto can hold here, each on its own connection.

`python -m benchmarks.scale 1000` tries a smaller fleet. Linux only.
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
from collections import Counter
from pathlib import Path

import httpx

from benchmarks import bare
from benchmarks.crowd import TOPICS, crowd
from benchmarks.inputs import data_dir, write_signal
from benchmarks.load import SETPOINTS, Bench, clear_of_the_half_hour, until
from benchmarks.tables import Checks, print_table
from benchmarks.usage import peak_mb
from tests.security.secured import free_port_pair
from thermofleet.common import sealing
from thermofleet.common.broker import Broker
from thermofleet.common.link import Link
from thermofleet.common.sealed_reports import CENSUS_S, SECRET_BYTES, Lane, unpack_piece
from thermofleet.demo.local_broker import LocalBroker, find_program
from thermofleet.demo.processes import spawn, stop
from thermofleet.device_agent.membership import Membership
from thermofleet.shuffler.members import members_text

DEVICES = 30_000
MOST_ROUND_RATIO = 3.0
_SPARE_FILES = 200


class Batches:
    """Counts the reports that the shuffler passes on."""

    def __init__(self, link):
        self.by_lane = Counter()
        link.subscribe(TOPICS.batch(None), self._on_piece)

    def _on_piece(self, packet):
        piece = unpack_piece(packet.payload)
        self.by_lane[piece.lane] += len(piece.reports)


def start_roles(url, folder, devices, membership, identity, token, port):
    hashed = sealing.secret_hash(membership.secret)
    (folder / "members").write_text(members_text({f"ac{n:04d}": hashed for n in range(devices)}))
    signal = data_dir() / "pjm/regd_day.csv" if data_dir() else write_signal(folder / "signal.csv")
    roles = {
        "shuffler": (["--members", folder / "members"], {"THERMOFLEET_SIGNING_KEY": identity}),
        "aggregator": (
            ["--private", "--regulation", signal, "--port", port, "--data-dir", folder],
            {"THERMOFLEET_TOKEN": token},
        ),
    }
    command = [sys.executable, "-m", "thermofleet"]
    return {
        role: [
            spawn([*command, role, "--broker", url, *map(str, flags)], sys.stderr, os.environ | env)
        ]
        for role, (flags, env) in roles.items()
    }


async def steady(bench, batches):
    """Over one census on the signal, with no meter: each process's cores, and reports a second."""
    before_s, before, began_s = bench.cpu_s(), batches.by_lane.total(), time.monotonic()
    await asyncio.sleep(CENSUS_S)
    took_s = time.monotonic() - began_s
    cores = {name: (used_s - before_s[name]) / took_s for name, used_s in bench.cpu_s().items()}
    return cores, (batches.by_lane.total() - before) / took_s


async def rounds(bench, batches, api, power_kw, devices):
    found = []
    for share in SETPOINTS:

        async def order(share=share):
            event = {"kind": "setpoint", "power_kw": share * power_kw, "duration_s": 900}
            (await api.post("/api/events", json=event | {"replace": True})).raise_for_status()

        await clear_of_the_half_hour()
        before = batches.by_lane[Lane.RANGES]
        done = await bench.round(order)
        unheard = max(devices - (batches.by_lane[Lane.RANGES] - before), 0)
        found.append(done._replace(lost=done.lost + unheard))
        await asyncio.sleep(8)
    return found


async def run_fleet(broker, devices, folder):
    identity, token, port = sealing.new_identity(), secrets.token_hex(16), free_port_pair()
    membership = Membership("main", sealing.public_of(identity), os.urandom(SECRET_BYTES))
    signed = {"Authorization": f"Bearer {token}"}
    async with contextlib.AsyncExitStack() as stack:
        link = await stack.enter_async_context(Link(Broker.parse(broker.url)))
        workers, log = stack.enter_context(crowd(broker.url, devices, membership))
        if not await until(lambda: (log["ticks"] > 1).all(), 300):
            sys.exit(f"Only {log['connections'].astype(bool).sum()} agents connected in time.")
        roles = start_roles(broker.url, folder, devices, membership, identity, token, port)
        stack.callback(stop, [child for (child,) in roles.values()], 10)
        bench = Bench(link, log, {"broker": [broker.process], "agents": workers} | roles)
        batches = Batches(link)
        api = httpx.AsyncClient(
            base_url=f"http://127.0.0.1:{port}", headers=signed, timeout=60, trust_env=False
        )
        await stack.enter_async_context(api)
        if not await until(lambda: log["served_s"].all() and batches.by_lane[Lane.QUICK], 150):
            sys.exit("The fleet was not steered in time.")
        await asyncio.sleep(CENSUS_S / 3)
        await clear_of_the_half_hour()
        load = await steady(bench, batches)
        found = await rounds(bench, batches, api, log["power_kw"].sum(), devices)
        peaks_mb = {name: peak_mb(its[0].pid) for name, its in bench.processes.items()}
        return *load, found, int((log["connections"] - 1).sum()), peaks_mb


def main(devices=DEVICES):
    if not find_program("mosquitto"):
        sys.exit("This benchmark needs Mosquitto on PATH.")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    if most_files < devices + _SPARE_FILES:
        devices = most_files - _SPARE_FILES
        print(f"A process may open {most_files:,} files here, so the fleet has {devices:,} agents.")
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 2 * devices + 1024), most_files))
    with LocalBroker("mosquitto") as broker:
        alone = bare.measure(broker.port, devices)
    with LocalBroker("mosquitto") as broker, tempfile.TemporaryDirectory() as folder:
        cores, rate, found, reconnections, peaks_mb = asyncio.run(
            run_fleet(broker, devices, Path(folder))
        )
    checks, taken_s = Checks(), statistics.median(it.taken_s for it in found)
    lost = sum(it.lost for it in found)
    checks.at_most("Lost ranges, levels and connections", lost + reconnections, 0)
    checks.at_most("A round, against the bare broker's", taken_s / alone.round_s, MOST_ROUND_RATIO)
    cells = [
        f"{taken_s:.2f} s",
        f"{alone.round_s:.2f} s",
        f"{taken_s / alone.round_s:.1f}",
        str(lost),
    ]
    print_table(
        "Agents | A round, median of 3 | Bare broker | Ratio | Lost", [[f"{devices:,}", *cells]]
    )
    rows = [
        [
            name,
            f"{statistics.median(it.cpu_s[name] for it in found):.2f} s",
            f"{used:.3f}",
            f"{devices / max(used, 1e-3):,.0f}",
            f"{peaks_mb[name]:.0f} MB",
        ]
        for name, used in cores.items()
    ]
    print_table("Process | CPU in a round | Cores, steady | Devices a core | Peak memory", rows)
    print(f"The shuffler passed on {rate:,.0f} reports a second. {reconnections} reconnections.")
    return checks.report()


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2])))
