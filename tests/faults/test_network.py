"""Faults between the roles. The homes' wires are on a broker of their own, unless a test says."""

import pytest

from tests.faults.audit import TRACKING
from tests.faults.cable import Cable
from tests.faults.rig import DEVICES, LOW_KW, RECONNECTED
from tests.waiting import until

pytestmark = pytest.mark.faults

# From mid-period until the last target has expired, 720 s into the next, and a lockout more.
CUT_S, HEALED_S, END_S = 300, 2800, 3200


async def test_the_broker_is_killed_and_restarted(rig):
    rig.plant(followers=3)
    rig.host("odd", "1::2")
    rig.host("even", "::2")
    rig.aggregator({0: LOW_KW})
    await rig.run_to(CUT_S)
    rig.grid.kill()
    await rig.run_to(HEALED_S, without=["aggregator"])
    rig.grid.start()
    for name in ("plant", "odd", "even", "aggregator"):
        await rig.says(name, RECONNECTED)
    await rig.run_to(END_S)

    run = await rig.finish()
    assert run.error(LOW_KW, 120, CUT_S) <= TRACKING
    assert run.steered(HEALED_S) == 0 < run.steered(CUT_S)
    assert run.error(LOW_KW, HEALED_S - 120, HEALED_S) > 3 * TRACKING
    run.assert_survived(LOW_KW, HEALED_S)


async def test_time_stands_still_without_a_broker_that_also_carries_the_wires(rig):
    rig.grid = rig.home
    rig.plant(followers=2)
    rig.host("host")
    rig.aggregator({0: LOW_KW})
    await rig.run_to(100)
    rig.conductor.go_on(300)
    await until(lambda: rig.conductor.time_s > 100)  # With messages on their way.
    rig.grid.kill()
    await rig.says("plant", "cannot reach the broker")
    rig.grid.start()
    await rig.run_to(700)

    run = await rig.finish()
    assert all(RECONNECTED in rig.log(name) for name in ("plant", "host", "aggregator"))
    assert run.error(LOW_KW, 100) <= TRACKING
    run.assert_survived(LOW_KW, 100)


async def test_a_third_of_the_agents_are_cut_off_and_come_back(rig):
    sixth, third = DEVICES // 6, DEVICES // 3
    async with Cable(rig.grid.port) as silent, Cable(rig.grid.port) as severed:
        rig.plant(followers=4)
        rig.host("silent", f":{sixth}", via=silent.url)
        rig.host("severed", f"{sixth}:{third}", via=severed.url)
        rig.host("rest", f"{third}:")
        rig.aggregator({0: LOW_KW})
        await rig.run_to(CUT_S)
        silent.blackhole()
        severed.sever()
        await rig.run_to(HEALED_S)
        assert rig.online() == DEVICES - third
        silent.heal()
        severed.heal()
        await rig.says("severed", RECONNECTED)
        await rig.is_back("silent")
        await rig.run_to(END_S)
        assert rig.online() == DEVICES
        run = await rig.finish()

    assert run.steered(HEALED_S, slice(third)) == 0 < run.steered(CUT_S, slice(third))
    assert run.error(LOW_KW, CUT_S, HEALED_S) <= TRACKING, "the others cover for them"
    run.assert_survived(LOW_KW, HEALED_S)
