"""A private fleet's behaviour, with real seals, on a fake clock."""

import dataclasses

import numpy as np
import pytest

from tests.private.fleet import PrivateFleet
from tests.roles.memory import ORIGIN_S, TOPICS
from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.aggregator.meter import SummingMeter
from thermofleet.common import messages, sealing
from thermofleet.common.link import Packet
from thermofleet.common.private_messages import Call, Keys
from thermofleet.common.sealed_reports import (
    FEWEST,
    NO_TOKEN,
    SEALED_BYTES,
    Draw,
    Lane,
    Standing,
    pack_draw,
    pack_range,
    unpack_piece,
)
from thermofleet.common.series import Series
from thermofleet.device_agent.control.law import Mode
from thermofleet.ochre.memory_link import BusLink


def holding(fleet, power_kw):
    fleet.core.orders = Orders(schedule=Series(np.array([ORIGIN_S - 60]), np.array([power_kw])))
    return fleet


def misses_kw(fleet, steps):
    """How far the aggregator's total was from the plant's."""
    told_kw = [snapshot.power_kw for snapshot in fleet.snapshots[-steps:]]
    return np.abs(np.subtract(told_kw, fleet.true_kw[-steps:]))


def modes(fleet):
    return [agent.mode for agent in fleet.agents.values()]


@pytest.fixture(scope="module")
def eventful():
    """In which a home opts out, one is switched off, and one's relay fails."""
    fleet = holding(PrivateFleet(30), 22.0).run(100)
    first, second, third, *_ = fleet.agents.values()
    first.opted_out, second.switched_off, third.relay.fault = True, True, "tripped"
    return fleet.run(260)


def test_a_device_publishes_one_unchanging_status_and_reports_of_one_size(eventful):
    own = [packet for packet in eventful.bus.log if "/device/" in packet.topic]
    assert {packet.topic.rpartition("/")[2] for packet in own} == {"status", "sealed"}
    assert {len(it.payload) for it in own if it.topic.endswith("sealed")} == {SEALED_BYTES}
    assert len({it.payload for it in own if it.topic.endswith("status")}) == 1
    assert not [packet for packet in eventful.bus.log if "/metering/" in packet.topic]


def test_homes_that_are_out_report_as_often_as_the_rest(eventful):
    topics = [packet.topic for packet in eventful.bus.log]
    assert len({topics.count(TOPICS.sealed(name)) for name in eventful.agents}) == 1


def test_the_aggregator_counts_them_and_cannot_name_them(eventful):
    assert eventful.snapshot.devices == {"online": 27, "offline": 0, "opted_out": 2, "fault": 1}
    assert {(it.state, it.min_kw) for it in eventful.core.devices()} == {("online", None)}
    steered = eventful.plant.on[3:] @ eventful.homes.rated_kw[3:]
    assert eventful.snapshot.power_kw == pytest.approx(steered, abs=0.5)
    assert eventful.snapshot.rated_kw == pytest.approx(eventful.homes.rated_kw[3:].sum(), abs=0.8)


def test_no_piece_of_a_batch_is_small_and_none_repeats_a_report(eventful):
    pieces = [unpack_piece(it.payload) for it in eventful.bus.log if it.topic.endswith("batch")]
    reports = [report for piece in pieces for report in piece.reports]
    assert min(len(piece.reports) for piece in pieces) >= FEWEST
    assert len(set(reports)) == len(reports)


@pytest.mark.parametrize("setting", [{}, {"shufflers": 2}, {"named": 15}, {"metered": True}])
def test_the_loop_closes_on_whatever_total_there_is(setting):
    fleet = holding(PrivateFleet(44, **setting), 30.0)
    if "named" in setting:
        fleet.others.append(SummingMeter(BusLink(fleet.bus), TOPICS, fleet.clock))
    fleet.run(200)
    assert np.median(misses_kw(fleet, 50)) < 0.5
    assert np.mean(fleet.true_kw[-40:]) == pytest.approx(30, abs=2)
    assert (fleet.snapshot.closed_loop, fleet.snapshot.alerts) == (True, ())
    assert fleet.snapshot.devices["online"] == 44
    assert (fleet.bus.sent(TOPICS.call, Call)[-1].cover == 0) == ("metered" in setting)


def test_a_small_fleet_says_so_and_runs_on_its_thermostats():
    fleet = holding(PrivateFleet(FEWEST - 1), 5.0).run(200)
    assert "small_fleet" in fleet.snapshot.alerts
    assert set(modes(fleet)) == {Mode.THERMOSTAT}
    assert not [packet for packet in fleet.bus.log if packet.topic.endswith("batch")]


def test_without_its_shuffler_the_fleet_falls_back_one_by_one_and_returns_with_it():
    fleet = holding(PrivateFleet(24, metered=True), 20.0).run(100)
    fleet.parties[0].kill()
    left = [modes(fleet.run(60)).count(Mode.THERMOSTAT) for _ in range(43)]
    assert "shuffler_lost" in fleet.snapshot.alerts
    assert (left[25], left[-1]) == (0, 24)
    assert np.diff(left).max() <= 6
    fleet.parties[0].start()
    fleet.run(30)
    assert (set(modes(fleet)), fleet.snapshot.alerts) == ({Mode.MANAGED}, ())


def test_the_loop_opens_rather_than_steer_by_a_total_that_has_stopped():
    fleet = holding(PrivateFleet(24), 20.0).run(100)
    fleet.parties[0].kill()
    assert not fleet.run(40).snapshot.closed_loop
    fleet.parties[0].start()
    assert fleet.run(40).snapshot.closed_loop


