"""A stateful property test: the real agent and drivers, with devices and a network that misbehave.

Commands keep their order, as MQTT promises, but can be late or lost. Reports can also be repeated,
overtaken, or served from a cache. Everything is judged at the plug and on the household's topic.
"""

import heapq
import itertools
import json
import math
import random
from collections import Counter
from types import SimpleNamespace
from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from tests.pi.fake_plugs import PLUGS, FakeShelly, FakeShellyGen1, FakeZigbee
from tests.pi.wire import WireLink
from thermofleet.common.kinds import Kind
from thermofleet.common.link import Packet
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.belief import LearntBelief
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.store import Limits
from thermofleet.device_agent.drivers.auto_on_plug import AutoOnPlug
from thermofleet.device_agent.drivers.plug import Plug
from thermofleet.device_agent.drivers.relay_address import parse_relay
from thermofleet.device_agent.drivers.sensor_address import parse_sensor
from thermofleet.device_agent.household.choices import Band, Choices
from thermofleet.device_agent.household.home_assistant import HomeAssistant
from thermofleet.device_agent.household.panel import Panel
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.thermostat import Thermostat

LOCK_S, SENSOR_LIFE_S, RATED_W = 20.0, 60.0, 2800.0
NOTICE_S = 6 * LOCK_S
"""A fault that has lasted this long must be shown."""
HOUSEHOLD = "thermofleet/household/den"
EPOCH_S = 1.8e9
KINDS = [*PLUGS, FakeShellyGen1]
STEPS = 8


def _appliance(load, band, needy_c, content_c, mode, idle_s=0.0):
    """`idle_s` is for how long it may draw nothing with no fault."""
    return SimpleNamespace(**locals())


AC = _appliance(Load(), Band(23.0, 27.0), 29.0, 22.0, b"cool")
OTHERS = [
    _appliance(Load(Kind.HEAT_PUMP, "heat"), Band(19.0, 23.0), 17.0, 24.0, b"heat"),
    _appliance(Load(Kind.WATER_HEATER), Band(46.4, 60.0), 40.0, 61.0, b"electric", 600.0),
    _appliance(Load(Kind.FRIDGE), Band(2.0, 6.0), 8.0, 1.0, b"cool", 3600.0),
]

ways = st.builds(
    SimpleNamespace,
    delay_s=st.sampled_from([0.0, 0.5, 4.0, 14.0]),
    drop=st.sampled_from([0.0, 0.2, 1.0]),
    repeat=st.sampled_from([0.0, 0.3]),
    reorder=st.sampled_from([0.0, 0.3]),
    cache=st.sampled_from([0.0, 0.3]),
)
waits = st.sampled_from([2, 6, 24, 50, 130, 296])
SOUND = SimpleNamespace(delay_s=0.0, drop=0.0, repeat=0.0, reorder=0.0, cache=0.0)


def link_that(publishes):
    return WireLink(SimpleNamespace(links=[], retained={}, publish=publishes))


