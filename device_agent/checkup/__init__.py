"""Finds what is wrong with an installation. It claims no line and sends a plug only questions."""

import asyncio
import contextlib

from common.link import Link
from device_agent.checkup import brokers, clock, devices, storage
from device_agent.checkup.finding import Finding
from device_agent.real_time import Installation


async def examine(home: Installation, wait_s: float) -> list[Finding]:
    """Everything is waited for at once, and for at most `wait_s` once the brokers have answered."""
    fleet, own = (
        Link(broker) if broker else None for broker in (home.fleet_broker, home.home_broker)
    )
    overheard = brokers.Overheard(fleet, home.topics)
    device_checks = devices.prepare(home, own or fleet, wait_s)
    async with contextlib.AsyncExitStack() as stack:
        for link in filter(None, (fleet, own)):
            await stack.enter_async_context(link)
        reached = await asyncio.gather(brokers.fleet_broker(fleet), brokers.home_broker(own))
        tested, _ = await asyncio.gather(
            asyncio.gather(*device_checks), overheard.listen(wait_s, home.outdoor is None)
        )
    return [
        storage.state_file(home),
        *(finding for findings in tested for finding in findings),
        *reached,
        *overheard.findings(home.outdoor is None),
        await clock.wall_clock(overheard.ahead_s),
    ]
