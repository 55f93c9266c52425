"""One enrolled device misbehaves, on the real broker, beside honest agents and an aggregator."""

import asyncio
import contextlib
import threading

import pytest

from tests.roles.memory import FakeClock, told_agent
from tests.security.peer import Peer
from tests.security.secured import FLEET
from tests.waiting import until
from thermofleet.aggregator.control.steering import Settings
from thermofleet.aggregator.service import Service
from thermofleet.common import messages
from thermofleet.common.link import Link
from thermofleet.common.timing import PERIOD_S, STEP_S
from thermofleet.common.topics import Topics
from thermofleet.device_agent.fleet_client import FleetClient, Presence

TOPICS = Topics(FLEET)
HONEST = [f"honest{number}" for number in range(12)]
RATED_KW = 3.0
# An MQTT PUBLISH, ready made, so that the flood is as fast as the broker will take it.
_TOPIC = TOPICS.range("rogue").encode()
JUNK = bytes([0x30, len(_TOPIC) + 4, 0, len(_TOPIC)]) + _TOPIC + b"{}"
MOST_BURSTS = 20_000


class Wired:
    """Messages take real time, but the clock moves only when told to."""

    def __init__(self, secured, devices):
        self.clock, self.link = FakeClock(), Link(secured.roles["aggregator"])
        self.service = Service(self.link, TOPICS, self.clock, Settings())
        self.agents = {name: told_agent(rated_kw=RATED_KW) for name in HONEST}
        presences = [Presence(devices[name], TOPICS, name) for name in HONEST]
        self.sides = [FleetClient(p, self.clock, {p.name: self.agents[p.name]}) for p in presences]
        self.links = [self.link, *(presence.link for presence in presences)]
        self.targets = {}
        for presence in presences:
            presence.link.subscribe(TOPICS.target(presence.name), self._on_target)

    def _on_target(self, packet):
        self.targets[packet.topic] = messages.Target.model_validate_json(packet.payload)

    async def run_until(self, condition):
        for _ in range(400):
            for agent in self.agents.values():
                agent.sense(25.0, self.clock.now_s())
                agent.sense_outdoor(35.0, self.clock.now_s())
                agent.relay.report(False, self.clock.now_s(), 1e4)
                agent.look(self.clock.now_s())
            snapshot = self.service.tick()
            await asyncio.sleep(0.05)
            if condition(snapshot):
                return snapshot
            self.clock.time_s += STEP_S
        pytest.fail(f"not reached; the last state was {snapshot}")

    def all_served(self, snapshot):
        served = [target for target in self.targets.values() if target.period == snapshot.period]
        return len(served) == len(HONEST) and snapshot.rated_kw >= len(HONEST) * RATED_KW


@pytest.fixture(scope="module")
def devices(secured):
    return {name: secured.device(name) for name in (*HONEST, "rogue")}


@pytest.fixture
async def fleet(secured, devices):
    fleet = Wired(secured, devices)
    async with contextlib.AsyncExitStack() as stack:
        for link in fleet.links:
            await stack.enter_async_context(link)
        for link in fleet.links:
            await link.require(30)
        yield fleet


async def test_absurd_ranges_weigh_no_more_than_three_honest_devices(fleet, devices):
    before, stamp = await fleet.run_until(fleet.all_served), messages.Stamper()

    def claim(power_kw):
        fields = {"min_kw": 0.0, "max_kw": power_kw, "baseline_kw": power_kw, "rated_kw": power_kw}
        now = stamp(fleet.clock.utc_s(), 60)
        return messages.Range.model_construct(**now, period=before.period, **fields).encode()

    with Peer(devices["rogue"]) as rogue:
        rogue.publish(TOPICS.range("rogue"), claim(1e9))
        await until(lambda: fleet.link.drops.counts["malformed"])
        for alias in ("rogue2", "rogue3", HONEST[0], "rogue"):
            rogue.publish(TOPICS.range(alias), claim(30.0))
        await until(lambda: "rogue" in fleet.service.core.roster.devices)
    after = await fleet.run_until(lambda now: now.rated_kw > before.rated_kw)
    assert after.devices["online"] == len(HONEST) + 1
    assert after.max_kw - before.max_kw == pytest.approx(3 * RATED_KW)
    assert after.baseline_kw - before.baseline_kw == pytest.approx(3 * RATED_KW)


async def test_during_a_flood_a_period_opens_and_every_other_device_is_served(fleet, devices):
    before, enough = await fleet.run_until(fleet.all_served), threading.Event()

    def flood():
        with Peer(devices["rogue"]) as rogue:
            rogue.client.loop_stop()
            wire = rogue.client.socket()
            wire.settimeout(30)
            for _ in range(MOST_BURSTS):
                wire.sendall(JUNK * 1000)
                if enough.is_set():
                    return "still flooding"
        return "ran out"

    # Near the period's end, or the flooder's five minutes outside would be over by then.
    fleet.clock.time_s = PERIOD_S - 60
    flooding = asyncio.create_task(asyncio.to_thread(flood))
    try:
        await until(lambda: "flood" in fleet.service.tick().alerts)
        # Each tick sends a dispatch. When one comes back, the queue ahead of it has drained.
        echoes = []
        fleet.link.subscribe(TOPICS.dispatch, echoes.append)
        await until(lambda: fleet.service.tick() and echoes)
        fleet.clock.time_s = PERIOD_S - 2 * STEP_S
        await fleet.run_until(lambda now: now.period > before.period and fleet.all_served(now))
    finally:
        enough.set()
    assert await flooding == "still flooding"
