"""Two real aggregators, each with a history of its own, joined in memory on a fake clock."""

import contextlib
import json
import random

import numpy as np
import pytest

from tests.operator.rig import NOON_S, event
from tests.roles.memory import TOPICS, Bus, BusLink, FakeClock
from thermofleet.aggregator.control.orders import Orders
from thermofleet.aggregator.control.steering import Settings
from thermofleet.aggregator.history.records import Schedule
from thermofleet.aggregator.operations import running_desk
from thermofleet.aggregator.orders import pieces
from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.aggregator.service import Service
from thermofleet.common import messages
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import Packet
from thermofleet.common.series import Series


class Context:
    def __init__(self, folder):
        self.folder, self.bus, self.clock = folder, Bus(), FakeClock()
        self.clock.origin_s = NOON_S
        self.running = {}

    async def start(self, name, orders=None):
        link, stack = BusLink(self.bus), contextlib.AsyncExitStack()
        service = Service(link, TOPICS, self.clock, Settings())
        service.core.orders = orders or Orders()
        operations = await stack.enter_async_context(
            running_desk(service.core, self.folder / name, 2)
        )
        service.share(operations.standing, f"http://{name}/")
        operations.link = link
        self.running[name] = service, operations, stack
        return operations

    async def stop(self, name):
        _, operations, stack = self.running.pop(name)
        operations.link.connected = False
        await stack.aclose()

    def run(self, duration_s):
        for _ in range(duration_s // 2):
            self.bus.deliver()
            for service, operations, _ in self.running.values():
                operations.on_tick(service.tick())
            self.bus.deliver()
            self.clock.time_s += 2

    async def pair(self):
        first = await self.start("first")
        self.run(10)
        second = await self.start("second")
        self.run(6)
        return first, second


@pytest.fixture
async def context(tmp_path):
    context = Context(tmp_path)
    yield context
    for name in list(context.running):
        await context.stop(name)


def shed(start_s=0, end_s=3600, key="ours"):
    return event(start_s, end_s, id=key, source="operator")


def schedule(rows):
    power_kw = np.random.default_rng(1).uniform(10, 90, rows)
    return Schedule(name="day", series=Series(NOON_S + 60.0 * np.arange(rows), power_kw))


def driver(operations):
    assert operations.standing.leader is None
    return operations.fleet.snapshot.driver


async def test_what_the_leader_accepted_with_its_last_breath_survives(context, caplog):
    first, second = await context.pair()
    await first.standing.plan(shed(), False, "me")
    await first.standing.release("me")
    await context.stop("first")
    context.run(10)
    with pytest.raises(RefusalError, match="http://first/"):
        await second.standing.resume("me")
    context.run(20)
    assert driver(second) == "released"
    assert "with its orders" in caplog.text
    await second.standing.resume("me")
    await context.stop("second")
    context.run(2)
    second = await context.start("second")
    context.run(10)
    assert (driver(second), second.fleet.snapshot.event_id) == ("operator", "ours")


async def test_a_late_standby_on_a_lossy_link_gets_a_long_schedule_and_every_event(context):
    first, draw = await context.start("first"), random.Random(1)
    context.run(10)
    await first.standing.set_schedule(schedule(5000), "me")
    await first.sync_openadr([event(7200 * n, 7200 * n + 60, id=f"e{n}") for n in range(1, 300)])
    context.run(2)
    context.bus.loses = lambda _: draw.random() < 0.1
    second = await context.start("second")
    context.run(300)
    assert second.standing.records == first.standing.records
    assert np.array_equal(second.fleet.orders.schedule.values, first.fleet.orders.schedule.values)
    # To the plant, each is one more dispatch in good order.
    inbox = Inbox()
    for packet in (p for p in context.bus.log if p.topic == TOPICS.dispatch):
        dispatch = inbox.parse(messages.Dispatch, packet.topic, packet.payload)
        assert inbox.admit(dispatch, packet.topic, dispatch.sent_s)


async def test_a_leader_that_returns_takes_what_was_decided_without_it(context):
    first, second = await context.pair()
    await first.standing.plan(shed(36000, 39600), False, "me")
    await first.standing.set_schedule(schedule(3), "me")
    await first.standing.release("me")
    await context.stop("first")
    context.run(30)
    await second.standing.cancel("ours", "me")
    await second.standing.set_schedule(None, "me")
    await second.standing.resume("me")
    await second.settle()
    first = await context.start("first")
    context.run(10)
    await context.stop("second")
    context.run(30)
    assert (driver(first), first.fleet.orders) == ("baseline", Orders())


async def test_two_that_were_cut_apart_keep_the_later_order_on_each_subject(context):
    first, second = await context.pair()
    await first.standing.plan(shed(36000, 39600, "dropped"), False, "me")
    context.run(2)
    first.link.connected = False
    context.run(30)
    await first.standing.set_schedule(schedule(3), "me")
    await first.standing.plan(shed(key="kept"), False, "me")
    await second.standing.set_schedule(schedule(4), "me")
    await second.standing.cancel("dropped", "me")
    await second.settle()
    await second.standing.release("me")
    first.link.connected = True
    context.run(10)
    assert driver(first) == "released"
    for orders in (first.fleet.orders, second.fleet.orders):
        assert ([e.id for e in orders.events], len(orders.schedule.time_s)) == (["kept"], 4)
    await first.standing.resume("me")
    context.bus.log.clear()
    context.run(10)
    assert not second.standing.released
    assert len({d.session for d in context.bus.sent(TOPICS.dispatch, messages.Dispatch)}) == 1


async def test_a_release_taken_before_the_leader_was_heard_is_passed_on(context):
    first = await context.start("first")
    context.run(10)
    await (await context.start("second")).standing.release("me")
    context.run(8)
    assert driver(first) == "released"


async def test_a_utilitys_events_and_the_operators_refusal_of_one_survive(context):
    first, second = await context.pair()
    asked = [event(0, 3600, id="now"), event(36000, 39600, id="declined")]
    await first.sync_openadr(asked)
    ids = {record.reference: key for key, record in first.standing.records.items()}
    await first.standing.cancel(ids["declined"], "me")
    assert second.utc_s() is None  # So its VEN neither polls nor reports.
    await context.stop("first")
    context.run(30)
    assert driver(second) == "openadr"
    await second.sync_openadr(asked)
    assert [e.id for e in second.fleet.orders.events] == [ids["now"]]


async def test_a_standbys_own_command_line_applies_once_it_leads(context):
    first = await context.start("first")
    context.run(10)
    second = await context.start("second", Orders(events=(shed(),)))
    context.run(10)
    assert driver(first) == "baseline"
    await context.stop("first")
    context.run(30)
    assert driver(second) == "operator"


async def test_a_leader_that_sends_no_orders_leaves_the_stored_ones_alone(context, caplog):
    second = await context.start("second")
    await second.standing.release("me")
    plain = Service(BusLink(context.bus), TOPICS, context.clock, Settings())
    plain.core.election.since_utc_s = NOON_S - 60
    plain.tick()
    context.run(4)
    with pytest.raises(RefusalError, match=plain.core.stamp.session):
        await second.standing.resume("me")
    context.run(30)
    assert driver(second) == "released"
    assert "had not sent all its orders" in caplog.text


async def test_damaged_orders_are_dropped(context):
    first, second = await context.pair()
    await first.standing.plan(shed(), False, "me")
    context.run(2)
    before, beat = second.fleet.orders, context.bus.sent(TOPICS.dispatch, messages.Dispatch)[-1]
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
