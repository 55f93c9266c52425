"""Does memory stay flat for 30 emulated days? docs/results.md says what is and is not in the loop.

`python -m benchmarks.soak 8` lives fewer days.
"""

import asyncio
import contextlib
import gc
import logging
import multiprocessing
import sys
import tempfile
from array import array
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

from benchmarks import soak_roles
from benchmarks.tables import Checks, print_table
from tests.waiting import until
from thermofleet.common import link as link_module
from thermofleet.common.broker import Broker
from thermofleet.common.link import Link, Packet
from thermofleet.demo.local_broker import LocalBroker

DAYS = 30
# By then the history has reached its retention, and every bounded buffer is full.
SETTLED_DAYS = 6
# Each figure's unit, and how much it may grow. One object kept in every period would be 1,152.
FIGURES = {"resident MB": 3, "Python objects": 1000, "open files": 0, "history MB": 0.5}
_LINKS = 10
_BURSTS, _BURST = 20, 200


async def link_days(_folder):
    """Real links on a real broker, which is killed once a day."""
    link_module.LONGEST_RETRY_S = 0.25  # Or each day would wait out the full backoff.
    done = {"messages delivered": 0, "connections made": 0}

    def count(what):
        done[what] += 1

    with LocalBroker() as broker:
        async with contextlib.AsyncExitStack() as stack:
            links = [Link(Broker.parse(broker.url), will=Packet("w", b"w")) for _ in range(_LINKS)]
            for link in links:
                link.subscribe("soak/+", lambda _: count("messages delivered"))
                link.on_connect(lambda: count("connections made"))
                await stack.enter_async_context(link)
            while True:
                broker.kill()
                await until(lambda: not any(link.connected for link in links))
                await asyncio.sleep(0.3)  # Some attempts are refused.
                broker.start()
                for link in links:
                    await link.require(30)
                for burst in range(_BURSTS):
                    due = done["messages delivered"] + _BURST * _LINKS
                    for number in range(_BURST):
                        links[burst % _LINKS].publish(f"soak/{due + number}", bytes(130))
                    await until(lambda due=due: done["messages delivered"] == due)
                yield done


def _figures(folder):
    gc.collect()
    sys._clear_type_cache()  # It slowly fills with up to 4,096 attribute names.
    process, stored = psutil.Process(), sum(path.stat().st_size for path in folder.iterdir())
    return (
        process.memory_info().rss / 1e6,
        sys.getallocatedblocks(),
        process.num_fds(),
        stored / 1e6,
    )


async def _live(part, days):
    figures = array("d")  # So that measuring keeps no objects of its own.
    with tempfile.TemporaryDirectory() as name:
        async with contextlib.aclosing(part(Path(name))) as life:
            for _ in range(days):
                done = await anext(life)
                figures.extend(_figures(Path(name)))
    return {what: figures[n :: len(FIGURES)] for n, what in enumerate(FIGURES)}, done


def live(part, days):
    logging.getLogger().addHandler(logging.NullHandler())  # The warnings are of faults we cause.
    return asyncio.run(_live(part, days))


def main(days=DAYS):
    parts = {"Roles": soak_roles.days, "Links": link_days}
    with ProcessPoolExecutor(len(parts), multiprocessing.get_context("spawn")) as pool:
        results = dict(zip(parts, pool.map(live, parts.values(), [days] * 2), strict=True))
    checks, rows = Checks(), []
    checks.at_most("Roles: lockout breaks", results["Roles"][1]["lockout breaks"], 0)
    for part, (figures, _) in results.items():
        for what, most in FIGURES.items():
            if any(by_day := figures[what]):
                first, last = by_day[SETTLED_DAYS - 1], by_day[-1]
                checks.at_most(f"{part}: the growth in {what}", last - first, most)
                form = ",.1f" if "MB" in what else ",.0f"
                cells = f"{first:{form}}", f"{last:{form}}", f"{last - first:+{form}}"
                rows.append([f"{part}: {what}", *cells])
    print_table(f"Soak | Day {SETTLED_DAYS} | Day {days} | Growth", rows)
    for part, (_, done) in results.items():
        print(f"{part}: {', '.join(f'{count:,} {what}' for what, count in done.items())}.")
    return checks.report()


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2])))
