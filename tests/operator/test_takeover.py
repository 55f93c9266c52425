"""Two real aggregators, each with a history of its own, joined in memory on a fake clock."""

import contextlib
import json
import random

import numpy as np
import pytest

from aggregator import pieces
from aggregator.core import Settings
from aggregator.desk.desk import running_desk
from aggregator.desk.refusal import RefusalError
from aggregator.history.records import Schedule
from aggregator.orders import Orders
from aggregator.service import Service
from common import messages
from common.inbox import Inbox
from common.link import Packet
from common.series import Series
from tests.operator.rig import NOON_S, event
from tests.roles.memory import TOPICS, Bus, BusLink, FakeClock


class Site:
    def __init__(self, folder):
        self.folder, self.bus, self.clock = folder, Bus(), FakeClock()
        self.clock.origin_s = NOON_S
        self.running = {}

    async def start(self, name, orders=None):
        link, stack = BusLink(self.bus), contextlib.AsyncExitStack()
        service = Service(link, TOPICS, self.clock, Settings())
        service.core.orders = orders or Orders()
        desk = await stack.enter_async_context(running_desk(service.core, self.folder / name, 2))
        service.share(desk.book, f"http://{name}/")
        desk.link = link
        self.running[name] = service, desk, stack
        return desk

    async def stop(self, name):
        _, desk, stack = self.running.pop(name)
        desk.link.connected = False
        await stack.aclose()

    def run(self, duration_s):
        for _ in range(duration_s // 2):
            self.bus.deliver()
            for service, desk, _ in self.running.values():
                desk.on_tick(service.tick())
            self.bus.deliver()
            self.clock.time_s += 2

    async def pair(self):
        first = await self.start("first")
        self.run(10)
        second = await self.start("second")
        self.run(6)
        return first, second


@pytest.fixture
async def site(tmp_path):
    site = Site(tmp_path)
    yield site
    for name in list(site.running):
        await site.stop(name)


def shed(start_s=0, end_s=3600, key="ours"):
    return event(start_s, end_s, id=key, source="operator")


def schedule(rows):
    power_kw = np.random.default_rng(1).uniform(10, 90, rows)
    return Schedule(name="day", series=Series(NOON_S + 60.0 * np.arange(rows), power_kw))


def driver(desk):
    assert desk.book.leader is None
    return desk.fleet.snapshot.driver


async def test_what_the_leader_accepted_with_its_last_breath_survives(site, caplog):
    first, second = await site.pair()
    await first.book.plan(shed(), False, "me")
    await first.book.release("me")
    await site.stop("first")
    site.run(10)
    with pytest.raises(RefusalError, match="http://first/"):
        await second.book.resume("me")
    site.run(20)
    assert driver(second) == "released"
    assert "with its orders" in caplog.text
    await second.book.resume("me")
    await site.stop("second")
    site.run(2)
    second = await site.start("second")
    site.run(10)
    assert (driver(second), second.fleet.snapshot.event_id) == ("operator", "ours")


async def test_a_late_standby_on_a_lossy_link_gets_a_long_schedule_and_every_event(site):
    first, draw = await site.start("first"), random.Random(1)
    site.run(10)
    await first.book.set_schedule(schedule(5000), "me")
    await first.sync_openadr([event(7200 * n, 7200 * n + 60, id=f"e{n}") for n in range(1, 300)])
    site.run(2)
    site.bus.loses = lambda _: draw.random() < 0.1
    second = await site.start("second")
    site.run(300)
    assert second.book.records == first.book.records
    assert np.array_equal(second.fleet.orders.schedule.values, first.fleet.orders.schedule.values)
    # To the plant, each is one more dispatch in good order.
    inbox = Inbox()
    for packet in (p for p in site.bus.log if p.topic == TOPICS.dispatch):
        dispatch = inbox.parse(messages.Dispatch, packet.topic, packet.payload)
        assert inbox.admit(dispatch, packet.topic, dispatch.sent_s)


async def test_a_leader_that_returns_takes_what_was_decided_without_it(site):
    first, second = await site.pair()
    await first.book.plan(shed(36000, 39600), False, "me")
    await first.book.set_schedule(schedule(3), "me")
    await first.book.release("me")
    await site.stop("first")
    site.run(30)
    await second.book.cancel("ours", "me")
    await second.book.set_schedule(None, "me")
    await second.book.resume("me")
    await second.settle()
    first = await site.start("first")
    site.run(10)
    await site.stop("second")
    site.run(30)
    assert (driver(first), first.fleet.orders) == ("baseline", Orders())


async def test_two_that_were_cut_apart_keep_the_later_order_on_each_subject(site):
    first, second = await site.pair()
    await first.book.plan(shed(36000, 39600, "dropped"), False, "me")
    site.run(2)
    first.link.connected = False
    site.run(30)
    await first.book.set_schedule(schedule(3), "me")
    await first.book.plan(shed(key="kept"), False, "me")
    await second.book.set_schedule(schedule(4), "me")
    await second.book.cancel("dropped", "me")
    await second.settle()
    await second.book.release("me")
    first.link.connected = True
    site.run(10)
    assert driver(first) == "released"
    for orders in (first.fleet.orders, second.fleet.orders):
        assert ([e.id for e in orders.events], len(orders.schedule.time_s)) == (["kept"], 4)
    await first.book.resume("me")
    site.bus.log.clear()
    site.run(10)
    assert not second.book.released
    assert len({d.session for d in site.bus.sent(TOPICS.dispatch, messages.Dispatch)}) == 1


async def test_a_release_taken_before_the_leader_was_heard_is_passed_on(site):
    first = await site.start("first")
    site.run(10)
    await (await site.start("second")).book.release("me")
    site.run(8)
    assert driver(first) == "released"


async def test_a_utilitys_events_and_the_operators_refusal_of_one_survive(site):
    first, second = await site.pair()
    asked = [event(0, 3600, id="now"), event(36000, 39600, id="declined")]
    await first.sync_openadr(asked)
    ids = {record.reference: key for key, record in first.book.records.items()}
    await first.book.cancel(ids["declined"], "me")
    assert second.utc_s() is None  # So its VEN neither polls nor reports.
    await site.stop("first")
    site.run(30)
    assert driver(second) == "openadr"
    await second.sync_openadr(asked)
    assert [e.id for e in second.fleet.orders.events] == [ids["now"]]


async def test_a_standbys_own_command_line_applies_once_it_leads(site):
    first = await site.start("first")
    site.run(10)
    second = await site.start("second", Orders(events=(shed(),)))
    site.run(10)
    assert driver(first) == "baseline"
    await site.stop("first")
    site.run(30)
    assert driver(second) == "operator"


async def test_a_leader_that_sends_no_orders_leaves_the_stored_ones_alone(site, caplog):
    second = await site.start("second")
    await second.book.release("me")
    plain = Service(BusLink(site.bus), TOPICS, site.clock, Settings())
    plain.core.lead.since_utc_s = NOON_S - 60
    plain.tick()
    site.run(4)
    with pytest.raises(RefusalError, match=plain.core.stamp.session):
        await second.book.resume("me")
    site.run(30)
    assert driver(second) == "released"
    assert "had not sent all its orders" in caplog.text


async def test_damaged_orders_are_dropped(site):
    first, second = await site.pair()
    await first.book.plan(shed(), False, "me")
    site.run(2)
    before, beat = second.fleet.orders, site.bus.sent(TOPICS.dispatch, messages.Dispatch)[-1]
    record = {"event": vars(shed()), "origin": "api", "known_s": 0}
    events = [[record | {"event": vars(shed()) | f}] for f in ({"value": np.nan}, {"end_s": 1e99})]
    damaged = [
        *(("orders", {"released": True, "events": bad}) for bad in events),
        ("schedule", {"time_s": [2, 1], "power_kw": [1, 1]}),
        ("schedule", {"time_s": [1], "power_kw": [None]}),
    ]
    cut = [pieces.cut(name, json.dumps(b | {"accepted_s": {}}).encode())[0] for name, b in damaged]
    cut.append(cut[0].model_copy(update={"text": "AAAA"}))
    for seq, piece in enumerate(cut, beat.seq + 1):
        message = beat.model_copy(update={"seq": seq, "piece": piece})
        second.link.receive(Packet(TOPICS.dispatch, message.encode()))
    assert (second.fleet.orders, second.link.drops.counts["malformed"]) == (before, len(cut))
