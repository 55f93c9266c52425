import psutil
import pytest

from tests.waiting import until
from thermofleet.common.broker import Broker
from thermofleet.common.errors import InputError
from thermofleet.common.link import Link, Packet
from thermofleet.demo.local_broker import free_port


async def test_a_burst_arrives_whole_and_in_order(each_broker):
    got = []
    async with Link(Broker.parse(each_broker.url)) as link:
        link.subscribe("a/+", lambda packet: got.append(int(packet.payload)))
        await link.require(10)
        for number in range(3000):
            link.publish(f"a/{number % 7}", str(number))
        await until(lambda: len(got) == 3000)
    assert got == list(range(3000))


async def test_resubscribes_and_announces_after_a_broker_restart(each_broker):
    got = []
    link = Link(Broker.parse(each_broker.url))
    link.subscribe("hello", lambda packet: got.append(packet.payload))
    link.on_connect(lambda: link.publish("hello", "here"))
    async with link:
        await until(lambda: got)
        each_broker.kill()
        await until(lambda: not link.connected)
        link.publish("hello", "stale")
        each_broker.start()
        await until(lambda: len(got) == 2)
    assert got == [b"here", b"here"]


async def test_the_will_is_also_sent_on_an_orderly_exit(broker):
    got = []
    async with Link(broker) as watcher:
        watcher.subscribe("will", got.append)
        await watcher.require(10)
        async with Link(broker, will=Packet("will", b"gone")) as link:
            await link.require(10)
        await until(lambda: got)
    assert got == [Packet("will", b"gone")]


async def test_a_failing_handler_is_counted_and_the_link_goes_on(broker):
    got = []
    async with Link(broker) as link:
        link.subscribe("n", lambda packet: got.append(1 / int(packet.payload)))
        await link.require(10)
        link.publish("n", "0")
        link.publish("n", "2")
        await until(lambda: got)
    assert (got, link.drops.counts) == ([0.5], {"unhandled": 1})


async def test_an_unreachable_broker_is_named_with_the_cause():
    async with Link(Broker(host="127.0.0.1", port=free_port())) as link:
        await until(lambda: "refused" in link.problem)
        with pytest.raises(InputError, match=r"mqtt://127\.0\.0\.1:\d+.*refused"):
            await link.require(0.01)


async def test_what_a_full_socket_holds_back_follows_in_order(local_broker, broker):
    got, paused = [], psutil.Process(local_broker.process.pid)
    async with Link(broker) as link:
        link.subscribe("last/+", lambda packet: got.append(packet.topic))
        await link.require(10)
        await link.flush()
        paused.suspend()
        for number in range(4000):
            link.publish("bulk" if number % 1000 else f"last/{number}", bytes(4000))
        paused.resume()
        link.publish("last/end", "")
        await until(lambda: "last/end" in got)
    assert got == ["last/0", "last/1000", "last/2000", "last/3000", "last/end"]
