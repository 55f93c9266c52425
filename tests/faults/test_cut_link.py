"""The link alone, on a cable that is cut and a broker that is not there."""

import asyncio
import contextlib
import random

import pytest

from tests.faults.cable import Cable
from tests.waiting import until
from thermofleet.common import connection
from thermofleet.common import link as link_module
from thermofleet.common.broker import Broker
from thermofleet.common.link import LONGEST_RETRY_S, Link
from thermofleet.demo.local_broker import free_port

NOT_AUTHORIZED = bytes([0x20, 2, 0, 5])


def skip_the_waits(monkeypatch):
    """Returns the waits that the link draws; it sleeps none of them."""
    waits_s, luck = [], random.Random(0)

    class Draws:
        shuffle = luck.shuffle

        @staticmethod
        def uniform(low_s, high_s):
            waits_s.append(luck.uniform(low_s, high_s))
            return 0.0

    monkeypatch.setattr(link_module, "random", Draws)
    return waits_s


async def test_retries_slow_down_to_a_cap_and_stay_spread_out(monkeypatch):
    waits_s = skip_the_waits(monkeypatch)
    async with Link(Broker(host="127.0.0.1", port=free_port())):
        await until(lambda: len(waits_s) >= 40)
    assert waits_s[0] < 0.5
    assert LONGEST_RETRY_S / 2 <= min(waits_s[10:]) <= max(waits_s) <= LONGEST_RETRY_S
    assert max(waits_s[10:]) - min(waits_s[10:]) > LONGEST_RETRY_S / 4


async def test_an_outage_is_logged_once_and_again_if_it_turns_into_a_refusal(monkeypatch, caplog):
    async def refuse(reader, writer):
        with contextlib.closing(writer):
            await reader.read(1000)
            writer.write(NOT_AUTHORIZED)

    waits_s, port = skip_the_waits(monkeypatch), free_port()
    async with Link(Broker(host="127.0.0.1", port=port)) as link:
        await until(lambda: len(waits_s) > 3)
        async with await asyncio.start_server(refuse, "127.0.0.1", port):
            await until(lambda: "Not authorized" in link.problem)
            waits_s.clear()
            await until(lambda: len(waits_s) > 3)
    first, second = [r.message for r in caplog.records if r.name == "thermofleet.common.link"]
    assert "refused" in first
    assert "Not authorized" in second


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


async def test_a_link_notices_a_silent_cut_by_itself_and_comes_back(broker, monkeypatch):
    monkeypatch.setattr(connection, "_KEEPALIVE_S", 1)
    monkeypatch.setattr(connection, "_KEEPALIVE_CHECK_S", 0.1)
    got = []
    async with Cable(broker.port) as cable, Link(Broker.parse(cable.url)) as link:
        link.subscribe("hello", got.append)
        await link.require(30)
        cable.blackhole()
        await until(lambda: not link.connected)
        link.on_connect(lambda: link.publish("hello", "back"))
        cable.heal()
        await until(lambda: got)
