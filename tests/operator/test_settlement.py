"""The baseline is 1,000 kW throughout, so each figure can be worked out by hand."""

import pytest

from tests.operator.rig import NOON_S, at, event


async def result_of(rig, planned):
    return (await rig.get(f"events/{planned['id']}"))["result"]


async def test_a_shed_is_settled_on_energy_peak_and_rebound(rig):
    shed = await rig.plan(start=at(600), duration_s=1800)
    rig.run(600)
    assert await result_of(rig, shed) is None
    rig.run(1500, power_kw=50.0)
    rig.run(300, power_kw=200.0)
    assert (await result_of(rig, shed))["final"] is False
    rig.run(300, power_kw=1150.0)
    rig.run(300, power_kw=1300.0)
    rig.run(3900, power_kw=1000.0)
    rig.run(600, power_kw=2000.0)  # After the rebound's window.
    result = await result_of(rig, shed)
    del result["pjm_style_score"]
    checks = [result.pop(key) for key in list(result) if key.startswith(("control_", "day_"))]
    assert set(checks) == {None}  # There is no control group, and no earlier day.
    assert result == pytest.approx(
        {
            "final": True,
            "baseline_kwh": 500,
            "used_kwh": 37.5,
            "delivered_kwh": 462.5,
            "peak_kw": 200,
            "rebound_kw": 300,
            "rebound_pct": 30,
            "rebound_kwh": 37.5,
            "precision": 0.925,
            "counted_s": 1800,
            "unmetered_s": 0,
            "overridden_s": 0,
        }
    )
    assert rig.fleet.orders.events == ()


async def test_the_next_events_precooling_is_not_a_rebound(rig):
    first = await rig.plan(kind="setpoint", power_kw=700, duration_s=600)
    second = await rig.plan(kind="setpoint", power_kw=800, start=at(600), duration_s=600)
    await rig.plan(start=at(3600), duration_s=1200)
    rig.run(1200)
    while rig.fleet.snapshot.driver != "precool":
        rig.run(60, power_kw=1100.0)
    rig.run(1800)
    assert (await result_of(rig, first))["rebound_kw"] is None
    assert (await result_of(rig, second))["rebound_kw"] == pytest.approx(100)


async def test_unmetered_time_earns_nothing(rig):
    shed = await rig.plan(duration_s=3600)
    rig.run(900)
    rig.run(900, power_kw=None)
    rig.tick(2700)  # The aggregator was down for the 898 s after the step at 1,800 s.
    rig.run(900)
    result = await result_of(rig, shed)
    assert result["unmetered_s"] == 900 + 898
    assert result["delivered_kwh"] == result["baseline_kwh"] == pytest.approx(1000 * 1802 / 3600)
    assert result["precision"] == 1


async def test_an_event_with_no_reading_has_no_figures(rig):
    shed = await rig.plan(duration_s=60)
    rig.run(60, power_kw=None)
    result = await result_of(rig, shed)
    assert result["unmetered_s"] == result["counted_s"] == 60
    assert result["delivered_kwh"] is result["peak_kw"] is result["precision"] is None


async def test_a_shed_cancelled_midway_keeps_its_part_and_still_recovers(rig):
    shed = await rig.plan(duration_s=7200)
    rig.run(720)
    await rig.client.delete(f"/api/events/{shed['id']}")
    rig.run(60)
    assert rig.fleet.snapshot.driver == "recover"
    rig.run(3000)
    (settled,) = await rig.get("events")
    assert (settled["state"], settled["cancelled_at"]) == ("cancelled", "2026-08-01T12:12:00Z")
    assert (settled["result"]["final"], settled["result"]["counted_s"]) == (True, 720)
    assert settled["result"]["delivered_kwh"] == pytest.approx(200)


async def test_time_under_a_release_or_a_higher_event_is_owned_up_to(rig):
    await rig.operations.sync_openadr([event(0, 1800)])
    rig.run(600)
    await rig.plan(kind="setpoint", power_kw=1000, duration_s=600)
    rig.run(900)
    await rig.client.post("/api/release")
    rig.run(300)
    theirs, ours = (row["result"] for row in await rig.get("events"))
    assert (theirs["overridden_s"], ours["overridden_s"]) == (900, 0)
    assert theirs["delivered_kwh"] == pytest.approx(250)


async def test_steps_that_pass_while_an_event_is_stored_are_not_overridden(rig):
    shed = await rig.plan(duration_s=600)
    rig.run(6, driver="baseline", event_id=None)
    rig.run(60)
    assert (await result_of(rig, shed))["overridden_s"] == 0


async def test_an_event_is_not_credited_with_time_before_we_heard_of_it(rig):
    rig.run(900, power_kw=500.0)
    await rig.operations.sync_openadr([event(0, 1800)])
    rig.run(900)
    (late,) = await rig.get("events")
    assert (late["result"]["counted_s"], late["result"]["delivered_kwh"]) == (
        900,
        pytest.approx(250),
    )


async def test_usage_for_a_utility_needs_a_metered_window(rig):
    rig.run(900, power_kw=400.0)
    rig.run(900, power_kw=None)
    assert await rig.operations.energy_kwh(NOON_S + 0.5, NOON_S + 90.5) == pytest.approx(10)
    assert await rig.operations.energy_kwh(NOON_S, NOON_S + 1800) is None