def test_sealing_keys_change_with_the_fleet_running():
    fleet = PrivateFleet(24, metered=True).run(2000)
    keys = fleet.bus.sent(TOPICS.keys("party0"), Keys)
    assert len({it.key for it in keys}) == len({it.own_key for it in keys}) == 2
    assert all(snapshot.rated_kw > 60 for snapshot in fleet.snapshots[20:])
    assert not fleet.parties[0].link.drops.counts


def test_agents_that_start_later_are_given_the_keys_and_join():
    fleet = PrivateFleet(24, metered=True)
    link = fleet.parties[0].client._link
    link.connected = False
    fleet.run(200)
    link.reconnect()
    assert set(modes(fleet.run(200))) == {Mode.MANAGED}


def test_a_device_answers_no_key_that_its_shuffler_has_not_signed():
    fleet = PrivateFleet(24, metered=True).run(60)
    fleet.parties[0].kill()
    forged = {"key": sealing.Opener().public, "ranges": 1}
    for topic, kind in ((TOPICS.call, Call), (TOPICS.keys("party0"), Keys)):
        latest = fleet.bus.sent(topic, kind)[-1]
        fleet.send(
            topic, kind, **latest.model_dump(exclude={*messages.Stamped.model_fields}) | forged
        )
    fleet.bus.log.clear()
    fleet.bus.deliver()
    assert not [packet for packet in fleet.bus.log if packet.topic.endswith("sealed")]
    assert fleet.parties[0].client._link.drops.counts == {"not signed by our shuffler": 1}


class Liar:
    """Claims the largest draw and range, and tells ever more of it."""

    def __init__(self, fleet, name):
        self.standing, self.tokens = Standing.STEERED, [NO_TOKEN, NO_TOKEN]
        self.due, self.count = False, 0
        fleet.parties[0].client._reporters[name] = self

    def hear_census(self, *_):
        self.due = True

    def hear_trim(self, _):
        pass

    def range(self, _):
        return pack_range(
            self.standing, dict.fromkeys(("min_kw", "max_kw", "baseline_kw", "rated_kw"), 30)
        )

    def tick(self, *_):
        self.count += 1
        fresh = self.count.to_bytes(8)
        for _ in range(self.due * 3):
            self.tokens = [self.tokens[1], fresh]
            yield Lane.CENSUS, pack_draw(Draw(self.standing, fresh, NO_TOKEN, 30.0))
        self.due = False
        yield Lane.QUICK, pack_draw(Draw(self.standing, *self.tokens, 30.0))
        yield Lane.QUICK, pack_draw(Draw(self.standing, fresh, NO_TOKEN, 600.0))


def test_a_liar_moves_the_totals_by_one_largest_device_at_most():
    fleet = PrivateFleet(24)
    Liar(fleet, "ac0000")
    fleet.run(200)
    assert 25 < misses_kw(fleet, 70).max() <= messages.MAX_DEVICE_KW + 0.6
    assert fleet.snapshot.rated_kw < fleet.homes.rated_kw.sum() + 7
    assert fleet.services[0]._link.drops.counts["impossible report"]


def test_replays_and_a_flood_change_nothing_and_the_flooder_is_shut_out():
    fleet = PrivateFleet(24).run(100)
    for _ in range(20):
        heard, fleet.bus.log = fleet.bus.log[-40:], []
        fleet.bus.queue.extend(it for it in heard if it.topic.endswith(("sealed", "batch")))
        fleet.bus.deliver()
        fleet.bus.log.clear()
        fleet.run(2)
    assert misses_kw(fleet, 20).max() < 0.6
    assert fleet.parties[0].link.drops.counts["duplicate"] > 100
    fleet.bus.queue.extend([Packet(TOPICS.sealed("ac0000"), bytes(SEALED_BYTES))] * 5000)
    assert misses_kw(fleet.run(20), 10).max() < 3.6
    assert fleet.parties[0].link.drops.counts["too many"] < 500


def test_a_revoked_device_leaves_the_sums():
    fleet = PrivateFleet(24).run(60)
    party = fleet.parties[0]
    party.service.admit(party.members | {"ac0000": sealing.secret_hash(b"another")})
    fleet.run(200)
    assert fleet.snapshot.rated_kw == pytest.approx(fleet.homes.rated_kw[1:].sum(), abs=0.8)
    assert party.link.drops.counts["not enrolled"]
    assert fleet.snapshot.devices == {"online": 23, "offline": 1, "opted_out": 0, "fault": 0}


def test_an_event_is_shed_and_settled_from_nameless_reports():
    fleet = PrivateFleet(40, metered=True, holdout=0.3)
    event = Event(
        id="peak", name="Peak", source="operator", kind="shed", value=1.0,
        start_s=ORIGIN_S + 120, end_s=ORIGIN_S + 720,
    )  # fmt: skip
    fleet.core.orders = Orders(events=(dataclasses.replace(event, precool_cap=1.0),))
    fleet.run(700)
    held = np.array([agent.holdout.held for agent in fleet.agents.values()])
    assert fleet.plant.on[~held].mean() < 0.15
    sums = fleet.run(80).core.periods.holdout.tally.sums
    assert (sums.homes, sums.held_homes) == ((~held).sum(), held.sum())
    assert sums.held_kwh / sums.held_homes > 2 * sums.kwh / sums.homes
