"""Does the operator's page stay quick with 10,000 devices and a month of history?

Each figure stands beside the same for 100 devices and one day, taken in turns in the same run.
"""

import asyncio
import contextlib
import functools
import math
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.async_api import async_playwright

from benchmarks.tables import Checks, print_table
from tests.operator.rig import NOON_S, at, open_rig
from thermofleet.aggregator.control.roster import Roster
from thermofleet.aggregator.history import power
from thermofleet.common import messages

DAY_S = 86400
SIZES = ((100, 1), (10_000, 31))
ROUNDS = 15
# The most that each may slow down, for 100 times the devices and 31 times the history.
REQUESTS = {
    "/api/status": 1.3,
    "/api/power": 1.4,
    f"/api/power?duration_s={DAY_S}": 1.3,
    f"/api/power?duration_s={30 * DAY_S}": 4.7,
    "/api/events?limit=21": 1.9,
    "/api/periods?limit=21": 1.3,
    "/api/events.csv": 2.3,
    "/api/devices?limit=21": 14,
}


async def fill(rig, devices, days):
    """A reading every 2 s, and a settled peak event each day."""
    roster = Roster()
    for number in range(devices):
        roster.hear_status(f"ac-{number}", messages.Status(state="online", session="s"), NOON_S)
    rig.fleet.devices = roster.views
    for day in range(days):
        await rig.plan(start=at(day * DAY_S + 7200), duration_s=7200)
        first_s = int(NOON_S) + day * DAY_S
        samples = [
            power.Sample(s, kw + 9 * math.sin(s), kw, kw + 0.5, kw / 4, kw * 1.8, False, None)
            for s in range(first_s, first_s + DAY_S, 2)
            for kw in [1000 + 400 * math.sin(2 * math.pi * s / DAY_S)]
        ]
        periods = [
            power.Period(s, s + 1800, "baseline", 1000, 250, 1800, 2800, devices)
            for s in range(first_s, first_s + DAY_S, 1800)
        ]
        await rig.operations.database.write(power.store, samples, periods, 90)
        rig.tick((day + 1) * DAY_S)
        await rig.operations.settle()
    rig.run(3600)
    await rig.operations.store()


async def request(path, rig):
    (await rig.client.get(path)).raise_for_status()


async def record_a_minute(rig):
    rig.run(60)
    await rig.operations.store()


async def open_a_month(browser, rig):
    page = await browser.new_page()
    await page.goto(rig.operations.sign_in_url)
    await page.get_by_role("button", name="30 d").click()
    await page.get_by_role("tab", name="Devices").click()
    await page.get_by_role("cell", name="ac-0", exact=True).wait_for()
    await page.locator("#chart text", has_text=" Aug").first.wait_for()
    await page.close()


async def medians_ms(job, rigs, rounds):
    taken_ms = [[] for _ in rigs]
    for _ in range(rounds):
        for rig, times_ms in zip(rigs, taken_ms, strict=True):
            began_s = time.perf_counter()
            await job(rig)
            times_ms.append(1000 * (time.perf_counter() - began_s))
    return [statistics.median(times_ms) for times_ms in taken_ms]


def tick_cost_us(rig):
    now_s = rig.fleet.snapshot.utc_s
    snapshots = [rig.fleet.tick(now_s + 2 * step) for step in range(1, 5001)]
    began_s = time.thread_time()
    for snapshot in snapshots:
        rig.operations.on_tick(snapshot)
    return 1e6 * (time.thread_time() - began_s) / len(snapshots)


async def main():
    async with contextlib.AsyncExitStack() as stack:
        rigs = []
        for devices, days in SIZES:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            rigs.append(await stack.enter_async_context(open_rig(folder)))
            await fill(rigs[-1], devices, days)
        jobs = [
            (f"`GET {path}`", functools.partial(request, path), most, ROUNDS)
            for path, most in REQUESTS.items()
        ]
        jobs.append(("Record and store a minute", record_a_minute, 1.3, ROUNDS))
        if chromium := shutil.which("chromium") or shutil.which("chromium-browser"):
            playwright = await stack.enter_async_context(async_playwright())
            browser = await playwright.chromium.launch(executable_path=chromium)
            job = functools.partial(open_a_month, browser)
            jobs.append(("Open the page, 30 days and the devices, in Chromium", job, 1.7, 5))
        checks, rows = Checks(), []
        for what, job, most, rounds in jobs:
            small_ms, large_ms = await medians_ms(job, rigs, rounds)
            ratio = large_ms / small_ms
            rows.append([what, f"{small_ms:.1f} ms", f"{large_ms:.1f} ms", f"{ratio:.1f}"])
            checks.at_most(f"{what}: the ratio", ratio, most)
        print_table("What | 100 devices, 1 day | 10,000 devices, 31 days | Ratio", rows)
        size_mb = rigs[-1].operations.database.path.stat().st_size / 1e6
        print(f"A tick costs the control loop {tick_cost_us(rigs[-1]):.0f} µs.")
        print(f"The history takes {size_mb / SIZES[-1][1]:.1f} MB a day.")
        if not chromium:
            print("Chromium is not on PATH, so the page itself was not timed.")
    return checks.report()


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
