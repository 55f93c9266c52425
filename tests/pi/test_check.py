"""`thermofleet check`, against fake devices on a real broker."""

import asyncio
import json
import time
from datetime import UTC, datetime

import gpiod
import pytest

from tests.pi.appliances import VALVE
from tests.pi.fake_pi import SENSOR_ID, Board, w1_reply, write_w1
from tests.pi.fake_plugs import PLUGS, FakeShelly, FakeShellyGen1, FakeTasmota, FakeZigbee, variant
from tests.pi.house import FLAGS, TOPICS
from tests.pi.processes import thermofleet
from tests.waiting import until
from thermofleet.cli.hardware import HardwareOptions
from thermofleet.common import messages
from thermofleet.common.link import Link
from thermofleet.demo.local_broker import LocalBroker
from thermofleet.device_agent.checkup import clock, examine
from thermofleet.device_agent.drivers import gpio
from thermofleet.device_agent.household.choices import Band
from thermofleet.device_agent.state_file import StateFile

PATIENT_S = 60.0


@pytest.fixture
def board(tmp_path, monkeypatch):
    board = Board(tmp_path / "gpio")
    monkeypatch.setattr(gpiod, "Chip", board.chip)
    monkeypatch.setattr(gpio, "_MODULES", tmp_path / "modules")
    return board


@pytest.fixture
def check(tmp_path, board):
    """Runs the check, and gives each subject's lines. Whatever it finds, no line is claimed."""
    write_w1(tmp_path / "w1", w1_reply(24.5))
    wired = {"sensor": f"ds18b20:{SENSOR_ID}", "relay": board.address, "relay_active": "high"}

    async def check(wait_s=0.1, **flags):
        flags = FLAGS | wired | {"w1_dir": tmp_path / "w1", "data_dir": tmp_path / "state"} | flags
        lines = {}
        for subject, verdict, text in await examine(
            HardwareOptions(**flags).installation(), wait_s
        ):
            lines[subject] = f"{lines.get(subject, '')}{verdict}: {text}\n"
        return lines

    yield check
    assert (board.claimed_chips, board.switches) == ([], [])


async def subscribed(link):
    """The broker has handled all that the link sent before."""
    echoes = []
    link.subscribe("echo", echoes.append)
    await link.require(PATIENT_S)
    link.publish("echo", "x")
    await until(lambda: echoes)


async def test_a_sound_installation_passes_and_nothing_is_written(check, tmp_path):
    lines = await check()
    assert all(line.startswith("ok") for line in lines.values()), lines
    assert lines["sensor"] == "ok: reads 24.5 °C\n"
    assert not (tmp_path / "state").exists()


async def test_it_says_what_is_wrong_with_the_sensor(check, tmp_path):
    assert "dtoverlay=w1-gpio" in (await check(w1_dir=tmp_path / "none"))["sensor"]
    assert f"found {SENSOR_ID}" in (await check(sensor="ds18b20:28-000000000001"))["sensor"]
    write_w1(tmp_path / "w1", w1_reply(85.0))
    assert "4.7 kΩ pull-up" in (await check())["sensor"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"denied": True}, "FAILED: no permission to open /dev/gpiochip4"),
        ({"holder": "w1"}, "FAILED: GPIO 17 is held by w1"),
        ({"holder": "thermofleet"}, "ok: GPIO 17 is held by the agent"),
        ({"labels": {}}, "FAILED: this machine has no GPIO chip"),
        ({"labels": {0: "rockchip"}}, "FAILED: give --gpio-chip one of this board's labels: rock"),
    ],
)
async def test_it_says_what_is_wrong_with_access_to_the_relay(check, board, change, cause):
    vars(board).update(change)
    assert (await check())["relay"].startswith(cause)


async def test_it_warns_of_a_line_that_would_run_the_ac_unattended(check, tmp_path):
    assert "pulls GPIO 17 down while it boots" in (await check(relay_active="low"))["relay"]
    for driver, in_use in (("pinctrl_bcm2835", False), ("pinctrl_rp1", True)):
        (parameters := tmp_path / "modules" / driver / "parameters").mkdir(parents=True)
        (parameters / "persist_gpio_outputs").write_text("Y\n")
        assert ("dtparam=strict_gpiod" in (await check())["relay"]) == in_use