class Schedule(RuleBasedStateMachine):
    kinds, appliance = KINDS, AC
    tally: ClassVar = Counter()

    @initialize(data=st.data(), seed=st.integers(0, 2**32), needy=st.sampled_from([True, False]))
    def install(self, data, seed, needy):
        self.rng, self.time_s, self.needy = random.Random(seed), 0.0, needy
        self.queue, self.order, self.last_command_s = [], itertools.count(), 0.0
        self.commands = self.reports = self.readings = SOUND
        self.off, self.off_since_s, self.shown = False, math.inf, {}
        self.cached, self.cached_reading, self.since_s = {}, None, {}
        self.plug = data.draw(st.sampled_from(self.kinds))(link_that(self._report), self.now_s)
        self.plug.load_w = RATED_W
        self.plug.link.connect()
        self.ours = set()
        """The positions, among the plug's switches, of those that our commands made."""
        self.told_s = {}
        """When word of each switch reached the agent, unless a cache has since gainsaid it."""
        self.misled_s = -math.inf
        self._boot()
        self._run(2 * LOCK_S - 4)

    @rule(wait_s=waits)
    def wait(self, wait_s):
        self._run(wait_s)

    @rule(path=st.sampled_from(["commands", "reports", "readings"]), way=ways, wait_s=waits)
    def spoil(self, path, way, wait_s):
        setattr(self, path, way)
        self._run(wait_s)

    @rule(wait_s=waits)
    def toggle_mode(self, wait_s):
        self._set_mode(not self.off)
        self._run(wait_s)

    @rule(wait_s=waits)
    def change_weather(self, wait_s):
        self.needy = not self.needy
        self._run(wait_s)

    @rule(wait_s=waits)
    def press_button(self, wait_s):
        self.failed_tries = 0
        self.plug.press()
        self._run(wait_s)

    @rule(error=st.sampled_from(["overpower", "overtemp"]), wait_s=waits)
    def trip(self, error, wait_s):
        self.plug.trips_on = error
        self._run(wait_s)

    @rule(wait_s=waits)
    def unplug_the_ac(self, wait_s):
        self.plug.load_w = 1.0
        self._run(wait_s)

    @rule(restores=st.booleans(), wait_s=waits)
    def reboot_plug(self, restores, wait_s):
        self.plug.reboot(restores)
        self._run(wait_s)

    @rule(wait_s=waits)
    def kill_and_restart_agent(self, wait_s):
        self._boot()
        self._run(wait_s)

    def teardown(self):
        """Doing nothing would be safe too. So once all is mended, a need must be met."""
        if not hasattr(self, "plug"):
            return
        self.commands = self.reports = self.readings = SOUND
        plug, self.needy = self.plug, True
        plug.trips_on, plug.errors, plug.load_w = None, [], RATED_W
        self._set_mode(False)
        for _ in range(40):
            self._run(10)
            if plug.on and not self.shown["fault"]:
                self.tally["schedules"] += 1
                return
            if "then switch it on" in (self.shown["fault"] or "") and not plug.on:
                plug.press()
        raise AssertionError(f"it did not recover: {self.shown}")

    def now_s(self):
        return self.time_s

    def utc_s(self):
        return EPOCH_S + self.time_s

    def _boot(self):
        self.link = link = link_that(self._from_agent)
        self.since_s, self.failed_tries, self.booted_s = {}, 0, self.time_s
        self.since_s["a silent sensor"] = self.time_s
        load, band = self.appliance.load, self.appliance.band
        traits, plug = load.traits(True), AutoOnPlug if load.needs_power else Plug
        agent = Agent(
            rated_kw=RATED_W / 1000,
            limits=Limits(*band, LOCK_S, 0.0, traits),
            controller=Mode.MANAGED,
            belief=LearntBelief(None, traits),
            rng=self.rng,
            reading_life_s=SENSOR_LIFE_S,
        )
        panel = Panel("C", load)
        HomeAssistant(link, "den", panel)
        self.thermostat = Thermostat(
            agent,
            load,
            Choices(band, self.off, season=load.season),
            parse_sensor("mqtt:room#temperature").open(link, "C", None, self),
            plug(
                parse_relay(self.plug.address), link, agent.relay, load, agent.rated_kw, self.now_s
            ),
            panel=panel,
        )
        link.connect()

    def _set_mode(self, off):
        self.off, self.off_since_s = off, self.time_s if off else math.inf
        self.link.receive(Packet(f"{HOUSEHOLD}/set/mode", b"off" if off else self.appliance.mode))

    def _run(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            tick_s = self.time_s + STEP_S
            while self.queue and self.queue[0][0] <= tick_s:
                self.time_s, _, deliver, what = heapq.heappop(self.queue)
                deliver(*what)
            self.time_s = tick_s
            self._step_plug()
            if tick_s % 10 == 0:
                self._read_sensor()
            self.thermostat.tick(tick_s)
            self._judge_faults()

    def _step_plug(self):
        """A plug's own timer must keep the lock too."""
        switches, count = self.plug.switches, len(self.plug.switches)
        self.plug.step()
        if count and len(switches) > count and self.plug.on:
            assert self.appliance.load.needs_power, "a timer started it"
            assert self.time_s - switches[count - 1][0] >= LOCK_S, f"a timer's start: {switches}"

    def _later(self, at_s, deliver, *what):
        heapq.heappush(self.queue, (at_s, next(self.order), deliver, what))

    def _happens(self, chance):
        return chance and self.rng.random() < chance

    def _carry(self, way, deliver, *what, after_s=0.0):
        for copy in range(1 + bool(self._happens(way.repeat))):
            if not self._happens(way.drop):
                held_s = self.rng.uniform(0, 8) if copy or self._happens(way.reorder) else 0.0
                self._later(self.time_s + 0.01 + after_s + way.delay_s + held_s, deliver, *what)

    def _read_sensor(self):
        temp_c = self.appliance.needy_c if self.needy else self.appliance.content_c
        if self.appliance is not AC:  # They are quicker to doubt a reading that stands still.
            temp_c += self.time_s % 20 / 100
        report = {"temperature": temp_c, "last_seen": round(1000 * self.utc_s())}
        if self.cached_reading and self.readings.cache:  # The bridge has lost the sensor.
            report = self.cached_reading
        self.cached_reading = report
        self._carry(self.readings, self._hear_sensor, report)

    def _hear_sensor(self, report):
        made_s = report["last_seen"] / 1000 - EPOCH_S
        self.since_s["a silent sensor"] = max(made_s, self.since_s.get("a silent sensor", made_s))
        self.link.receive(Packet("room", json.dumps(report).encode()))

    def _report(self, topic, payload, retain):
        packet, switch = Packet(topic, payload.encode()), len(self.plug.switches) - 1
        after_s = 0.0
        if self.plug.address == FakeZigbee.address:  # Only a bridge has a cache.
            if (old := self.cached.get(not self.plug.on)) and self._happens(self.reports.cache):
                self._carry(self.reports, self._mislead, old)
                after_s = 0.05
            self.cached[self.plug.on] = packet
        of_state = (
            any(word in payload for word in ("ON", "OFF", '"output"', "was_on"))
            or topic[-2:] == "/0"
        )
        self._carry(self.reports, self._hear, packet, switch if of_state else None, after_s=after_s)

    def _mislead(self, packet):
        self.told_s.pop(len(self.plug.switches) - 1, None)
        self.misled_s = self.time_s
        self.link.receive(packet)

    def _hear(self, packet, switch):
        if switch is not None:
            self.told_s.setdefault(switch, self.time_s)
            self.since_s.pop("a silent plug", None)
        self.link.receive(packet)

    def _from_agent(self, topic, payload, retain):
        if topic == f"{HOUSEHOLD}/state":
            self.shown = json.loads(payload)
        elif not (retain or self._happens(self.commands.drop)):
            arrives_s = max(self.last_command_s, self.time_s + 0.01 + self.commands.delay_s)
            self.last_command_s = arrives_s
            in_mode_off = self.time_s > self.off_since_s + STEP_S
            packet = Packet(topic, payload.encode())
            self._later(arrives_s, self._obey, packet, self.time_s, in_mode_off)

    def _obey(self, packet, sent_s, in_mode_off):
        switches = self.plug.switches
        count, tripped = len(switches), bool(self.plug.errors)
        self.plug.link.receive(packet)
        if len(switches) == count:
            return
        self.ours.add(count)
        if not self.plug.on:
            return
        self.tally["starts"] += 1
        assert not in_mode_off, "a start in mode off"
        if count and self.time_s - switches[count - 1][0] < LOCK_S:
            assert self._unknowable(count - 1, sent_s), f"a start inside the lockout: {switches}"
            self.tally["unknowable"] += 1
        elif isinstance(self.plug, FakeShelly | FakeShellyGen1) and sent_s > self.booted_s:
            self.failed_tries += tripped
            assert self.failed_tries <= 1, "a second retry after a trip"

    def _unknowable(self, stop, sent_s):
        """Another's stop, when no word of it, or of the short run that it ended, had come."""
        unheard = [self.told_s.get(switch, math.inf) > sent_s for switch in (stop - 1, stop)]
        short = sent_s - max(self.plug.switches[stop - 1][0], self.misled_s) < 90
        return stop not in self.ours and (unheard[1] or (unheard[0] and short))

    def _judge_faults(self):
        plug, wanted = self.plug, self.needy and not self.off
        amiss = plug.on != wanted and not self.shown["fault"]
        names_errors = isinstance(plug, FakeShelly | FakeShellyGen1)
        for name, present, notice_s in (
            ("a silent plug", True, NOTICE_S),
            ("a silent sensor", True, NOTICE_S),
            ("a trip", plug.errors and names_errors, NOTICE_S),
            ("a dead load", plug.on and plug.load_w < 10, NOTICE_S + self.appliance.idle_s),
            ("a need left unmet", amiss and wanted, 2 * NOTICE_S),
            ("a load left running", amiss and not wanted, 2 * NOTICE_S),
        ):
            if not present:
                self.since_s.pop(name, None)
            elif self.time_s - self.since_s.setdefault(name, self.time_s) >= notice_s:
                assert self.shown["fault"], f"{name} is not shown"
