"""Failures that thermostats have had in the field: the sensor."""

import contextlib
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.pi.fake_pi import SENSOR_ID, w1_reply, write_w1
from tests.pi.house import BOOT_S, LOCK_S
from tests.waiting import until
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.drivers import ds18b20

ZEROS = "00 00 00 00 00 00 00 00 00"


@pytest.mark.parametrize(("wired", "life_s"), [(True, 120), (False, 900)])
async def test_control_does_not_go_on_with_a_vanished_sensors_last_value(build, wired, life_s):
    house = await build(wired=wired, temp_c=32.0).run(BOOT_S + LOCK_S)
    assert house.relay.on
    house.says = lambda: None
    await house.run(life_s + 20)
    assert not house.relay.on
    assert ("is not on the bus" if wired else "no report") in house.shown["fault"]
    assert (house.shown["temperature"], house.told) == (None, "fault")
    house.says = None
    await house.run(LOCK_S + 20)
    assert house.relay.on
    assert (house.shown["fault"], house.told) == (None, "online")


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (w1_reply(85.0), "85.00 °C"),
        (w1_reply(127.9375), "127.94 °C"),
        (w1_reply(0.0), "exactly 0 °C"),
        (w1_reply(30.0, crc="NO"), "CRC"),
        (f"{ZEROS} : crc=00 YES\n{ZEROS} t=0\n", "only zeros"),
        ("", "empty"),
    ],
    ids=["85", "127.94", "0", "crc", "zeros", "empty"],
)
async def test_a_ds18b20_stuck_at_85_or_0_is_a_fault_and_starts_nothing(build, reply, cause):
    house = build(wired=True)
    house.says = lambda: reply
    await house.run(BOOT_S)
    assert cause in house.shown["fault"]
    assert house.relay.switches == []


async def test_an_impossible_jump_is_ignored_unless_it_holds(build):
    house = await build(temp_c=23.5).run(BOOT_S)
    house.says = lambda: '{"temperature": 41}'
    await house.run(20)
    house.says = None
    await house.run(30)
    assert house.relay.switches == []
    house.temp_c = 31.0  # The sensor was carried to another room.
    await house.run(120)
    assert house.relay.on


async def test_a_value_that_never_moves_while_the_ac_runs_is_noticed(build):
    house = build()
    house.says = lambda: '{"temperature": 28.2}'
    await house.run(3600)
    assert [on for _, on in house.relay.switches] == [True, False]
    assert "has not moved" in house.shown["fault"]
    house.says = lambda: '{"temperature": 28.1}'
    await house.run(20)
    assert house.shown["fault"] is None


async def test_a_steady_reading_is_not_taken_for_a_stale_one(build):
    house = build()
    house.says = lambda: '{"Time": "2026-08-01T12:00:00", "temperature": 24}'
    await house.run(4000)
    assert (house.shown["temperature"], house.shown["fault"], house.told) == (24, None, "online")


async def test_a_retained_reading_of_unknown_age_starts_nothing(build):
    house = build()
    house.says = lambda: None
    house.home.publish("room", '{"temperature": 30}', retain=True)
    house.home.deliver()
    await house.run(BOOT_S)
    assert house.relay.switches == []


async def test_sensor_folders_may_come_and_go_and_bogus_ones_are_not_read(build):
    house = build(wired=True)
    for bogus in ("00-400000000000", "28-000000000001"):
        write_w1(house.w1_dir, w1_reply(35.0), bogus)
    house.says = lambda: None
    await house.run(BOOT_S)
    assert "found 28-000000000001" in house.shown["fault"]
    house.says = lambda: w1_reply(24.0) if house.time_s % 40 == 0 else None
    await house.run(BOOT_S)
    assert (house.shown["temperature"], house.shown["fault"]) == (24, None)
    assert house.relay.switches == []


async def test_a_read_that_blocks_does_not_hold_up_the_tick(tmp_path):
    (tmp_path / SENSOR_ID).mkdir()
    os.mkfifo(pipe := tmp_path / SENSOR_ID / "w1_slave")
    sensor = ds18b20.Ds18b20(SENSOR_ID, tmp_path)
    assert [sensor.take(tick * STEP_S) for tick in range(100)] == [None] * 100
    pipe.write_text(w1_reply(-3.5))
    assert await until(lambda: sensor.take(0.0)) == (-3.5, 0.0)


@given(st.integers(-55 * 16, 84 * 16), st.integers(0, 80), st.text(max_size=2))
def test_a_reply_is_read_and_a_damaged_one_raises_only_value_error(sixteenths, at, junk):
    reply = w1_reply(sixteenths / 16)
    assert ds18b20.parse(reply) == pytest.approx(sixteenths / 16, abs=1e-3)
    with contextlib.suppress(ValueError):
        ds18b20.parse(reply[:at] + junk + reply[at + 1 :])


@pytest.mark.parametrize(
    ("path", "unit", "report"),
    [
        ("", "C", " 25.0\n"),
        ("", "F", "77"),
        ("#DS18B20.Temperature", "C", '{"DS18B20": {"Temperature": 77.0}, "TempUnit": "F"}'),
        ("#DS18B20.Temperature", "F", '{"DS18B20": {"Temperature": 25.0}, "TempUnit": "C"}'),
        ("#params.temperature:0.tC", "C", '{"params": {"temperature:0": {"tC": 25, "tF": 77}}}'),
        ("#probes.1", "°f", '{"probes": [50, "77"]}'),
    ],
)
async def test_an_mqtt_sensor_is_read_as_its_maker_writes_it(build, path, unit, report):
    house = build(sensor=f"mqtt:room{path}", sensor_unit=unit)
    house.says = lambda: report
    assert (await house.run(20)).shown["temperature"] == 25.0


@pytest.mark.parametrize(
    ("report", "cause"),
    [
        ('{"temperature": 82}', "--sensor-unit F"),
        ('{"temp": 28}', "its keys are ['temp']"),
        *((f'{{"temperature": {bad}}}', "no number") for bad in ("null", "true", "NaN", "1e999")),
        ("unavailable", "no number"),
    ],
)
async def test_a_report_with_no_usable_temperature_says_what_is_wrong(build, report, cause):
    house = build()
    house.says = lambda: report
    assert cause in (await house.run(20)).shown["fault"]
