"""The other tests here answer the clock for a dead role. Left alone, the plant goes on without."""

import asyncio

from tests.faults.conductor import TOPICS
from thermofleet.common.link import Link
from thermofleet.common.plant_clock import PlantClock
from thermofleet.thermal_plant.pacer import Pacer


async def follow(clock, worked):
    async for _ in clock.ticks():
        worked.append(clock.time_s)


async def test_a_dead_follower_is_left_behind_and_is_waited_for_again_once_it_returns(broker):
    async with Link(broker) as plant_link, Link(broker) as link:
        pacer = Pacer([plant_link], TOPICS, origin_s=1000.0, speed=1000.0, patience_s=0.1)
        clock, worked = PlantClock(link, TOPICS, "host", "agents"), []
        for lost in (1, 2):
            following = asyncio.create_task(follow(clock, worked))
            await pacer.assemble(1, 4 * lost)
            following.cancel()
            for time_s in (4 * lost + 2, 4 * lost + 3):
                pacer.time_s = time_s
                await pacer.tick()
            assert pacer.losses == lost
    assert {4, 8} <= set(worked)
