import asyncio

import pytest

from common.broker import Broker
from common.link import Link
from tests.faults.cable import Cable
from tests.waiting import until


async def jam(cable, link):
    """Send far more than the sockets on the way can hold."""
    await link.require(30)
    cable.blackhole()
    for number in range(300):
        link.publish("n", number.to_bytes(2) + bytes(100_000))
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(link.flush(60), 0.3)


async def test_what_a_full_socket_held_back_arrives_in_order(broker):
    got = []
    async with Cable(broker.port) as cable, Link(Broker.parse(cable.url)) as link:
        link.subscribe("n", lambda packet: got.append(int.from_bytes(packet.payload[:2])))
        await jam(cable, link)
        cable.heal()
        await until(lambda: len(got) == 300)
    assert got == list(range(300))


async def test_what_a_lost_connection_held_back_is_not_sent_on_the_next(broker):
    got = []
    async with Cable(broker.port) as cable, Link(Broker.parse(cable.url)) as link:
        link.subscribe("n", lambda packet: got.append(packet.payload))
        await jam(cable, link)
        link.on_connect(lambda: link.publish("n", "back"))
        cable.sever()
        await until(lambda: not link.connected)
        cable.heal()
        await until(lambda: b"back" in got)
    assert got == [b"back"]
