"""The agent as `thermofleet agent` assembles it, in a fake home on a fake clock."""

import asyncio
import contextlib
import itertools
import json
import math
import random
import shutil
import threading
from types import SimpleNamespace

import gpiod

from tests.pi.fake_pi import SENSOR_ID, Board, w1_reply, write_w1
from tests.pi.wire import Wire, WireLink
from thermofleet.cli.hardware import HardwareOptions
from thermofleet.common import messages
from thermofleet.common.room import Room, approach, relax_c, settle_c
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.common.topics import Topics
from thermofleet.device_agent import fleet_client, real_time

NAME, LOCK_S, OUTDOOR_C = "den", 180.0, 35.0
BOOT_S = 2 * LOCK_S + 10
"""The longest that a start can wait after a boot."""
TOPICS = Topics("default")
HOUSEHOLD = f"thermofleet/household/{NAME}"
ROOM = Room(4 * HOUR_S, 24.0, 0.0)
FLAGS = {"id": NAME, "rated_kw": 2.8, "min_c": 23, "max_c": 27, "lock_s": LOCK_S}


def gaps_s(switches):
    return [later[0] - earlier[0] for earlier, later in itertools.pairwise(switches)]


class House:
    """It is also the agent's clock: the home moves on between two ticks."""

    started, speed, origin_s = True, 1.0, 0.0

    def __init__(self, folder, monkeypatch, relay, wired=False, temp_c=28.0, **flags):
        self.time_s, self.step_s, self.calendar_s = 0.0, STEP_S, 1.8e9
        self.home, self.fleet = Wire(), Wire()
        self.temp_c, self.outdoor_c = temp_c, OUTDOOR_C
        self.says = None
        """A function that gives the sensor's raw report in place of the truth; None is silence."""
        self.physics = self._cool_the_room
        self.others = []
        """Called after each tick."""
        self.links, self.rng = {}, random.Random(0)
        self.state_file, self.w1_dir = folder / "state" / "state.json", folder / "w1"
        self._wired, self._stamp = wired, messages.Stamper()
        self._task, self._until_s, self._hung = None, 0.0, False
        self._paused, self._resumed = asyncio.Event(), asyncio.Event()
        self._threads = set(threading.enumerate())
        if relay is Board:
            flags.setdefault("relay_active", "high")
            self.relay = Board(folder / "gpio", self.now_s, flags["relay_active"])
            monkeypatch.setattr(gpiod, "Chip", self.relay.chip)
        else:
            self.relay = relay(WireLink(self.home).connect(), self.now_s)
        self.flags = FLAGS | {
            "broker": "mqtt://fleet.invalid",
            "home_broker": "mqtt://home.invalid",
            "sensor": f"ds18b20:{SENSOR_ID}" if wired else "mqtt:room#temperature",
            "relay": relay.address,
            "w1_dir": self.w1_dir,
            "data_dir": self.state_file.parent,
            **flags,
        }
        for module in (real_time, fleet_client):
            monkeypatch.setattr(module, "Link", self._link)
        monkeypatch.setattr(real_time, "random", SimpleNamespace(Random=lambda: self.rng))

    @property
    def shown(self):
        """What Home Assistant sees."""
        return json.loads(self.home.retained[f"{HOUSEHOLD}/state"])

    @property
    def told(self):
        """The last state that the fleet was told."""
        return json.loads(self.fleet.payloads(TOPICS.status(NAME))[-1])["state"]

    def wish(self, **commands):
        for key, value in commands.items():
            self.home.publish(f"{HOUSEHOLD}/set/{key}", str(value))
        self.home.deliver()

    def send(self, topic, kind, life_s=60.0, retain=False, **fields):
        """A message from the fleet, whose clock is always right."""
        payload = kind(**self._stamp(1.8e9 + self.time_s, life_s), **fields).encode()
        self.fleet.publish(topic, payload, retain)
        self.fleet.deliver()
        return payload

    def order(self, power_kw, life_s=1800.0, retain=False):
        topic = TOPICS.target(NAME)
        return self.send(topic, messages.Target, life_s, retain, period=1, power_kw=power_kw)

    async def run(self, duration_s):
        """Boots the agent if it is not running."""
        self._until_s = self.time_s + duration_s
        while self._hung and self.time_s < self._until_s:
            self._step()
        if self._task is None:
            self._report()
            home = HardwareOptions(**self.flags).installation()
            self._task = asyncio.create_task(real_time.run_thermostat(home, self))
            self._task.add_done_callback(lambda _: self._paused.set())
        self._paused.clear()
        self._resumed.set()
        await self._paused.wait()
        if self._task.done():
            await self.stop()
        return self

    async def run_until(self, condition, most_s=2 * HOUR_S):
        deadline_s = self.time_s + most_s
        await self.run(0)
        while not condition():
            assert self.time_s < deadline_s, "it never happened"
            await self.run(self.step_s)
        return self

    def hang(self):
        """As a process that was killed: no tick and no goodbye."""
        self._hung = True
        for link in self.links.values():
            link.cut()

    async def stop(self):
        """As SIGTERM does."""
        task, self._task, self._hung = self._task, None, False
        if task:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task

    async def switch_off(self):
        """As systemd runs it once the agent has gone."""
        self._until_s = math.inf
        return await real_time.switch_off(HardwareOptions(**self.flags).installation(), self)

    def now_s(self):
        return self.time_s

    def utc_s(self):
        return self.calendar_s + self.time_s

    async def ticks(self):
        while True:
            while self.time_s >= self._until_s:
                self._resumed.clear()
                self._paused.set()
                await self._resumed.wait()
            self._deliver()
            yield self.time_s
            self._step()

    def _link(self, broker, will=None):
        side = broker.host.removesuffix(".invalid")
        self.links[side] = WireLink(getattr(self, side), will)
        return self.links[side]

    def _step(self):
        for thread in set(threading.enumerate()) - self._threads:
            if thread.daemon:  # A read or a write; fake time must not outrun it.
                thread.join()
        self._deliver()
        for other in self.others:
            other()
        self.physics()
        self.time_s += self.step_s
        self.relay.step()
        if self.time_s % 10 == 0:
            self._report()
        if self.time_s % 60 == 0 and self.outdoor_c is not None:
            self.send(TOPICS.weather, messages.Weather, outdoor_c=self.outdoor_c)
        self._deliver()

    def _cool_the_room(self):
        toward_c = settle_c(OUTDOOR_C, ROOM.drop_c, float(self.relay.on))
        self.temp_c = relax_c(self.temp_c, toward_c, approach(self.step_s, ROOM.tau_s))

    def _report(self):
        rounded_c = round(self.temp_c * 16) / 16
        truth = w1_reply(rounded_c) if self._wired else json.dumps({"temperature": rounded_c})
        report = self.says() if self.says else truth
        if report is None:
            shutil.rmtree(self.w1_dir / SENSOR_ID, ignore_errors=True)
        elif self._wired:
            write_w1(self.w1_dir, report)
        else:
            self.home.publish("room", report)

    def _deliver(self):
        self.home.deliver()
        self.fleet.deliver()
