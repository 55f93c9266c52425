"""Events that come from a utility or from the command line, and may change under us."""

import math

from tests.operator.rig import NOON_S, event, open_rig
from thermofleet.aggregator.control.orders import Orders


def windows(rig):
    return [(e.start_s - NOON_S, e.end_s - NOON_S, e.value) for e in rig.fleet.orders.events]


async def actions(rig):
    return [row["action"] for row in reversed(await rig.get("audit"))]


async def test_changes_and_cancellations_are_followed_but_the_past_is_kept(rig):
    later = event(7200, 9000, id="later")
    for _ in range(2):
        await rig.operations.sync_openadr([event(0, 1800), later])
    rig.run(600)
    await rig.operations.sync_openadr([event(600, 2400, value=0.5)])
    assert windows(rig) == [(0, 2400, 0.5)]
    rig.run(600)
    await rig.operations.sync_openadr([])
    assert windows(rig) == [(0, 1200, 0.5)]
    assert [a.split()[1] for a in await actions(rig)] == [
        "planned", "planned", "changed", "cancelled", "cancelled",
    ]  # fmt: skip


async def test_an_event_that_ended_is_not_cancelled_by_going_missing(rig):
    await rig.operations.sync_openadr([event(0, 600)])
    rig.run(660)
    await rig.operations.sync_openadr([])
    assert [row["state"] for row in await rig.get("events")] == ["recovering"]


async def test_an_event_that_comes_back_is_not_paid_twice(rig):
    for asked in ([event(0, 1800)], [], [event(0, 1800)]):
        await rig.operations.sync_openadr(asked)
        rig.run(600)
    assert [row["result"]["counted_s"] for row in await rig.get("events")] == [600, 600]


async def test_an_event_postponed_midway_is_settled_and_planned_anew(rig):
    await rig.operations.sync_openadr([event(0, 1800)])
    rig.run(600)
    for _ in range(2):
        await rig.operations.sync_openadr([event(3600, 5400)])
    assert windows(rig) == [(0, 600, 1), (3600, 5400, 1)]


async def test_a_declined_event_stays_declined_through_polls_changes_and_restarts(tmp_path):
    async with open_rig(tmp_path) as rig:
        await rig.operations.sync_openadr([event(60, 120)])
        (theirs,) = await rig.get("events")
        await rig.client.delete(f"/api/events/{theirs['id']}")
        await rig.get("events")
        await rig.operations.sync_openadr([event(60, 3600)])
    async with open_rig(tmp_path, start_s=600) as rig:
        await rig.get("events")
        await rig.operations.sync_openadr([event(60, 3600)])
        assert windows(rig) == []
        assert [row["state"] for row in await rig.get("events")] == ["cancelled"]


async def test_an_event_with_no_end_is_shown_as_such(rig):
    await rig.operations.sync_openadr([event(0, math.inf, kind="limit", value=1500)])
    rig.run(60)
    (limit,) = await rig.get("events")
    assert (limit["end"], limit["state"], limit["result"]["overridden_s"]) == (None, "active", 0)


async def test_a_shed_from_the_command_line_is_shown_once_and_ranks_below_the_operator(tmp_path):
    flags = Orders(events=(event(600, 1200, source="operator"),))
    async with open_rig(tmp_path, flags, start_s=None) as rig:
        assert windows(rig) == [(600, 1200, 1)]
        rig.tick(0)
        await rig.plan(kind="setpoint", power_kw=700, duration_s=900)
    async with open_rig(tmp_path, flags, start_s=600) as rig:
        assert rig.fleet.snapshot.target_kw == 700
        assert [row["source"] for row in await rig.get("events")] == ["api", "flags"]
    async with open_rig(tmp_path, start_s=700) as rig:
        assert (await rig.get("events"))[1]["state"] == "cancelled"


async def test_when_the_plant_restarts_the_flags_play_again_and_results_stay(tmp_path):
    async with open_rig(tmp_path, Orders(events=(event(60, 420, source="operator"),))) as rig:
        rig.run(3000)
        (first,) = await rig.get("events")
        rig.tick(0)
        rig.run(100, power_kw=7.0)
        again, kept = await rig.get("events")
        assert (again["state"], kept) == ("active", first)
        assert (await rig.get("power", duration_s=10))["power_kw"] == [7, 7, 7, 7, 0]
