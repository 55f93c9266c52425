"""Real agents, a real aggregator and a real plant, joined in memory on a fake clock."""

import random

from thermofleet.aggregator.control.steering import Settings
from thermofleet.aggregator.service import Service
from thermofleet.common import messages
from thermofleet.common.broker import Broker
from thermofleet.common.room import Room
from thermofleet.common.timing import STEP_S
from thermofleet.common.topics import Topics
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.belief import ToldBelief
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.store import Limits
from thermofleet.device_agent.fleet_client import FleetClient, Presence
from thermofleet.ochre import memory_link
from thermofleet.ochre.memory_link import BusLink
from thermofleet.thermal_plant.control.homes import draw_homes
from thermofleet.thermal_plant.control.plant import Plant
from thermofleet.thermal_plant.control.rooms import FirstOrderRooms

TOPICS = Topics("test")
ORIGIN_S = 1_800_000_000.0


class FakeClock:
    started, speed, origin_s = True, 1.0, ORIGIN_S

    def __init__(self, time_s=0.0):
        self.time_s = time_s

    def now_s(self):
        return self.time_s

    def utc_s(self):
        return self.origin_s + self.time_s


class Bus(memory_link.Bus):
    def __init__(self):
        super().__init__()
        self.log, self.loses = [], lambda packet: False

    def carry(self, packet):
        if not self.loses(packet):
            self.log.append(packet)
            super().carry(packet)

    def sent(self, topic, kind):
        return [kind.model_validate_json(p.payload) for p in self.log if p.topic == topic]


def told_agent(room=None, rated_kw=3.0, controller=Mode.MANAGED, seed=0, lock_s=180.0):
    return Agent(
        rated_kw=rated_kw,
        limits=Limits(23.0, 27.0, lock_s, 0.0),
        controller=controller,
        belief=ToldBelief(room or Room(21600.0, 24.0, 0.0)),
        rng=random.Random(seed),
    )


class Fleet:
    """Every agent has its own connection; `groups` of them can be cut off."""

    def __init__(self, devices=30, groups=1, metered=True, homes=None, **settings):
        self.bus, self.clock, self.metered = Bus(), FakeClock(-30.0), metered
        self.meter = lambda time_s, power_kw: power_kw
        self.homes = homes = homes or draw_homes(devices, 1, 35.0)
        self.plant = Plant(homes, FirstOrderRooms(homes), lambda _: 35.0)
        self.agents = {
            name: told_agent(Room(homes.tau_s[i], homes.drop_c[i], 0.0), homes.rated_kw[i], seed=i)
            for i, name in enumerate(homes.id)
        }
        self.hosts, self.sides = [], []
        for group in range(groups):
            presence = Presence(Broker(host="", port=0), TOPICS, f"host{group}")
            presence.link = BusLink(self.bus)
            mine = dict(list(self.agents.items())[group::groups])
            self.hosts.append(presence)
            self.sides.append(FleetClient(presence, self.clock, mine))
        self.services, self.others, self.snapshots = [], [], []
        self.feed, self.stamp = BusLink(self.bus), messages.Stamper()
        self.add_aggregator(**settings)

    def add_aggregator(self, **settings):
        link = BusLink(self.bus)
        self.services.append(Service(link, TOPICS, self.clock, Settings(**settings)))
        return self.services[-1].core

    @property
    def core(self):
        return self.services[0].core

    @property
    def snapshot(self):
        return self.core.snapshot

    def send(self, topic, kind, **fields):
        stamp = self.stamp(self.clock.utc_s(), 30)
        self.feed.publish(topic, kind(**stamp, **fields).encode())

    def run(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self._agents_act()
            for other in self.others:
                other.tick(self.clock.now_s())
            reads = self.metered and self.clock.time_s >= 0
            if (
                reads
                and (power_kw := self.meter(self.clock.time_s, self.plant.power_kw)) is not None
            ):
                self.send(TOPICS.meter, messages.Meter, power_kw=power_kw)
            self.bus.deliver()
            for service in self.services:
                service.tick()
            self.bus.deliver()
            self.snapshots.append(self.snapshot)
            if self.clock.time_s >= 0:
                self.plant.step(0.0, 0.0)
            self.clock.time_s += STEP_S
        return self

    def _agents_act(self):
        now_s, plant = self.clock.now_s(), self.plant
        for device, agent in enumerate(self.agents.values()):
            agent.sense(plant.reading_c(device), now_s)
            agent.sense_outdoor(35.0, now_s)
            if now_s < 0:
                agent.relay.report(bool(plant.on[device]), now_s, 1e4)
                agent.look(now_s)
            elif (on := agent.tick(now_s)) is not None:
                plant.obey(device, on)
                agent.relay.report(on, now_s)
        for side in self.sides:
            side.after_tick()

    def error_kw(self, last_s):
        """The mean of power less target over the latest stretch."""
        rows = self.snapshots[-round(last_s / STEP_S) :]
        return sum(row.power_kw - row.target_kw for row in rows) / len(rows)