@pytest.mark.parametrize("kind", PLUGS)
async def test_it_asks_a_plug_but_never_switches_it(check, local_broker, broker, kind):
    async with Link(broker) as link:
        plug = kind(link, time.monotonic)
        await subscribed(link)
        flags = {"relay": plug.address, "relay_active": None, "home_broker": local_broker.url}
        assert (await check(PATIENT_S, **flags))["relay"].endswith("is off\n")
        plug.press()
        assert (await check(PATIENT_S, **flags))["relay"].endswith("is on\n")
    assert len(plug.switches) == 1


@pytest.mark.parametrize(
    ("kind", "state", "line"),
    [
        (
            FakeShelly,
            {"errors": ["overtemp"]},
            "FAILED: the Shelly shellies/ac has tripped on overt",
        ),
        (FakeShelly, {"on": True, "load_w": 1.0}, "draws 1 W, too little to cool"),
        (FakeShelly, {"channel": 1}, "it refuses with 'Precondition failed'"),
        (
            FakeShellyGen1,
            {},
            "is off\nwarning: the Shelly shellies/shellyplug-s-1A is of the first",
        ),
        (variant(FakeTasmota, key="POWER1", neighbours=["POWER2"]), {}, "has several outlets"),
    ],
)
async def test_it_judges_a_plug_as_the_agent_does(check, local_broker, broker, kind, state, line):
    async with Link(broker) as link:
        vars(plug := kind(link, time.monotonic)).update(state)
        await subscribed(link)
        flags = {"relay": plug.address, "relay_active": None, "home_broker": local_broker.url}
        assert line in (await check(2.0 if "channel" in state else PATIENT_S, **flags))["relay"]
    assert plug.switches == []


async def test_it_names_a_silent_plug_a_silent_sensor_and_a_retained_on(
    check, local_broker, broker
):
    flags = {"relay": FakeTasmota.address, "relay_active": None, "home_broker": local_broker.url}
    async with Link(broker) as link:
        await link.require(PATIENT_S)
        link.publish("cmnd/ac/POWER", "ON", retain=True)
        await subscribed(link)
    lines = await check(1.0, **flags, sensor="mqtt:room")
    assert "does not answer" in lines["relay"]
    assert "retained command on cmnd/ac/POWER" in lines["relay"]
    assert lines["sensor"].startswith("FAILED: no report has come on room")


async def test_it_says_that_a_broker_is_down(check):
    lines = await check(broker=LocalBroker().url)
    assert lines["fleet broker"].startswith("FAILED")
    assert "nothing listens there" in lines["fleet broker"]


async def test_it_does_not_throw_a_running_agent_off_its_account(check, local_broker, tmp_path):
    flags = {"broker": local_broker.url, "username": "den", "password": "secret"}
    with StateFile(tmp_path / "state", Band(23, 27)).claimed():
        assert (await check(**flags))["fleet broker"].startswith("warning: not tried")
    assert (await check(**flags))["fleet broker"].startswith("ok: connected")


async def test_it_compares_the_clock_with_the_fleets(check, local_broker, broker):
    async with Link(broker) as link:
        plug, stamp = FakeTasmota(link, time.monotonic), messages.Stamper()
        trim = messages.Trim(**stamp(time.time() + 3600, 10), probability=0.0).encode()
        # The check's question to the plug shows that it is listening.
        link.subscribe(plug.commands, lambda _: link.publish(TOPICS.trim, trim))
        await subscribed(link)
        lines = await check(
            PATIENT_S, broker=local_broker.url, relay=plug.address, relay_active=None
        )
    assert lines["aggregator"].startswith("ok")
    assert lines["clock"].startswith("FAILED")
    assert "behind the fleet's" in lines["clock"]


async def test_it_notices_a_clock_that_is_unsynchronised_or_in_the_past(monkeypatch):
    monkeypatch.setenv("SYNCHRONISED", "no")
    assert "set-ntp true" in (await clock.wall_clock(None)).text
    assert clock.judge(datetime(1970, 1, 1, tzinfo=UTC), None, None).verdict == "FAILED"


async def test_it_reads_the_state_file_and_leaves_it_alone(check, tmp_path, learnt):
    (tmp_path / "state").mkdir()
    for content, line in (
        (learnt, "ok: the band is 23 °C to 27 °C; the room is learnt"),
        (b"{", "the agent will set it aside"),
        (b'{"version": 7}', "from a newer release"),
    ):
        (tmp_path / "state/state.json").write_bytes(content)
        assert line in (await check())["state"]
        assert (tmp_path / "state/state.json").read_bytes() == content


