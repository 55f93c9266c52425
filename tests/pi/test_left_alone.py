"""What becomes of each kind when its agent stops or dies."""

import pytest

from tests.pi.appliances import Fridge, HeatPump, Tank, install
from tests.pi.fake_pi import Board
from tests.pi.fake_plugs import PLUGS, FakeShelly, FakeShellyGen1, FakeTasmota, FakeZigbee, variant
from tests.pi.house import LOCK_S, gaps_s
from thermofleet.common.timing import HOUR_S

TIMED = [FakeTasmota, FakeShelly]
UNTIMED = [FakeZigbee, FakeShellyGen1, variant(FakeTasmota, key="POWER1", neighbours=["POWER2"])]


async def just_stopped(house):
    await house.run_until(lambda: house.relay.on)
    return await house.run_until(lambda: not house.relay.on)


@pytest.mark.parametrize("plug", TIMED)
@pytest.mark.parametrize("kind", [Fridge, HeatPump])
@pytest.mark.parametrize("running", [True, False])
async def test_a_dead_agent_leaves_a_fridge_or_a_heater_powered(build, kind, plug, running):
    house = await just_stopped(install(build, kind, plug)[0])
    await house.run_until(lambda: house.relay.on == running)
    before = len(house.relay.switches)
    house.hang()
    assert (await house.run(910)).relay.on
    await house.run(HOUR_S)
    assert len(house.relay.switches) == before + (not running)
    assert min(gaps_s(house.relay.switches)) >= LOCK_S


@pytest.mark.parametrize("plug", TIMED)
async def test_a_living_agent_keeps_the_timer_from_starting_it(build, plug):
    house = await just_stopped(install(build, Fridge, plug)[0])
    house.wish(mode="off")
    assert len((await house.run(HOUR_S)).relay.switches) == 2


@pytest.mark.parametrize("plug", TIMED)
@pytest.mark.parametrize("reboots", [True, False])
async def test_a_plug_that_was_switched_off_or_rebooted_gets_its_timer(build, plug, reboots):
    house, _ = install(build, Fridge, plug, temp_c=5.5)
    await house.run_until(lambda: house.relay.on)
    house.relay.reboot(False) if reboots else house.relay.press()
    (await house.run(90)).hang()
    assert (await house.run(910)).relay.on


async def test_a_renewal_that_may_have_cut_an_unheard_run_starts_a_lock(build):
    house, _ = install(build, Fridge, FakeShelly, step_s=2.0, temp_c=3.0)
    await house.run(400)

    def loses(packet):
        if b"toggle_after" in packet.payload and not house.relay.switches:
            house.relay.press()
        return b"was_on" in packet.payload or b"NotifyStatus" in packet.payload

    house.home.loses = loses
    await house.run_until(lambda: house.relay.switches)
    house.temp_c, house.home.loses = 7.0, lambda packet: False
    await house.run_until(lambda: house.relay.on)
    assert gaps_s(house.relay.switches)[-1] >= LOCK_S


@pytest.mark.parametrize("plug", TIMED + UNTIMED)
async def test_a_stop_switches_a_rested_fridge_on_and_leaves_a_running_one(build, plug, caplog):
    house = await just_stopped(install(build, Fridge, plug, step_s=5.0, temp_c=5.1)[0])
    await house.run(LOCK_S + 40)
    for _ in range(2):
        await house.stop()
        await house.run(20)
    assert [on for _, on in house.relay.switches] == [True, False, True]
    assert ("has no timer" in caplog.text) == (plug in UNTIMED)


@pytest.mark.parametrize("plug", TIMED + UNTIMED)
async def test_a_stop_inside_the_lock_starts_nothing_until_switch_off_has_waited(
    build, plug, caplog
):
    house = await just_stopped(
        install(build, Fridge, plug, step_s=2.0, temp_c=5.1, min_c=4, max_c=5)[0]
    )
    await house.stop()
    assert not house.relay.on
    assert ("may be without power" in caplog.text) == (plug in UNTIMED)
    assert await house.switch_off()
    assert house.relay.on
    assert LOCK_S <= gaps_s(house.relay.switches)[-1] <= LOCK_S + 20


async def test_no_timer_restarts_a_plug_that_has_tripped_twice(build):
    house, _ = install(build, Fridge, FakeShelly, step_s=2.0, temp_c=7.0)
    house.relay.trips_on = "overpower"
    assert "tripped again" in (await house.run(700)).shown["fault"]
    house.hang()
    assert len((await house.run(HOUR_S)).relay.switches) == 4


@pytest.mark.parametrize("plug", PLUGS)
async def test_a_dead_agent_leaves_a_tank_off_before_it_scalds(build, plug):
    house, tank = install(build, Tank, plug, step_s=2.0, temp_c=59.0, hygiene_days=7)
    await house.run_until(lambda: house.temp_c > 61.8)
    house.hang()
    await house.run(HOUR_S)
    assert [on for _, on in house.relay.switches] == [True, False]
    assert max(tank.temps_c) < 64


@pytest.mark.parametrize(
    ("kind", "relay", "options"),
    [
        (Tank, FakeShelly, {"temp_c": 40.0}),
        (HeatPump, FakeTasmota, {"season": "cool", "temp_c": 33.0}),
        (HeatPump, Board, {}),
    ],
)
async def test_a_stop_leaves_these_off(build, kind, relay, options):
    house, _ = install(build, kind, relay, **options)
    await house.run_until(lambda: house.relay.on)
    await house.stop()
    assert await house.switch_off()
    assert [on for _, on in house.relay.switches] == [True, False]
