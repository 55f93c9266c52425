"""Failures that plugs have had in the field: old reports, trips, dead loads and odd topics."""

import json

import pytest

from tests.pi.fake_plugs import PLUGS, FakeShelly, FakeShellyGen1, FakeTasmota, FakeZigbee, variant
from tests.pi.house import NAME, TOPICS, gaps_s
from thermofleet.common import messages
from thermofleet.common.link import Packet

LOCK_S = 10
each_plug = pytest.mark.parametrize("plug", [*PLUGS, FakeShellyGen1])


@pytest.fixture
def home(build):
    houses = []

    def home(plug, temp_c=33.0, **traits):
        houses.append(build(variant(plug, **traits), temp_c=temp_c, lock_s=LOCK_S))
        return houses[-1]

    yield home
    for house in houses:  # Or its shutdown would wait for delayed reports, on the real clock.
        vars(house.relay.link).pop("publish", None)


async def running(house):
    return await house.run_until(lambda: house.relay.on, most_s=120)


def starts(house):
    return sum(on for _, on in house.relay.switches)


def delay_reports(house, late_s):
    held, publish = [], house.relay.link.publish
    house.relay.link.publish = lambda *report: held.append((house.time_s + late_s, report))

    def release():
        while held and held[0][0] <= house.time_s + house.step_s:
            publish(*held.pop(0)[1])

    house.others.append(release)


def answer_once_from_the_cache(house):
    def loses(packet):
        if packet.topic.endswith("/get"):
            house.home.loses = lambda packet: False
            house.home.publish(FakeZigbee.topic, '{"state": "ON"}')
        return False

    house.home.loses = loses


@pytest.mark.parametrize("mode", ["cool", "off"])
async def test_an_on_from_the_bridges_cache_is_not_renewed_into_a_start(home, mode):
    house = await home(FakeZigbee, temp_c=22.0).run(30)
    house.wish(mode=mode)
    answer_once_from_the_cache(house)
    await house.run(90)
    assert house.home.payloads(f"{FakeZigbee.topic}/set") == []


@pytest.mark.parametrize("stops_s", [100, 294, 296, 298])
async def test_a_cached_on_does_not_restart_a_plug_that_stopped_unheard(home, stops_s):
    house = await (await running(home(FakeZigbee))).run(stops_s)
    house.relay.reboot(restores=False)
    answer_once_from_the_cache(house)
    await running(house)
    assert gaps_s(house.relay.switches)[-1] >= LOCK_S


@each_plug
async def test_a_plug_that_was_long_silent_rests_since_it_may_have_run(home, plug):
    house = await home(plug, temp_c=22.0).run(30)
    house.relay.link.cut()
    house.relay.press()
    house.temp_c = 33.0
    await house.run(600)
    house.relay.press()
    house.relay.link.connect()
    house.links["home"].connect()
    await running(house)
    assert gaps_s(house.relay.switches)[-1] >= LOCK_S


async def test_a_bridge_that_only_repeats_its_cache_is_a_fault_and_starts_nothing(home):
    cached = json.dumps({"state": "OFF", "last_seen": "2026-01-01T00:00:00Z"})
    house = await home(FakeZigbee, _tell=lambda plug: plug.link.publish(plug.topic, cached)).run(90)
    assert "does not answer" in house.shown["fault"]
    assert starts(house) == 0


async def test_a_bridge_whose_stamps_advance_is_believed_whatever_its_clock(home):
    def tell(plug):
        state = {"state": "ON" if plug.on else "OFF", "last_seen": 1000 * plug._now_s()}
        plug.link.publish(plug.topic, json.dumps(state))

    assert (await running(home(FakeZigbee, _tell=tell))).shown["fault"] is None


@pytest.mark.parametrize("plug", [FakeShelly, FakeShellyGen1, FakeTasmota])
async def test_a_plug_that_trips_on_overpower_is_tried_once_more_and_then_left(home, plug):
    house = await home(plug, trips_on="overpower").run(600)
    assert (starts(house), house.told) == (2, "fault")
    assert "overpower" in house.shown["fault"]
    house.relay.trips_on = None
    house.relay.press()
    await house.run(70)
    assert (house.relay.on, house.shown["fault"]) == (True, None)


@pytest.mark.parametrize("plug", [FakeShelly, FakeShellyGen1])
async def test_an_overheated_plug_is_not_tried_again_until_it_has_cooled(home, plug):
    house = await home(plug, trips_on="overtemp").run(300)
    assert starts(house) == 1
    assert "overtemp" in house.shown["fault"]
    house.relay.trips_on, house.relay.errors = None, []
    await house.run(100)
    assert (house.relay.on, house.shown["fault"]) == (True, None)


async def test_a_plug_that_cuts_out_and_gives_no_cause_is_a_fault(home):
    house = await home(FakeZigbee, trips_on="overpower").run(90)
    assert "keeps switching off" in house.shown["fault"]


@each_plug
async def test_a_plug_that_is_on_but_feeds_no_compressor_is_a_fault(home, plug):
    house = await (await running(home(plug, load_w=1.0))).run(4)
    house.send(TOPICS.roll_call, messages.RollCall)
    assert json.loads(house.fleet.payloads(TOPICS.switch(NAME))[-1])["power_kw"] == 0.001
    await house.run(4 * LOCK_S)
    assert "too little power" in house.shown["fault"]
    assert (house.shown["action"], house.told) == ("idle", "fault")
    house.relay.load_w = 2300.0
    await house.run(10)
    assert (house.shown["action"], house.shown["fault"]) == ("cooling", None)
    house.send(TOPICS.roll_call, messages.RollCall)
    assert json.loads(house.fleet.payloads(TOPICS.switch(NAME))[-1])["power_kw"] == 2.3


