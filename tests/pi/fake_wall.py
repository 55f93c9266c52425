"""A thermostat behind a cloud, behind Home Assistant's link, on the house's fake clock."""

import math
from types import SimpleNamespace

from tests.pi.house import TOPICS
from thermofleet.common.notice import EventNotice, Notice
from thermofleet.device_agent import real_time
from thermofleet.device_agent.drivers.ha.link import Call, HaLink

ENTITY = "climate.den"


class Wall:
    """As `generic_thermostat` does, it has no minimum times. In °F it shows whole degrees."""

    address = f"ha:{ENTITY}"

    def __init__(self, _, now_s):
        self.mode, self.setpoint, self.unit = "cool", 25.0, "C"
        self.more = {"target_temp_step": 0.5}
        self.delay_s, self.obeys, self.error = 0.0, True, None
        self.keeps = float
        """What the device makes of a setpoint."""
        self.on, self.writes, self.switches = False, [], []
        self.house = self.link = None
        self._now_s, self._coming = now_s, []

    def step(self):
        while self._coming and self._coming[0][0] <= self._now_s():
            self.setpoint = self.keeps(self._coming.pop(0)[1])
        fahrenheit = self.unit == "F"
        over_c = self.house.temp_c - ((self.setpoint - 32) / 1.8 if fahrenheit else self.setpoint)
        on = self.mode == "cool" and over_c > (-0.25 if self.on else 0.25)
        self.switches += [(self._now_s(), on)] * (on != self.on)
        self.on = on
        temp = round(self.house.temp_c * 1.8 + 32) if fahrenheit else round(self.house.temp_c, 1)
        shown = {"temperature": self.setpoint, "current_temperature": temp, **self.more}
        state = {"s": self.mode, "a": shown | {"hvac_action": "cooling" if on else "idle"}}
        self.link.unit = self.unit
        self.link._on_entities({"a": {ENTITY: state}})

    def take(self, setpoint):
        self.writes.append((self._now_s(), setpoint))
        if self.obeys and not self.error:
            self._coming.append((self._now_s() + self.delay_s, setpoint))
        return Call(done=True, error=self.error)

    @property
    def written(self):
        return [setpoint for _, setpoint in self.writes]


def wall_house(build, monkeypatch, **flags):
    house = build(Wall, temp_c=25.0, thermostat=Wall.address, **flags)
    house.flags |= {"ha_url": "http://ha.invalid", "ha_token": "secret"}
    house.flags = {k: v for k, v in house.flags.items() if v and k not in ("sensor", "relay")}
    house.step_s, wall, stop = 10.0, house.relay, house.stop
    wall.house = house

    class Link(HaLink):
        async def __aenter__(self):
            wall.link = self
            wall.step()

        async def __aexit__(self, *_):
            pass

        def send(self, kind, **fields):
            return wall.take(fields["service_data"]["temperature"])

    async def stop_in_time():
        house._until_s = math.inf  # Putting the setpoint back takes ticks.
        await stop()

    async def kill():
        wall.link.send, wall.link._on_entities = lambda *_, **__: Call(), lambda _: None
        kept = {path: path.read_bytes() for path in house.state_file.parent.glob("*.json")}
        time_s, house.relay = house.time_s, SimpleNamespace(step=lambda: None, on=wall.on)
        await stop_in_time()
        house.time_s, house.relay = time_s, wall
        for path, content in kept.items():
            path.write_bytes(content)

    house.stop, house.kill = stop_in_time, kill
    monkeypatch.setattr(real_time, "HaLink", Link)
    return house


def announce(house, *spans_s, scale=None, shoulder_s=0.0):
    """Repeats a notice of sheds, whose times count from now, in place of any before."""
    utc_s, shoulders = house.utc_s(), {"before_s": shoulder_s, "after_s": shoulder_s}
    events = tuple(
        EventNotice(id=f"{n}", kind="shed", start_s=utc_s + a_s, end_s=utc_s + b_s, **shoulders)
        for n, (a_s, b_s) in enumerate(spans_s)
    )

    def repeat():
        if house.time_s % 20 == 0:
            house.send(TOPICS.notice, Notice, events=events, scale=scale)

    house.others[:] = [repeat]
