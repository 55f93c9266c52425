"""A role dies, or comes twice."""

from datetime import datetime, timedelta

import pytest

from tests.faults.audit import TRACKING
from tests.faults.rig import HIGH_KW, LOW_KW

pytestmark = pytest.mark.faults


async def test_the_aggregator_is_killed_in_mid_period(rig):
    rig.plant(followers=2)
    rig.host("host")
    rig.aggregator({0: LOW_KW, 360: HIGH_KW})
    await rig.run_to(300)
    rig.kill("aggregator")
    await rig.run_to(480, without=["aggregator"])
    rig.start("aggregator")
    await rig.run_to(1060)

    run = await rig.finish()
    assert run.error(LOW_KW, 120, 300) <= TRACKING
    assert run.error(HIGH_KW, 360, 480) > 5 * TRACKING
    run.assert_survived(HIGH_KW, 480)


async def test_every_agent_restarts_at_once(rig):
    rig.plant(followers=3)
    rig.host("odd", "1::2")
    rig.host("even", "::2")
    rig.aggregator({0: LOW_KW})
    await rig.run_to(300)
    rig.kill("odd", "even")
    await rig.run_to(340, without=["odd", "even"])
    rig.start("odd", "even")
    await rig.run_to(740)

    run = await rig.finish()
    assert run.switch_count(302, 340) == 0
    run.assert_survived(LOW_KW, 340, unguarded_s=(300, 340))


async def test_the_meter_is_lost(rig):
    rig.plant("--no-meter", followers=3)
    rig.host("host")
    rig.meter()
    rig.aggregator({0: LOW_KW, 360: HIGH_KW})
    await rig.run_to(300)
    rig.kill("meter")
    await rig.run_to(900, without=["meter"])
    rig.start("meter")
    await rig.run_to(1300)

    run = await rig.finish()
    assert run.error(LOW_KW, 120, 300) <= TRACKING
    assert "running open loop" in rig.log("aggregator")
    run.assert_survived(HIGH_KW, 900)


async def test_a_second_aggregator_stands_by_until_the_first_dies(rig):
    rig.plant(followers=2)
    rig.host("host")
    rig.aggregator({0: LOW_KW})
    await rig.run_to(200)
    rig.aggregator({0: HIGH_KW}, "second")
    await rig.says("second", "the operator's page is at")
    await rig.run_to(600)
    refused = rig.ask("second", "POST", "release")
    assert (refused.status_code, rig.url("aggregator") in refused.text) == (409, True)
    now = datetime.fromisoformat(rig.ask("aggregator", "GET", "status").json()["time"])
    later = {"start": (now + timedelta(seconds=620)).isoformat(), "duration_s": 600}
    shed = rig.ask("aggregator", "POST", "events", json=later | {"precool_cap": 1}).json()
    rig.kill("aggregator")
    await rig.run_to(630, without=["aggregator"])
    await rig.run_to(1180)
    assert rig.ask("second", "GET", f"events/{shed['id']}").json()["state"] == "planned"

    run = await rig.finish()
    assert "standing by" in rig.log("second")
    assert "standing by" not in rig.log("aggregator")
    assert run.error(LOW_KW, 200, 600) <= TRACKING
    run.assert_survived(HIGH_KW, 600)
