"""Is a real-time agent small enough for a Pi? Measured beside a Python that only wakes up.

Both agents are `thermofleet agent` on the real clock, learning their room, shown to Home
Assistant, and in a fleet that sends a trim every 2 s.
"""

import asyncio
import contextlib
import json
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.tables import Checks, print_table
from benchmarks.usage import cpu_s, peak_mb
from tests.pi.fake_pi import SENSOR_ID, Board, w1_reply, write_w1
from tests.pi.fake_plugs import FakeTasmota
from tests.pi.processes import HEAVY, NAMEPLATE, thermofleet
from tests.waiting import until
from thermofleet.common import messages
from thermofleet.common.broker import Broker
from thermofleet.common.link import Link
from thermofleet.common.timing import STEP_S
from thermofleet.common.topics import Topics
from thermofleet.demo.local_broker import LocalBroker
from thermofleet.demo.processes import spawn, stop

# 0.08% is published, which is five ticks of the kernel's clock in WATCH_S, on a shared machine.
MOST_MB, MOST_PERCENT = 53.0, 0.15
WATCH_S = 60.0
BARE = f"import time\nwhile True: time.sleep({STEP_S})"
FLOOR = {
    "Python that wakes every 2 s": "",
    "With asyncio and TLS": "import asyncio, ssl",
    "And MQTT": "import aiomqtt",
    "And Pydantic and Typer": "import aiomqtt, pydantic_settings, typer",
}


async def surround(home, fleet, w1_dir):
    """What an agent hears: a reading and a period every 10 s, weather, and a trim each step."""
    topics, stamp = Topics("default"), messages.Stamper()

    def send(topic, kind, **fields):
        fleet.publish(topic, kind(**stamp(time.time(), 60), **fields).encode())

    for step in range(300):
        send(topics.trim, messages.Trim, probability=0.01)
        if step % 5 == 0:
            temp_c = 29 - step / 80
            write_w1(w1_dir, w1_reply(temp_c))
            home.publish("room", json.dumps({"temperature": temp_c}))
            send(topics.period, messages.Period, period=1, duration_s=1800.0)
            send(topics.weather, messages.Weather, outdoor_c=35.0)
        await asyncio.sleep(STEP_S)


async def measure(stack, folder):
    home_url, fleet_url = (stack.enter_context(LocalBroker()).url for _ in range(2))
    home, fleet = [
        await stack.enter_async_context(Link(Broker.parse(url))) for url in (home_url, fleet_url)
    ]
    stack.callback(asyncio.create_task(surround(home, fleet, folder / "w1")).cancel)
    wired = ["--sensor", f"ds18b20:{SENSOR_ID}", "--w1-dir", folder / "w1"]
    wired += ["--relay", Board.address, "--relay-active", "high"]
    plugged = ["--sensor", "mqtt:room#temperature", "--relay", FakeTasmota.address]
    agents = {}
    for name, flags in (("DS18B20 and GPIO", wired), ("MQTT sensor and Tasmota", plugged)):
        (own := folder / name).mkdir()
        flags = [*flags, "--id", name, "--data-dir", own, *NAMEPLATE]
        flags += ["--broker", fleet_url, "--home-broker", home_url]
        command = thermofleet(own, "agent", *flags, list_imports=True)
        agents[f"Agent: {name}"] = stack.enter_context(command)
    relays = Board(folder / "DS18B20 and GPIO/gpio"), FakeTasmota(home, time.monotonic)
    processes = {name: spawn([sys.executable, "-c", f"{it}\n{BARE}"]) for name, it in FLOOR.items()}
    stack.callback(stop, list(processes.values()), 0)
    await until(lambda: all(relay.on for relay in relays), 120)

    processes |= {name: agent.process for name, agent in agents.items()}
    before_s = {name: cpu_s(process.pid) for name, process in processes.items()}
    await asyncio.sleep(WATCH_S)
    return [
        (
            name,
            peak_mb(process.pid),
            100 * (cpu_s(process.pid) - before_s[name]) / WATCH_S,
            agents[name].imported & HEAVY if name in agents else set(),
        )
        for name, process in processes.items()
    ]


async def main():
    async with contextlib.AsyncExitStack() as stack:
        rows = await measure(stack, Path(stack.enter_context(tempfile.TemporaryDirectory())))
    checks, table = Checks(), []
    for name, mb, percent, heavy in rows:
        imports = ", ".join(sorted(heavy)) or "none"
        table.append([name, f"{mb:.1f} MB", f"{mb / rows[0][1]:.1f}×", f"{percent:.2f}%", imports])
        checks.at_most(f"{name}: peak MB", mb, MOST_MB)
        checks.at_most(f"{name}: % of a core", percent, MOST_PERCENT)
        checks.at_most(f"{name}: heavy imports", len(heavy), 0)
    header = "Process | Peak memory | Against bare Python | Share of a core | Heavy imports"
    print_table(header, table)
    return checks.report()


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
