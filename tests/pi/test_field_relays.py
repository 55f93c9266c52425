"""Failures that thermostats and plugs have had in the field: the relay and its lockout."""

import random

import pytest

from tests.pi.fake_pi import Board
from tests.pi.fake_plugs import PLUGS, FakeShelly, FakeTasmota, FakeZigbee
from tests.pi.house import BOOT_S, LOCK_S, TOPICS, gaps_s
from thermofleet.common import messages
from thermofleet.common.link import Packet
from thermofleet.common.timing import HOUR_S, STEP_S

each_plug = pytest.mark.parametrize("plug", PLUGS)
each_relay = pytest.mark.parametrize("relay", [Board, *PLUGS])


async def running(house):
    return await house.run_until(lambda: house.relay.on)


@each_relay
async def test_no_code_path_bypasses_the_minimum_cycle(build, learnt, relay):
    house, rng = build(relay, learnt, temp_c=25.0), random.Random(1)
    urges = [
        lambda: house.wish(mode=rng.choice(["off", "cool", "cool"])),
        lambda: house.wish(opt_out=rng.choice(["ON", "OFF"])),
        lambda: house.wish(**rng.choice([{"min": 15, "max": 18}, {"min": 30, "max": 33}])),
        lambda: house.order(rng.choice([0.0, 2.8])),
        lambda: house.send(TOPICS.trim, messages.Trim, probability=rng.choice([-1.0, 1.0])),
        lambda: house.links["home"].connect(),
    ]
    house.home.loses = lambda packet: rng.random() < 0.1
    for _ in range(500):
        await house.run(8)
        rng.choice(urges)()
    assert len(house.relay.switches) > 5
    assert min(gaps_s(house.relay.switches)) >= LOCK_S


@each_plug
async def test_a_keep_alive_does_not_restart_a_plug_that_stopped_unheard(build, plug):
    house = await running(build(plug, temp_c=33.0))
    await house.run(290)  # The renewal of its timer is about due.
    house.relay.link.connected = False
    house.relay.press()
    house.relay.link.connected = True
    await running(house)
    assert min(gaps_s(house.relay.switches)) >= LOCK_S


async def test_a_start_whose_confirmation_was_lost_is_not_repeated_within_the_lock(build):
    house = build(FakeTasmota)
    house.home.loses = lambda packet: packet.topic.startswith("stat/") and house.relay.on
    await running(house)
    house.relay.press()
    await running(house)
    assert gaps_s(house.relay.switches)[-1] >= LOCK_S


@pytest.mark.parametrize("late_s", range(0, 10, 2))
async def test_an_answer_that_may_be_old_starts_nothing(build, late_s):
    house = await build(FakeTasmota).run(10)
    house.home.loses = lambda packet: packet.topic.startswith("stat/")
    await house.run(BOOT_S + late_s)
    house.links["home"].receive(Packet("stat/ac/POWER", b"OFF"))
    house.home.deliver()
    assert not house.relay.on


@each_relay
async def test_only_the_switch_off_at_shutdown_is_exempt_from_the_lock(build, relay):
    house = await running(build(relay))
    await house.stop()
    assert not house.relay.on
    assert gaps_s(house.relay.switches)[0] <= STEP_S


@each_plug
async def test_a_flapping_link_does_not_restart_the_cycle_timer(build, plug):
    house = await running(build(plug))
    house.wish(mode="off")
    for _ in range(25):
        house.links["home"].cut()
        await house.run(4)
        house.links["home"].connect()
        await house.run(4)
    assert LOCK_S <= gaps_s(house.relay.switches)[0] <= LOCK_S + 14


@pytest.mark.parametrize("relay", [Board, FakeTasmota])
async def test_a_reboot_does_not_forget_that_the_compressor_just_stopped(build, relay):
    house = build(relay, temp_c=33.0)
    for _ in range(9):
        await running(house)
        await house.stop()
    rests_s = gaps_s(house.relay.switches)[1::2]
    assert LOCK_S <= min(rests_s) <= max(rests_s) <= BOOT_S
    assert max(rests_s) - min(rests_s) > LOCK_S / 3, "a fleet would start as one"


async def test_a_trigger_missed_during_a_dropout_is_made_good_on_the_tick(build):
    house = build()
    house.says = lambda: '{"temperature": 28}' if house.time_s < 30 else None
    await running(house)  # The last message came while the lock forbade a start.
    assert house.time_s <= BOOT_S


@each_plug
async def test_a_stop_that_was_lost_in_a_dropout_is_sent_again(build, plug):
    house = await running(build(plug))
    await house.run(LOCK_S)
    house.relay.link.cut()
    house.wish(mode="off")
    await house.run(60)
    assert house.relay.on
    assert "does not" in house.shown["fault"]
    house.relay.link.connect()
    await house.run(14)
    assert not house.relay.on
    assert house.shown["fault"] is None


