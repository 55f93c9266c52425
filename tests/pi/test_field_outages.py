"""Failures that thermostats have had in the field: clocks, cards, hubs and servers."""

import json
from pathlib import Path

import pytest

from tests.pi.house import HOUSEHOLD, LOCK_S, NAME, TOPICS, gaps_s
from tests.pi.wire import WireLink
from thermofleet.aggregator.control.steering import Settings
from thermofleet.aggregator.service import Service
from thermofleet.common import messages
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S


async def test_the_agents_own_echo_is_not_taken_for_the_users_setpoint(build, learnt):
    house = await build(state=learnt, temp_c=25.0).run(120)
    house.order(2.8)
    for _ in range(30):
        await house.run(60)
        house.home.publish(f"{HOUSEHOLD}/state", json.dumps(house.shown | {"min": 18, "max": 20}))
        house.links["home"].connect()
    assert house.temp_c < 24.4, "the grid has moved the room"
    await house.stop()
    assert json.loads(house.state_file.read_text())["band_c"] == [23, 27]
    assert not [packet for packet in house.home.log if "/set/" in packet.topic]


@pytest.mark.parametrize("jump_s", [HOUR_S, -HOUR_S, -1.8e9])
async def test_dst_or_a_boot_in_the_past_breaks_no_timer(build, jump_s):
    house = build()
    await house.run_until(lambda: house.relay.on)
    house.wish(mode="off")
    house.calendar_s += jump_s
    await house.run(LOCK_S + 10)
    house.wish(mode="cool")
    house.calendar_s -= jump_s
    await house.run(LOCK_S + 10)
    assert gaps_s(house.relay.switches) == [LOCK_S + STEP_S] * 2


async def test_a_clock_that_is_set_back_does_not_prolong_a_target(build, learnt):
    house = await build(state=learnt, temp_c=25.0).run(120)
    house.order(0.0, life_s=600)
    house.calendar_s -= DAY_S
    await house.run(590)
    assert (house.relay.on, house.temp_c > 25.45) == (False, True)
    await house.run_until(lambda: house.relay.on)
    assert house.temp_c < 25.8, "a thermostat starts at 25.5"


@pytest.mark.parametrize(("restless", "most"), [(False, 6), (True, 8 + 4 * 6)])
async def test_the_sd_card_is_written_a_few_times_an_hour_at_most(
    build, monkeypatch, restless, most
):
    writes, replace = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: writes.append(replace(*paths)))
    house = build()
    house.step_s = 20.0
    if restless:
        house.others.append(lambda: house.wish(max=27 + house.time_s % 1000 / 1000))
    await house.run(6 * HOUR_S + 60)
    assert 6 <= len(writes) <= most
    assert [path for path in house.state_file.parent.iterdir() if path.is_file()] == [
        house.state_file
    ]


async def test_a_write_that_is_cut_short_leaves_the_old_file_whole(build, learnt, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    house = await build(state=learnt).run(10)
    monkeypatch.setattr("os.fsync", fail)
    house.wish(opt_out="ON")
    await house.run_until(lambda: house.relay.on)
    assert house.state_file.read_bytes() == learnt


async def test_with_the_hub_down_the_agent_is_a_plain_thermostat(build, learnt):
    house, temps_c = await build(state=learnt, temp_c=25.0).run(120), []
    house.order(0.0, life_s=600)
    for link in house.links.values():
        link.connected = link is house.links["home"]
    house.others.append(lambda: temps_c.append(house.temp_c))
    await house.run(3 * HOUR_S)
    assert 24.3 < min(temps_c) < 24.6 < 25.4 < max(temps_c) < 25.8
    assert len(house.relay.switches) > 5


async def test_a_restarted_server_that_forgot_its_clients_learns_of_them_again(build, learnt):
    house = await build(state=learnt, temp_c=25.0).run(120)
    for wish, state in (("OFF", "online"), ("OFF", "online"), ("ON", "opted_out")):
        house.wish(opt_out=wish)
        await house.run(30)
        targets = len(house.fleet.payloads(TOPICS.target(NAME)))
        link = WireLink(house.fleet).connect()
        service = Service(link, TOPICS, house, Settings())
        house.others[:] = [service.tick]
        await house.run(90)
        assert service.core.snapshot.devices[state] == 1
        assert (len(house.fleet.payloads(TOPICS.target(NAME))) > targets) == (state == "online")
        house.others.clear()
        link.cut()


async def test_a_restarted_agent_keeps_its_estimate_and_a_new_one_offers_nothing(build, learnt):
    for state, flexible in ((learnt, True), (None, False)):
        house = await build(state=state, temp_c=25.0).run(120)
        house.send(TOPICS.period, messages.Period, period=1, duration_s=1800.0)
        offer = json.loads(house.fleet.payloads(TOPICS.range(NAME))[-1])
        assert (offer["max_kw"] - offer["min_kw"] > 1) == flexible
        assert (offer["max_kw"] == offer["min_kw"]) != flexible
        await house.stop()


@pytest.mark.parametrize(("unit", "cause"), [("F", "no target"), ("C", "--outdoor-unit F")])
async def test_the_outdoor_temperature_can_come_from_a_local_topic(
    build, learnt, caplog, unit, cause
):
    caplog.set_level("INFO")
    house = build(state=learnt, outdoor="mqtt:garden", outdoor_unit=unit, temp_c=24.0)
    house.outdoor_c = None
    house.others.append(lambda: house.home.publish("garden", "95"))
    await house.run(150)
    assert cause in caplog.messages[-1]
