"""No rule about sensors may leave a room worse off than a plain thermostat would."""

import json
import math

import pytest

from tests.pi import house as fake_home
from tests.pi.house import LOCK_S, OUTDOOR_C
from thermofleet.common.room import Room, approach, relax_c, settle_c
from thermofleet.common.timing import HOUR_S

TICK_S = 120.0
WEAK, STRONG = Room(8 * HOUR_S, 11.0, 0.0), Room(4 * HOUR_S, 24.0, 0.0)
OUTMATCHED = Room(8 * HOUR_S, 8.0, 0.0)
ROOMS = {"outmatched": OUTMATCHED, "weak": WEAK, "strong": STRONG}
SENSORS = {
    "1 °C": {"step_c": 1.0},
    "1 °F": {"step_c": 1 / 1.8},
    "hourly": {"every_s": HOUR_S},
    "hourly, 1 °C": {"step_c": 1.0, "every_s": HOUR_S},
    "asleep until it moves": {"every_s": 1.9 * HOUR_S, "wakes_c": 0.5},
}


class Thermometer:
    def __init__(self, step_c=0.1, every_s=TICK_S, wakes_c=math.inf):
        self.timeout_s = 900 if every_s == TICK_S else 7200
        self.said_c, self.frozen = math.nan, False
        self._step_c, self._every_s, self._wakes_c = step_c, every_s, wakes_c
        self._due_s = 0.0

    def report(self, temp_c, now_s):
        if now_s < self._due_s and abs(temp_c - self.said_c) < self._wakes_c:
            return None
        if not self.frozen:
            self.said_c = round(round(temp_c / self._step_c) * self._step_c, 1)
        self._due_s = now_s + self._every_s
        return json.dumps({"temperature": self.said_c})


@pytest.fixture
def live(build, monkeypatch):
    """Starts a house, which then keeps a record of its room and its faults."""

    async def live(room, sensor, temp_c=30.0, **options):
        monkeypatch.setattr(fake_home, "ROOM", room)
        house = build(temp_c=temp_c, sensor_timeout_s=sensor.timeout_s, **options)
        house.step_s, house.temps_c, house.faults = TICK_S, [], set()
        house.says = lambda: sensor.report(house.temp_c, house.time_s) if house.links else None
        house.others.append(lambda: house.temps_c.append(house.temp_c))
        await house.run(TICK_S)
        house.others.append(lambda: house.faults.add(house.shown["fault"]))
        return house

    return live


def under_a_plain_thermostat(room, sensor, ticks):
    temps_c, on, switched_s = [30.0], False, LOCK_S  # It waits after a boot, as the agent does.
    for tick in range(ticks - 1):
        sensor.report(temps_c[-1], now_s := tick * TICK_S)
        wanted = sensor.said_c > 24.5 if on else sensor.said_c >= 25.5
        if wanted != on and now_s - switched_s >= LOCK_S:
            on, switched_s = wanted, now_s
        toward_c = settle_c(OUTDOOR_C, room.drop_c, float(on))
        temps_c.append(relax_c(temps_c[-1], toward_c, approach(TICK_S, room.tau_s)))
    return temps_c


def degree_hours_outside(temps_c):
    return sum(max(temp_c - 27, 23 - temp_c, 0) for temp_c in temps_c) * TICK_S / HOUR_S


@pytest.mark.parametrize("room", ROOMS.values(), ids=ROOMS)
@pytest.mark.parametrize("kind", SENSORS.values(), ids=SENSORS)
async def test_the_room_is_no_worse_off_than_under_a_plain_thermostat(live, room, kind):
    house = await (await live(room, Thermometer(**kind))).run(12 * HOUR_S)
    plain_c = under_a_plain_thermostat(room, Thermometer(**kind), len(house.temps_c))
    assert house.faults == {None}
    assert degree_hours_outside(house.temps_c) <= degree_hours_outside(plain_c) + 0.01
    assert house.temp_c <= max(plain_c[-1], 26) + 0.01


@pytest.mark.parametrize(
    ("room", "kind", "within_h"),
    [
        (STRONG, {}, 1),
        (WEAK, {}, 1),
        (STRONG, SENSORS["1 °F"], 3),
        (STRONG, SENSORS["1 °C"], 5.1),
        (WEAK, SENSORS["1 °F"], 13),
        (STRONG, SENSORS["hourly"], 6),
    ],
)
async def test_a_sensor_that_freezes_is_caught_and_the_ac_stopped(live, room, kind, within_h):
    house = await (await live(room, sensor := Thermometer(**kind))).run(1800)
    sensor.frozen = True
    await house.run(within_h * HOUR_S)
    assert "has not moved" in house.shown["fault"]
    assert (house.relay.on, house.told) == (False, "fault")


async def test_a_coarse_sensor_that_freezes_after_hours_of_sound_cycles_is_caught(live):
    house = await (await live(STRONG, sensor := Thermometer(step_c=1.0))).run(3 * HOUR_S)
    await house.run_until(lambda: sensor.said_c == 26)
    sensor.frozen = True
    assert "has not moved" in (await house.run(5.2 * HOUR_S)).shown["fault"]


async def test_a_weak_ac_that_stalls_through_a_hot_afternoon_keeps_running(live, monkeypatch):
    def weather():
        house.outdoor_c = fake_home.OUTDOOR_C = 35 + 4 * math.sin(house.time_s / HOUR_S / 3.82)

    monkeypatch.setattr(fake_home, "OUTDOOR_C", OUTDOOR_C)
    house = await live(Room(8 * HOUR_S, 9.0, 0.0), Thermometer(step_c=1.0))
    house.others.append(weather)
    assert [on for _, on in (await house.run(16 * HOUR_S)).relay.switches] == [True]


async def test_in_a_learnt_room_a_coarse_frozen_sensor_is_caught_by_what_was_expected(live, learnt):
    house = await live(STRONG, sensor := Thermometer(step_c=1.0), temp_c=28.0, state=learnt)
    sensor.frozen = True
    await house.run(1.2 * HOUR_S)
    assert [on for _, on in house.relay.switches] == [True, False]
    assert min(house.temps_c) > 23


async def test_an_ac_that_only_just_holds_its_room_is_rested_once_and_shows_no_fault(live):
    house = await (await live(OUTMATCHED, Thermometer(), temp_c=27.0)).run(12 * HOUR_S)
    assert [on for _, on in house.relay.switches] == [True, False, True]
    assert house.faults == {None}
    assert max(house.temps_c) < 27.2


async def test_with_no_timeout_given_a_sleepy_sensor_earns_a_longer_one(live):
    sensor = Thermometer(every_s=HOUR_S)
    sensor.timeout_s = None
    house = await (await live(WEAK, sensor)).run(2.1 * HOUR_S)
    house.faults.clear()
    await house.run(6 * HOUR_S)
    assert (house.faults, house.relay.on) == ({None}, True)
    house.says = lambda: None
    await house.run(2.1 * HOUR_S)
    assert "no report" in house.shown["fault"]
    assert not house.relay.on


async def test_a_sensor_that_is_slower_than_the_given_timeout_is_named_as_such(live):
    sensor = Thermometer(every_s=HOUR_S)
    sensor.timeout_s = 900
    house = await (await live(WEAK, sensor)).run(3.5 * HOUR_S)
    assert "60 minutes apart, so raise --sensor-timeout-s" in house.shown["fault"]
