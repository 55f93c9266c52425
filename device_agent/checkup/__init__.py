"""Finds what is wrong with an installation. It claims no line and sends a plug only questions."""

import asyncio
import contextlib

from thermofleet.common.link import Link
from thermofleet.device_agent.checkup import brokers, clock, entities, relays, sensors, storage
from thermofleet.device_agent.checkup.finding import Finding
from thermofleet.device_agent.drivers.ha.link import HaLink
from thermofleet.device_agent.installation import Installation


async def examine(home: Installation, wait_s: float) -> list[Finding]:
    """Everything is waited for at once, and for at most `wait_s` once the brokers have answered."""
    taken = _account_is_taken(home)
    fleet = Link(home.fleet_broker) if home.fleet_broker and not taken else None
    own = Link(home.home_broker) if home.home_broker else None
    ha = HaLink(home.ha) if home.ha else None
    overheard = brokers.Overheard(fleet, home.topics)
    device_checks = [
        *entities.prepare(home, ha),
        *sensors.prepare(home, own or fleet, ha, wait_s),
        *relays.prepare(home, own or fleet, wait_s),
    ]
    async with contextlib.AsyncExitStack() as stack:
        for link in (fleet, own, ha):
            if link:
                await stack.enter_async_context(link)
        reached = await asyncio.gather(brokers.fleet_broker(fleet, taken), brokers.home_broker(own))
        tested, _ = await asyncio.gather(
            asyncio.gather(*device_checks), overheard.listen(wait_s, home.wants_weather)
        )
    return [
        storage.state_file(home),
        *(finding for findings in tested for finding in findings),
        *reached,
        *(Finding("topics", "FAILED", k.refusal) for k in (fleet, own) if k and k.refused),
        *overheard.findings(home.wants_weather),
        await clock.wall_clock(overheard.ahead_s),
    ]


def _account_is_taken(home: Installation) -> bool:
    """A fleet's broker allows one connection an account, so ours would throw the agent off."""
    needed = home.uses_mqtt and not home.home_broker
    signs_in = bool(home.fleet_broker and home.fleet_broker.username)
    return signs_in and not needed and home.state_file.in_use()
