"""The command itself, on the real clock and a real broker. A lock of 1 s keeps it short."""

import asyncio
import contextlib
import json
import socket
import time

import pytest

from tests.pi.fake_pi import SENSOR_ID, Board, w1_reply, write_w1
from tests.pi.fake_plugs import PLUGS, FakeShelly
from tests.pi.house import HOUSEHOLD, TOPICS
from tests.pi.processes import HEAVY, NAMEPLATE, thermofleet
from tests.waiting import until
from thermofleet.common.broker import Broker
from thermofleet.common.link import Link
from thermofleet.demo.local_broker import LocalBroker


def wired(folder):
    write_w1(folder / "w1", w1_reply(29.0))
    sensor = ["--sensor", f"ds18b20:{SENSOR_ID}", "--w1-dir", folder / "w1"]
    return [*sensor, "--relay", Board.address, "--relay-active", "high"]


@contextlib.asynccontextmanager
async def hot_room(link):
    async def report():
        while True:
            reading = {"DS18B20": {"Temperature": 84.2}, "TempUnit": "F"}
            link.publish("tele/room/SENSOR", json.dumps(reading))
            await asyncio.sleep(0.2)

    async with link:
        reporting = asyncio.create_task(report())
        try:
            yield ["--sensor", "mqtt:tele/room/SENSOR#DS18B20.Temperature"]
        finally:
            reporting.cancel()


@pytest.mark.faults
async def test_each_plug_is_started_and_sigterm_leaves_none_on(local_broker, broker, tmp_path):
    link = Link(broker)

    async def try_plug(kind, sensor):
        plug, folder = kind(link, time.monotonic), tmp_path / kind.__name__
        folder.mkdir()
        flags = ["--id", folder.name, "--broker", local_broker.url, *NAMEPLATE, *sensor]
        with thermofleet(folder, "agent", *flags, "--relay", plug.address) as agent:
            await agent.reaches(lambda: plug.on)
            agent.process.terminate()
            assert await agent.exit_code() == 0
        assert not plug.on
        assert "--lock-s 1 is under 120 s" in agent.output

    async with hot_room(link) as sensor:
        await asyncio.gather(*(try_plug(kind, sensor) for kind in PLUGS))


@pytest.mark.faults
async def test_a_fridge_whose_agent_was_killed_is_switched_on(local_broker, broker, tmp_path):
    async with Link(broker) as link:
        plug, heard = FakeShelly(link, time.monotonic), []
        link.subscribe(plug.commands, lambda packet: heard.append(packet.payload))
        write_w1(tmp_path / "w1", w1_reply(2.5))
        flags = ["agent", "--kind", "fridge", "--rated-kw", "0.07", "--lock-s", "1"]
        flags += ["--sensor", f"ds18b20:{SENSOR_ID}", "--w1-dir", tmp_path / "w1"]
        flags += ["--relay", plug.address, "--home-broker", local_broker.url]
        with thermofleet(tmp_path, *flags) as agent:
            await agent.reaches(lambda: any(b"toggle_after" in order for order in heard))
        assert plug.switches == []
        with thermofleet(tmp_path, *flags, "--switch-off") as stop_post:
            assert await stop_post.exit_code() == 0
    assert plug.on


@pytest.mark.faults
async def test_a_killed_process_does_not_leave_the_relay_on(tmp_path, monkeypatch):
    """With no network, as systemd would run it: the watchdog, kill -9, then ExecStopPost."""
    board, never_started = Board(tmp_path / "gpio"), LocalBroker()
    flags = ["agent", "--id", "den", "--broker", never_started.url, *NAMEPLATE, *wired(tmp_path)]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0thermofleet-test-{never_started.port}")
        systemd.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@thermofleet-test-{never_started.port}")
        with thermofleet(tmp_path, *flags) as agent:
            await agent.reaches(lambda: board.on)
        assert systemd.recv(999) == b"READY=1"
        assert systemd.recv(999) == b"WATCHDOG=1\nSTATUS=starting"
    assert board.on
    with thermofleet(tmp_path, *flags, "--switch-off") as stop_post:
        assert await stop_post.exit_code() == 0
    assert [on for _, on in board.switches] == [True, False]


async def test_subscriptions_are_back_after_a_broker_restart(local_broker, broker, tmp_path):
    """Also: room data stays on the home broker, and the agent imports nothing heavy."""
    with LocalBroker() as fleet_broker:
        home, fleet, at_home, in_fleet = Link(broker), Link(Broker.parse(fleet_broker.url)), {}, {}
        home.subscribe("#", lambda packet: at_home.update({packet.topic: packet.payload}))
        fleet.subscribe("#", lambda packet: in_fleet.update({packet.topic: packet.payload}))
        flags = ["--broker", fleet_broker.url, "--home-broker", local_broker.url, *wired(tmp_path)]
        flags = ["agent", "--id", "den", *NAMEPLATE, *flags]
        async with home, fleet:
            with thermofleet(tmp_path, *flags, list_imports=True) as agent:
                await agent.reaches(lambda: f"{HOUSEHOLD}/state" in at_home)
                local_broker.kill()
                await until(lambda: not home.connected)
                at_home.clear()
                local_broker.start()
                await agent.reaches(lambda: sum("/config" in topic for topic in at_home) == 10)
                home.publish(f"{HOUSEHOLD}/set/opt_out", "ON")
                await agent.reaches(lambda: b"opted_out" in in_fleet.get(TOPICS.status("den"), b""))
    assert set(in_fleet) == {TOPICS.status("den")}
    assert "aiomqtt" in agent.imported
    assert agent.imported & HEAVY == set()