async def test_the_command_reads_the_agents_config_and_fails_with_a_finding(tmp_path):
    (config := tmp_path / "agent.toml").write_text(
        f'[agent]\nsensor = "ds18b20:{SENSOR_ID}"\nw1_dir = "."\nrelay = "gpio:17"\n'
        'relay_active = "high"\nrated_kw = 1.1\nmin_f = 73\nmax_f = 80\nlock_s = 60\n'
    )
    with thermofleet(tmp_path, "check", "--config", config) as command:
        assert await command.exit_code() == 1
    assert "warning config:       --lock-s 60 is under 120 s" in command.output
    assert "FAILED  sensor:       the DS18B20" in command.output
    assert Board(tmp_path / "gpio").switches == []


@pytest.mark.parametrize(
    ("frames", "line"),
    [
        ([{"mqtt": {"connected": True}}, {"temperature:0": {"tC": 24.5}}], "ok: reads 24.5 °C"),
        ([{"temperature:0": {"tC": 85}}, {"temperature:0": {"tC": 24.5}}], "ok: reads 24.5 °C"),
        ([{"mqtt": {"connected": True}}], "wake a battery sensor"),
        ([{"ts": time.time() - 3 * 86400, "temperature:0": {"tC": 24.5}}], "3 days old"),
    ],
    ids=["partial first", "glitch first", "asleep", "cached"],
)
async def test_it_listens_until_a_report_that_the_agent_would_believe(
    check, local_broker, broker, frames, line
):
    async def speak(link):
        for frame in frames:
            link.publish("ht/events/rpc", json.dumps({"params": frame}))
            await asyncio.sleep(0.15)

    async with Link(broker) as link:
        plug, asked = FakeTasmota(link, time.monotonic), []
        link.subscribe(plug.commands, asked.append)
        await subscribed(link)
        flags = {"relay": plug.address, "relay_active": None, "home_broker": local_broker.url}
        sensor = "mqtt:ht/events/rpc#params.temperature:0.tC"
        wait_s = PATIENT_S if line.startswith("ok") else 0.5
        checking = asyncio.create_task(check(wait_s, sensor=sensor, **flags))
        await until(lambda: asked)  # Its question to the plug shows that it is listening.
        await speak(link)
        assert line in (await checking)["sensor"]


FRIDGE = {"kind": "fridge", "min_c": None, "max_c": None, "rated_kw": 0.08}


async def test_it_judges_the_sensor_the_valve_and_the_state_by_the_kind(
    check, board, tmp_path, learnt
):
    write_w1(tmp_path / "w1", w1_reply(60.0))
    assert "no room has" in (await check())["sensor"]
    (tmp_path / "state").mkdir()
    (tmp_path / "state/state.json").write_bytes(learnt)
    lines = await check(**FRIDGE | {"kind": "water-heater"})
    assert lines["sensor"] == "ok: reads 60 °C\n"
    assert "kept for --kind ac is dropped; the tank is not learnt yet" in lines["state"]
    board.valve.holder = "w1"
    assert "GPIO 27 is held by w1" in (await check(kind="heat-pump", **VALVE))["valve"]


@pytest.mark.parametrize(
    ("kind", "state", "flags", "line"),
    [
        (FakeShelly, {"on": True, "load_w": 70.0}, FRIDGE, "ok: the Shelly"),
        (FakeShelly, {"on": True, "load_w": 70.0}, FRIDGE | {"rated_kw": 0.7}, "far from --rated"),
        (FakeShelly, {"on": True, "load_w": 8400.0}, {"kind": "heat-pump"}, "ok: the Shelly"),
        (FakeZigbee, {}, FRIDGE, "can leave the fridge off"),
        (FakeTasmota, {}, FRIDGE, "ok: the Tasmota"),
    ],
)
async def test_it_judges_a_plug_by_the_kind_and_sets_no_timer(
    check, local_broker, broker, kind, state, flags, line
):
    async with Link(broker) as link:
        vars(plug := kind(link, time.monotonic)).update(state)
        await subscribed(link)
        reach = {"relay": plug.address, "relay_active": None, "home_broker": local_broker.url}
        assert line in (await check(PATIENT_S, **flags, **reach))["relay"]
    assert (plug.switches, getattr(plug, "power_on_state", 3)) == ([], 3)
