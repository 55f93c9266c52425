"""What each private name of a library that we use saves, beside the quickest public way."""

import asyncio
import multiprocessing
import os
import statistics
import sys
import tempfile
import time

import aiomqtt
from paho.mqtt.client import CallbackAPIVersion, Client

from benchmarks.tables import Checks, print_table
from thermofleet.common.broker import Broker
from thermofleet.common.link import Link
from thermofleet.demo.local_broker import LocalBroker, find_program

# Under the 1,000 that Mosquitto queues for a client. The payload is as long as a range.
BURST, PAYLOAD = 900, bytes(180)
LEAST_RATIO = 1.5
_RUNS = 15


async def cpu_us(work, prepare=lambda: None):
    """The median CPU time for one message of a burst."""
    taken_s = []
    for _ in range(_RUNS):
        prepare()
        began_s = time.process_time()
        await asyncio.wait_for(work(), 30)
        taken_s.append(time.process_time() - began_s)
    return 1e6 * statistics.median(taken_s) / BURST


async def sending_us(broker, link):
    async def ours():
        for _ in range(BURST):
            link.publish("targets", PAYLOAD)
        await link.flush(30)

    async def public():
        for _ in range(BURST // 10):  # Ten at once is quicker than one, or all.
            await asyncio.gather(*(client.publish("targets", PAYLOAD) for _ in range(10)))

    async with aiomqtt.Client(broker.host, broker.port) as client:
        return await cpu_us(ours), await cpu_us(public)


async def reading_us(broker, link):
    got, whole, paho = [], asyncio.Event(), Client(CallbackAPIVersion.VERSION2)

    def hear(message):
        got.append((message.topic, message.payload))
        if len(got) == BURST:
            whole.set()

    def send(topic):
        got.clear()
        whole.clear()
        for _ in range(BURST):
            paho.publish(topic, PAYLOAD)
        time.sleep(0.1)  # So that neither reader has to wait for the broker.

    async def public():
        while not whole.is_set():
            if paho.loop_read():
                sys.exit("The broker hung up.")

    link.subscribe("ours/+", hear)
    await link.flush(30)
    paho.on_message = lambda _, __, message: hear(message)
    paho.connect(broker.host, broker.port)
    paho.subscribe("public/+")
    ours_us = await cpu_us(whole.wait, lambda: send("ours/range"))
    return ours_us, await cpu_us(public, lambda: send("public/range"))


def stepping_us(private, cache):
    """For one device and step. Needs a fresh process, as options are read on import."""
    import numba.extending

    def without_nrt(decorator):
        return lambda *args, _nrt=None, **options: decorator(*args, **options)

    if not private:
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = cache
        numba.njit, numba.cfunc = without_nrt(numba.njit), without_nrt(numba.cfunc)
        os.cpu_count = lambda: 1  # Or a child would compile the loop, with the option.
        numba.extending.register_jitable = without_nrt(numba.extending.register_jitable)
    from thermofleet.scenario import Scenario, prepare
    from thermofleet.sim.runner import run

    scenario, taken_s = Scenario(devices=2000, hours=1, learn=True, house="two-mass"), []
    experiment = prepare(scenario)
    for _ in range(5):
        began_s = time.process_time()
        run(scenario, experiment)
        taken_s.append(time.process_time() - began_s)
    return 1e6 * statistics.median(taken_s) / scenario.devices / experiment.steps


def in_a_process(private):
    with (
        tempfile.TemporaryDirectory() as cache,
        multiprocessing.get_context("spawn").Pool(1) as one,
    ):
        return one.apply(stepping_us, (private, cache))


async def link_us(broker):
    async with Link(broker) as link:
        await link.require(30)
        return {
            "aiomqtt's `_client`: sending a message": await sending_us(broker, link),
            "paho's `_sock_recv`: reading a message": await reading_us(broker, link),
        }


def main():
    if not find_program("mosquitto"):
        sys.exit("This benchmark needs Mosquitto on PATH.")
    with LocalBroker("mosquitto") as broker:
        figures = asyncio.run(link_us(Broker.parse(broker.url)))
    figures["Numba's `_nrt`: a learning home's step"] = in_a_process(True), in_a_process(False)
    rows = [
        [name, f"{ours_us:.3g} µs", f"{public_us:.3g} µs", f"{public_us / ours_us:.1f}×"]
        for name, (ours_us, public_us) in figures.items()
    ]
    print_table("CPU time | With | Without | Ratio", rows)
    checks = Checks()
    for name, (ours_us, public_us) in figures.items():
        checks.at_least(f"{name}: the ratio", public_us / ours_us, LEAST_RATIO)
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
