"""A reading is as old as it says, unless the clock that says so is wrong."""

import json
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.drivers.report_age import DeviceClock, stamp_of

DAY_S = 24 * HOUR_S


def iso(utc_s, zone_h=0):
    return datetime.fromtimestamp(utc_s, timezone(timedelta(hours=zone_h))).isoformat()


def zigbee(stamp):
    return "temperature", lambda at_s, c: {"temperature": c, "last_seen": stamp(at_s)}


def tasmota(stamp):
    return "AM2301.T", lambda at_s, c: {"Time": stamp(at_s), "AM2301": {"T": c}}


FORMS = {
    "ISO_8601": zigbee(lambda at_s: f"{datetime.fromtimestamp(at_s, UTC):%FT%T}.000Z"),
    "ISO_8601_local": zigbee(lambda at_s: iso(at_s, 5.5)),
    "epoch": zigbee(lambda at_s: round(at_s * 1000)),
    "Tasmota with a zone": tasmota(lambda at_s: iso(at_s, -7)),
    "Tasmota in the west": tasmota(lambda at_s: iso(at_s, -8)[:19]),
    "Tasmota in the east": tasmota(lambda at_s: iso(at_s, 13)[:19]),
    "Shelly": ("params.t:0.tC", lambda at_s, c: {"params": {"ts": at_s, "t:0": {"tC": c}}}),
}
every_form = pytest.mark.parametrize("form", FORMS)


@pytest.fixture
def home(build):
    """A house whose sensor speaks only through `say`."""

    def home(form):
        path, report = FORMS[form]
        house = build(sensor=f"mqtt:room#{path}", lock_s=10, sensor_timeout_s=60)

        def say(temp_c, age_s=0.0, retain=False):
            house.home.publish("room", json.dumps(report(house.utc_s() - age_s, temp_c)), retain)
            house.home.deliver()

        house.says, house.say = lambda: None, say
        return house

    return home


@every_form
async def test_an_old_report_starts_nothing_and_a_fresh_one_does(home, form):
    house = await home(form).run(2)
    for _ in range(2):
        house.say(29, age_s=3 * DAY_S + house.time_s)
        await house.run(20)
    assert house.relay.switches == []
    assert "old when it came" in house.shown["fault"]
    house.say(29)
    await house.run(4)
    assert (house.relay.on, house.shown["fault"]) == (True, None)


@every_form
async def test_a_repeated_or_overtaken_report_is_no_news(home, form):
    house = await home(form).run(2)
    house.say(25)
    await house.run(40)
    house.say(26, age_s=50)
    house.say(25, age_s=40)
    assert (await house.run(10)).shown["temperature"] == 25
    assert (await house.run(16)).shown["temperature"] is None


async def test_a_late_report_counts_for_what_is_left_of_the_timeout(home):
    house = await home("epoch").run(2)
    house.say(25, age_s=40)
    assert (await house.run(16)).shown["temperature"] == 25
    assert (await house.run(8)).shown["temperature"] is None


@pytest.mark.parametrize(
    ("form", "age_s", "counts"),
    [
        ("epoch", 10, True),
        ("epoch", 600, False),
        ("epoch", -600, False),
        ("Tasmota in the west", 10, False),
    ],
)
async def test_a_retained_report_counts_only_if_its_time_vouches_for_it(home, form, age_s, counts):
    house = home(form)
    house.say(29, age_s, retain=True)
    assert (await house.run(30)).relay.on == counts


@pytest.mark.parametrize("form", ["epoch", "Tasmota in the west", "Shelly"])
@pytest.mark.parametrize("behind_s", [-DAY_S, 600, 3 * DAY_S, 400 * DAY_S, 1.8e9])
async def test_a_clock_that_is_wrong_but_runs_does_not_stop_the_cooling(home, form, behind_s):
    house = home(form)
    house.step_s = 10.0
    house.others.append(lambda: house.say(29, behind_s))
    await house.run(340 if form == "epoch" else 40)
    assert (house.relay.on, house.shown["fault"]) == (True, None)


async def test_neither_clock_jumping_loses_the_sensor(home):
    house, behind_s = home("Tasmota in the west"), 0.0
    house.others.append(lambda: house.say(24, behind_s))
    await house.run(20)
    behind_s = HOUR_S  # Summer time ends.
    await house.run(70)
    house.calendar_s, behind_s = house.calendar_s + DAY_S, behind_s + DAY_S
    await house.run(70)
    states = map(json.loads, house.home.payloads("thermofleet/household/den/state"))
    assert {state["fault"] for state in states} == {None}


async def test_a_frame_without_the_temperature_is_no_fault_but_a_sensors_error_is(home):
    house = await home("Shelly").run(2)
    house.say(25)
    house.home.publish("room", '{"params": {"ts": 1.5, "mqtt": {"connected": true}}}')
    assert (await house.run(70)).shown["fault"] == "no report has come on room"
    house.home.publish("room", '{"params": {"t:0": {"tC": null, "errors": ["read"]}}}')
    assert "the errors ['read']" in (await house.run(4)).shown["fault"]


@given(st.lists(st.floats() | st.integers() | st.text() | st.datetimes().map(str), max_size=4))
def test_no_time_however_odd_dates_a_report_in_the_future(values):
    clock = DeviceClock()
    for now_s, value in enumerate(values):
        assert clock.made_s(stamp_of({"last_seen": value}), now_s, 1.8e9) <= now_s + 1e-3
