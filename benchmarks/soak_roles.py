"""A small fleet's days: the roles' own code, joined in memory on a fake clock."""

import contextlib
import math
import random
from collections import deque
from dataclasses import replace

import httpx
from paho.mqtt.client import topic_matches_sub

from tests.roles.memory import FakeClock
from thermofleet.aggregator.control.steering import Settings
from thermofleet.aggregator.meter import SummingMeter
from thermofleet.aggregator.service import Service
from thermofleet.cli.operator_options import OperatorOptions, open_operations
from thermofleet.common import messages
from thermofleet.common.broker import Broker
from thermofleet.common.drops import Drops
from thermofleet.common.link import Packet
from thermofleet.common.room import Room
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S
from thermofleet.common.topics import Topics
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.belief import LearntBelief, ToldBelief
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.store import Limits
from thermofleet.device_agent.fleet_client import FleetClient, Presence
from thermofleet.thermal_plant.control.homes import draw_homes
from thermofleet.thermal_plant.control.plant import Plant
from thermofleet.thermal_plant.control.rooms import FirstOrderRooms

DEVICES = 4
TICK_S = 10.0
METERED_HOURS = range(12, 18)
RETENTION_DAYS = 3
_MIDNIGHT_S = 1_785_542_400.0
_TOPICS = Topics("soak")
_ROUTES = ("/api/status", "/api/devices", "/api/events", "/api/power", "/metrics")


class _Wire:
    """Stands for a role's link. `wires` is all of them, and `queue` the broker."""

    connected = True

    def __init__(self, wires, queue):
        self.drops, self.handlers, self._queue = Drops(lambda: 0.0), {}, queue
        wires.append(self)

    def subscribe(self, filters, handler):
        self.handlers |= dict.fromkeys([filters] if isinstance(filters, str) else filters, handler)

    def unsubscribe(self, filters):
        for name in filters:
            del self.handlers[name]

    def on_connect(self, callback):
        callback()

    def publish(self, topic, payload):
        self._queue.append(Packet(topic, payload))


class Fleet:
    def __init__(self):
        self.clock, self.delivered = FakeClock(), 0
        self.clock.origin_s = _MIDNIGHT_S
        self._wires, self._queue, self._routes = [], deque(), {}
        self._homes = homes = draw_homes(DEVICES, 0, 30.0)
        # Lighter rooms go as far in one of the plant's steps as real ones do in a tick.
        light = replace(homes, c_kwh_per_c=homes.c_kwh_per_c * STEP_S / TICK_S)
        self.plant = Plant(homes, FirstOrderRooms(light), _outdoor_c)
        self._seats = [self._seat(row, name) for row, name in enumerate(homes.id)]
        self._feed, self._stamp = self._wire(), messages.Stamper()
        self.service = Service(self._wire(), _TOPICS, self.clock, Settings())
        self._meter = SummingMeter(self._wire(), _TOPICS, self.clock)

    def replace_a_device(self, name):
        """The old one vanishes without a word."""
        self._wires.remove(self._seats[-1][2])
        self._seats[-1] = self._seat(DEVICES - 1, name)
        self._routes.clear()

    def tick(self):
        clock, plant = self.clock, self.plant
        now_s, utc_s = clock.now_s(), clock.utc_s()
        if now_s % 600 == 0:
            weather = messages.Weather(**self._stamp(utc_s, 900), outdoor_c=plant.outdoor_c)
            self._feed.publish(_TOPICS.weather, weather.encode())
            self._feed.publish(_TOPICS.range(f"stranger{now_s:.0f}"), b"{not JSON")
        for row, (agent, side, _) in enumerate(self._seats):
            if now_s % 60 == 0:
                agent.sense(plant.reading_c(row), now_s)
                agent.relay.report(bool(plant.on[row]), now_s, plant.held_s(row))
            if (on := agent.tick(now_s)) is not None:
                plant.obey(row, on)
                agent.relay.report(on, now_s)
            side.after_tick()
        self._deliver()
        if now_s % DAY_S // HOUR_S in METERED_HOURS:
            self._meter.tick(now_s)
            sample = messages.Regulation(**self._stamp(utc_s, 30), signal=math.sin(now_s / 200))
            self._feed.publish(_TOPICS.regulation, sample.encode())
            self._deliver()
        snapshot = self.service.tick()
        self._deliver()
        plant.step(snapshot.baseline_kw, snapshot.target_kw)
        plant.time_s = clock.time_s = now_s + TICK_S
        return snapshot

    def _wire(self):
        return _Wire(self._wires, self._queue)

    def _seat(self, row, name):
        homes = self._homes
        room = Room(float(homes.tau_s[row]), float(homes.drop_c[row]), 0.0)
        agent = Agent(
            rated_kw=float(homes.rated_kw[row]),
            limits=Limits(23.0, 27.0, 180.0, 0.0),
            controller=Mode.MANAGED,
            belief=ToldBelief(room) if row else LearntBelief(),
            rng=random.Random(name),
        )
        presence = Presence(Broker(host="", port=0), _TOPICS, name)
        presence.link = self._wire()
        side = FleetClient(presence, self.clock, {name: agent})
        side.follow_weather(presence.link)
        return agent, side, presence.link

    def _deliver(self):
        while self._queue:
            packet = self._queue.popleft()
            if (handlers := self._routes.get(packet.topic)) is None:
                handlers = self._routes[packet.topic] = [
                    handler
                    for wire in self._wires
                    for name, handler in wire.handlers.items()
                    if topic_matches_sub(name, packet.topic)
                ]
            self.delivered += len(handlers)
            for handler in handlers:
                handler(packet)


def _outdoor_c(time_s):
    return 32.0 - 4.0 * math.cos(2 * math.pi * (time_s / DAY_S - 1 / 8))


async def days(folder):
    """Live a day, and yield what has been done so far."""
    fleet, token = Fleet(), "a-token-for-the-soak"
    options = OperatorOptions(port=0, token=token, data_dir=folder, retention_days=RETENTION_DAYS)
    async with contextlib.AsyncExitStack() as stack:
        operations = await stack.enter_async_context(open_operations(options, fleet.service.core))
        url, headers = (
            operations.sign_in_url.partition("#")[0],
            {"Authorization": f"Bearer {token}"},
        )
        api = httpx.AsyncClient(base_url=url, headers=headers, timeout=60, trust_env=False)
        await stack.enter_async_context(api)
        closed_ticks = 0
        while True:
            for hour in range(24):
                for _ in range(round(HOUR_S / TICK_S)):
                    operations.on_tick(snapshot := fleet.tick())
                    closed_ticks += snapshot.closed_loop
                await operations.store()
                await operations.settle()
                if hour == 13:
                    (await api.post("/api/events", json={"duration_s": 3600})).raise_for_status()
                if hour % 6 == 0:
                    for route in _ROUTES:
                        (await api.get(route)).raise_for_status()
            fleet.replace_a_device(f"new{fleet.clock.time_s:.0f}")
            yield {
                "messages delivered": fleet.delivered,
                "ticks in closed loop": closed_ticks,
                "compressor starts": fleet.plant.recorder.starts,
                "lockout breaks": fleet.plant.recorder.lockout_breaks,
                "events settled": len(await operations.events(1000, 0, with_result=True)),
            }
