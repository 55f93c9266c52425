"""What a household may ask of any driver."""

import asyncio
import json

import pytest

from tests.pi.fake_pi import Board
from tests.pi.fake_plugs import PLUGS
from tests.pi.fake_wall import announce
from tests.pi.house import BOOT_S, LOCK_S, NAME, TOPICS
from thermofleet.common import messages
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.device_agent.household.local_socket import ask


async def test_a_setpoint_and_drift_are_the_band_and_outlast_a_restart(build):
    house = build(min_c=None, max_c=None, setpoint_f=76, drift_f=3)
    await house.run(4)
    assert (house.shown["min"], house.shown["max"]) == (73, 79)
    house.wish(setpoint=74)
    await house.run(4)
    house.wish(drift=0.5)
    await house.run(4)
    assert "widened" in house.shown["notice"]
    await house.stop()
    await house.run(4)
    assert (house.shown["min"], house.shown["max"]) == (73.1, 74.9)


async def test_an_offset_corrects_what_is_shown_and_what_is_controlled(build):
    house = build(temp_c=27.0, sensor_offset_c=-3)
    house.physics = lambda: None
    await house.run(BOOT_S)
    assert (house.shown["temperature"], house.relay.on) == (24, False)
    house.wish(offset=50)
    await house.run(4)
    assert "at most 5 °C" in house.shown["notice"]
    house.wish(offset=0.5)
    await house.run(60)
    await house.stop()
    await house.run(BOOT_S)
    assert (house.shown["temperature"], house.relay.on) == (27.5, True)


@pytest.mark.parametrize("plug", PLUGS)
async def test_manual_mode_leaves_a_plug_alone_even_when_the_agent_ends(build, plug):
    house = await build(plug, temp_c=22.0).run(20)
    house.step_s, house.physics = 5.0, lambda: None
    house.wish(manual="ON")
    await house.run(30)
    house.relay.press()
    await house.run(1200)
    await house.stop()
    assert await house.switch_off()
    await house.run(2 * LOCK_S)
    assert (house.relay.on, house.told) == (True, "opted_out")
    house.wish(manual="OFF")
    await house.run_until(lambda: not house.relay.on, BOOT_S)


async def test_manual_mode_clears_the_timer_that_would_end_a_run(build):
    house = build(PLUGS[0])
    await house.run_until(lambda: house.relay.on)
    house.wish(manual="ON")
    house.step_s = 10.0
    await house.run(1200)
    assert house.relay.on


async def test_a_resting_fridge_is_started_before_it_is_handed_over(build):
    house = build(PLUGS[0], kind="fridge", min_c=2, max_c=6, temp_c=2.5)
    house.physics = lambda: None
    await house.run(20)
    house.wish(manual="ON")
    await house.run_until(lambda: house.relay.on, BOOT_S)


async def test_a_gpio_relay_opens_for_manual_use(build):
    house = build(Board)
    await house.run_until(lambda: house.relay.on)
    house.wish(manual="ON")
    await house.run(LOCK_S + 10)
    assert not house.relay.on


async def test_one_event_is_skipped_through_a_restart_and_the_next_is_counted(build, learnt):
    house = build(state=learnt, temp_c=24.0)
    house.step_s = 10.0
    announce(house, (900, 1800), (3600, 5400), shoulder_s=300.0)
    await house.run(60)
    house.wish(skip="ON")
    await house.run(60)
    assert (house.shown["skip"], house.told) == ("ON", "online")
    await house.run(500)
    assert house.told == "opted_out"
    await house.stop()
    await house.run(500)
    assert (house.shown["event_running"], house.told) == (True, "opted_out")
    await house.run(3580 - house.time_s)
    assert (house.shown["skip"], house.told, house.shown["shifted_events"]) == ("OFF", "online", 0)

    house.send(TOPICS.period, messages.Period, period=1, duration_s=1800.0)
    baseline_kw = json.loads(house.fleet.payloads(TOPICS.range(NAME))[-1])["baseline_kw"]
    house.order(0.0, 2000)
    used_kwh = 0.0
    while house.time_s < 5420:
        await house.run(10)
        used_kwh += 2.8 * 10 / HOUR_S * house.relay.on * house.shown["event_running"]
    await house.stop()
    await house.run(20)
    assert house.shown["shifted_kwh"] == pytest.approx(baseline_kw / 2 - used_kwh, abs=0.02)
    assert house.shown["shifted_kwh"] > 0.3
    house.calendar_s += 31 * DAY_S
    await house.run(20)
    assert house.shown["shifted_kwh"] == 0


async def test_the_command_line_reaches_an_agent_that_has_no_broker(build):
    house = await build(wired=True, home_broker=None, broker="").run(4)
    asking = asyncio.create_task(asyncio.to_thread(ask, house.state_file.parent, {"skip": "ON"}))
    while not asking.done():
        await house.run(2)
        await asyncio.sleep(0.01)
    assert asking.result()["notice"] == "there is no event to skip"
