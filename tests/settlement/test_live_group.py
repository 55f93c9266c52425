"""Real agents draw their own groups, and a real aggregator gathers the sums."""

import numpy as np
import pytest

from tests.roles.memory import ORIGIN_S, Fleet
from thermofleet.aggregator.control.holdout import Holdout
from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.device_agent.control import holdout
from thermofleet.device_agent.control.law import Mode


def shed(key, start_s, end_s, origin_s=ORIGIN_S):
    times = {"start_s": origin_s + start_s, "end_s": origin_s + end_s}
    return Event(id=key, name=key, source="operator", kind="shed", value=1.0, **times)


def held(fleet):
    return {name for name, agent in fleet.agents.items() if agent.holdout.held}


def test_the_group_stands_through_its_event_and_a_takeover_and_is_then_drawn_anew():
    fleet = Fleet(40, holdout=0.3).run(60)
    group, orders = held(fleet), Orders(events=(shed("peak", 100, 400),))
    assert 6 <= len(group) <= 18
    fleet.core.orders = orders
    fleet.run(70)
    mask, used_kws = np.array([name in group for name in fleet.agents]), np.zeros(40)
    for step in range(150):
        if step == 50:
            fleet.services.clear()
            fleet.bus.links.pop()
            fleet.add_aggregator(holdout=0.3).orders = orders
        fleet.run(2)
        used_kws += 2 * fleet.plant.on * fleet.homes.rated_kw
        assert held(fleet) == group
        assert {fleet.agents[name].mode for name in group} == {Mode.THERMOSTAT}
    tally = fleet.run(20).snapshot.tally
    assert (tally.event_id, tally.until_s) == ("peak", ORIGIN_S + 400)
    assert (tally.sums.held_homes, tally.sums.homes) == (len(group), 40 - len(group))
    assert tally.sums.held_kwh == pytest.approx(used_kws[mask].sum() / 3600, rel=0.03)
    assert tally.sums.kwh == pytest.approx(used_kws[~mask].sum() / 3600, abs=0.1)
    assert tally.sums.estimate().delivered_kwh > 0
    assert held(fleet.run(400)) == group  # It still recovers.
    assert len(held(fleet.run(60)) & group) < len(group) * 0.7


def test_a_range_that_is_sent_again_counts_once():
    fleet = Fleet(20, holdout=0.5)
    fleet.core.orders = Orders(events=(shed("peak", 10, 60),))
    fleet.run(70)
    fleet.bus.loses = lambda packet: packet.topic.endswith("/target")
    sums = fleet.run(70).snapshot.tally.sums
    assert sums.homes + sums.held_homes == 20


def groups_at(times_s, *events):
    ours, agents = Holdout(0.2), [holdout.Holdout(secret) for secret in range(1000)]
    for time_s in times_s:
        call = ours.open_round(Orders(events=events), time_s)
        for agent in agents:
            agent.open_period(*call[:3])
        yield {number for number, agent in enumerate(agents) if agent.held}


def test_each_event_has_a_group_of_its_own_unless_its_precooling_meets_a_recovery():
    events = shed("a", 1000, 1200, 0), shed("b", 2000, 2200, 0), shed("c", 2700, 2900, 0)
    early, a, between, b, _, c, late = groups_at((0, 1000, 1500, 2000, 2500, 2700, 3200), *events)
    assert early == a != between == b == c != late
    assert len(a) == pytest.approx(200, abs=40)
    assert len(a & b) == pytest.approx(40, abs=20)


def test_an_agent_that_did_not_count_an_event_says_nothing_of_it():
    agent = holdout.Holdout(0.5)
    agent.open_period(1.0, "draw", "one")
    agent.use(2.0)
    agent.open_period(1.0, "draw", None)
    agent.use(5.0)
    assert (agent.answer("one"), agent.answer("two"), agent.answer(None)) == (
        (True, 2.0),
        None,
        None,
    )