async def test_an_ac_with_a_start_delay_of_its_own_is_no_fault(build):
    house = build(variant(FakeShelly, load_w=60.0), temp_c=33.0)
    await (await house.run_until(lambda: house.relay.on)).run(300)
    assert (house.shown["action"], house.shown["fault"]) == ("idle", None)


@pytest.mark.parametrize("plug", [FakeShelly, FakeTasmota])
async def test_a_welded_relay_is_a_fault(home, plug):
    house = await home(plug, temp_c=22.0, load_w=2300.0, welded=True).run(6 * LOCK_S)
    assert "draws power while off" in house.shown["fault"]


@each_plug
@pytest.mark.parametrize("late_s", [4, 8])
async def test_a_slow_plug_starts_and_stays_on(home, plug, late_s):
    house = home(plug)
    delay_reports(house, late_s)
    await (await running(house)).run(1000)
    assert (len(house.relay.switches), house.shown["fault"]) == (1, None)


async def test_a_plug_that_is_too_slow_is_a_fault_that_says_so(home):
    house = home(FakeTasmota)
    delay_reports(house, 14)
    await house.run(300)
    assert "within 10 s" in house.shown["fault"]
    assert starts(house) == 0


async def test_a_start_that_waits_for_a_slow_answer_is_called_off_by_mode_off(home):
    house = home(FakeTasmota)
    delay_reports(house, 6)
    await running(house)
    twin = home(FakeTasmota)
    delay_reports(twin, 6)
    await twin.run(house.relay.switches[0][0] - 2)
    twin.wish(mode="off")
    await twin.run(60)
    assert starts(twin) == 0


@pytest.mark.parametrize(("address", "key"), [("tasmota:ac", "POWER1"), ("tasmota:ac#3", "POWER3")])
async def test_the_other_outlets_of_a_strip_are_left_alone(home, caplog, address, key):
    others = {"POWER1", "POWER2", "POWER3", "POWER4"} - {key}
    house = await running(home(FakeTasmota, address=address, key=key, neighbours=others))
    assert (house.relay.power_on_state, house.relay.pulse_s) == (3, 900)
    assert sum("several outlets" in message for message in caplog.messages) == 1


async def test_a_single_tasmota_outlet_is_set_to_stay_off_after_a_power_cut(home):
    assert (await running(home(FakeTasmota))).relay.power_on_state == 0


async def test_a_tasmota_that_restarts_into_on_is_seen_and_put_right(home):
    house = await home(FakeTasmota, temp_c=22.0).run(32)
    house.relay.on = True
    house.relay.reboot(restores=True)
    await house.run(LOCK_S + 6)
    assert not house.relay.on


async def test_a_tasmota_that_restarts_while_it_runs_gets_its_timer_back(home):
    house = await (await running(home(FakeTasmota))).run(30)
    house.relay.reboot(restores=True)
    await house.run(10)
    house.hang()
    await house.run(900)
    assert not house.relay.on


async def test_a_tasmota_whose_wifi_keeps_dropping_is_still_started(home):
    house = home(FakeTasmota)
    house.others.append(lambda: house.home.publish("tele/ac/LWT", "Online"))
    assert (await running(house)).time_s <= 3 * LOCK_S


LEFT = {"key": "state_left", "neighbours": ["state_right"]}
RIGHT = {"key": "state_right", "neighbours": ["state_left"]}


@pytest.mark.parametrize(
    ("address", "plug", "traits"),
    [
        ("shelly:shellyplug-s-1A", FakeShellyGen1, {}),
        ("shelly:shellies/shellyplug-s-1A", FakeShellyGen1, {}),
        ("shelly:shellies/ac#1", FakeShelly, {"channel": 1}),
        ("tasmota:ac", FakeTasmota, {"full_topic": "ac/{}"}),
        ("tasmota:cmnd/ac", FakeTasmota, {}),
        ("tasmota:home/%prefix%/ac/", FakeTasmota, {"full_topic": "home/{}/ac"}),
        ("zigbee2mqtt:ac", FakeZigbee, {"topic": "z2m/ac"}),
        ("zigbee2mqtt:z2m/ac", FakeZigbee, {"topic": "z2m/ac"}),
        ("zigbee2mqtt:zigbee2mqtt/hall/ac plug", FakeZigbee, {}),
        ("zigbee2mqtt:hall/ac plug", FakeZigbee, LEFT),
        ("zigbee2mqtt:hall/ac plug/right", FakeZigbee, RIGHT),
        ("zigbee2mqtt:hall/ac plug#state_right", FakeZigbee, RIGHT),
    ],
)
async def test_a_plug_is_found_at_the_address_that_a_user_would_type(home, address, plug, traits):
    house = await running(home(plug, address=address, **traits))
    await house.run(20)
    assert (house.shown["action"], house.shown["fault"]) == ("cooling", None)
    await house.stop()
    assert not house.relay.on


async def test_a_namesake_under_another_topic_is_not_taken_for_the_plug(home):
    house = await home(FakeTasmota, temp_c=22.0).run(20)
    house.links["home"].receive(Packet("ac/stat/POWER", b"ON"))
    await house.run(60)
    assert not [packet for packet in house.home.log if packet.topic.startswith("ac/")]