@pytest.mark.parametrize("level", ["high", "low"])
async def test_the_relay_does_not_blip_at_start_up(build, level):
    house = await build(relay_active=level).run(LOCK_S)
    assert house.relay.holder == "thermofleet"
    assert house.relay.switches == []
    await running(house)


@pytest.mark.parametrize("label", ["pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835"])
async def test_a_renumbered_chip_is_found_by_its_label(build, label):
    house = build()
    for labels in ({0: "gpio-brcmstb", 4: label}, {0: label, 10: "gpio-brcmstb"}):
        house.relay.labels = labels
        await house.run(STEP_S)
        await house.stop()
    assert house.relay.claimed_chips == [label, label]


@each_plug
async def test_a_killed_process_does_not_leave_a_plug_on(build, plug):
    house = await running(build(plug, temp_c=34.0))
    await house.run(0.6 * HOUR_S)
    assert len(house.relay.switches) == 1, "a living agent keeps the plug's timer from running out"
    house.hang()
    await house.run(900)
    assert not house.relay.on
    await house.run(HOUR_S)
    assert len(house.relay.switches) == 2


@each_plug
async def test_a_stopped_plug_has_no_timer_that_would_start_it(build, plug):
    house = await running(build(plug))
    house.wish(mode="off")
    await house.run(LOCK_S + 10)
    house.hang()
    await house.run(HOUR_S)
    assert [on for _, on in house.relay.switches] == [True, False]


@each_plug
async def test_no_retained_on_is_replayed_at_reconnect(build, plug):
    house = await running(build(plug))
    await house.stop()
    house.relay.link.connect()
    assert not house.relay.on
    assert all(
        topic.startswith(("homeassistant/", "thermofleet/")) for topic in house.home.retained
    )


async def test_a_retained_target_is_dropped_once_used_or_expired(build, learnt):
    house = await build(state=learnt, temp_c=24.0).run(120)
    house.order(2.8, life_s=60, retain=True)
    link = house.links["fleet"]
    link.connect()
    await house.run(60)
    link.connect()
    await house.run(600)
    assert link.drops.counts == {"duplicate": 1, "expired": 1}
    assert house.relay.switches == []


async def test_a_retained_report_is_not_taken_for_the_plugs_state(build):
    house = build(FakeTasmota)
    house.relay.link.cut()
    house.home.publish("stat/ac/POWER", "ON", retain=True)
    house.home.deliver()
    await house.run(30)
    assert house.shown["action"] == "idle"
    assert "does not answer" in house.shown["fault"]


@each_plug
@pytest.mark.parametrize("temp_c", [21.0, 30.0])
async def test_a_plug_switched_by_hand_starts_a_lockout_and_is_then_put_right(build, plug, temp_c):
    house = await build(plug, temp_c=temp_c).run(BOOT_S + LOCK_S)
    wanted = house.relay.on
    house.relay.press()
    await house.run(LOCK_S + 10)
    assert house.relay.on == wanted == (temp_c > 27)
    assert gaps_s(house.relay.switches)[-1] >= LOCK_S


@each_plug
async def test_a_plug_that_answers_but_does_not_obey_is_a_fault_until_it_does(build, plug):
    house = build(plug)
    house.relay.obeys = False
    await house.run(BOOT_S + 2 * LOCK_S)
    assert "does not obey" in house.shown["fault"]
    assert house.told == "fault"
    house.relay.obeys = True
    await running(house)
    await house.run(2 * STEP_S)
    assert (house.shown["fault"], house.told) == (None, "online")


async def test_a_zigbee_plug_with_no_timer_still_cools(build):
    house = build(FakeZigbee, temp_c=33.0)
    house.relay.has_timer = False
    await house.run(1500)
    assert (len(house.relay.switches), house.shown["fault"]) == (1, None)


@pytest.mark.parametrize(
    ("plug", "topic"),
    [
        (FakeTasmota, "stat/ac/RESULT"),
        (FakeShelly, "shellies/ac/events/rpc"),
        (FakeZigbee, "zigbee2mqtt/hall/ac plug"),
    ],
)
async def test_a_garbled_report_changes_nothing(build, plug, topic):
    house = await running(build(plug))
    for payload in (b"", b"\xff", b"[]", b'{"POWER": {}, "state": [], "output": 0}', b"[" * 9999):
        house.home.publish(topic, payload)
        await house.run(STEP_S)
        assert house.shown["action"] == "cooling"
    assert house.shown["fault"] is None
