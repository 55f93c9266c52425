"""Every way out of control, on the real roles: power rises by at most 10% of rated in 30 s."""

import numpy as np
import pytest

from tests.roles.memory import ORIGIN_S, Fleet
from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.common.series import Series
from thermofleet.device_agent.control.law import Mode

MOST_RISE = 0.10


def shed(end_s, **more):
    start_s, end_s = ORIGIN_S + 60, ORIGIN_S + end_s
    fields = {"kind": "shed", "value": 1.0, "precool_cap": 1.0} | more
    return Orders(
        events=(Event(id="e", name="", source="operator", start_s=start_s, end_s=end_s, **fields),)
    )


def shedding(orders):
    """Rooms that are warm, and so eager to start, but not yet forced to."""
    fleet = Fleet(100, groups=2)
    fleet.core.orders = orders
    return fleet.run(30 + 600)


def steepest_rise(fleet, duration_s, power_kw=None):
    power_kw = power_kw or [fleet.plant.power_kw]
    power_kw += [fleet.run(2).plant.power_kw for _ in range(duration_s // 2)]
    rises_kw = [np.max(np.subtract(power_kw[lag:], power_kw[:-lag])) for lag in range(1, 16)]
    return max(rises_kw) / fleet.homes.rated_kw.sum()


def load(fleet):
    return fleet.plant.power_kw / fleet.snapshot.baseline_kw


def test_a_release():
    fleet = shedding(shed(7200))
    assert load(fleet) < 0.2
    fleet.core.orders = Orders(released=True)
    assert steepest_rise(fleet, 610) <= MOST_RISE
    assert {agent.mode for agent in fleet.agents.values()} == {Mode.THERMOSTAT}
    assert load(fleet) > 1


@pytest.mark.parametrize(
    "orders",
    [
        shed(620),
        shed(620, kind="limit", value=5.0),
        shed(620, kind="setpoint", value=5.0),
        Orders(schedule=Series(np.array([0.0, ORIGIN_S + 620]), np.array([5.0, np.nan]))),
    ],
    ids=["shed", "limit", "setpoint", "schedule"],
)
def test_an_orders_end(orders):
    fleet = shedding(orders)
    assert steepest_rise(fleet, 480) <= MOST_RISE
    assert load(fleet) > 0.9


def test_an_events_deletion():
    fleet = shedding(shed(7200))
    fleet.core.orders = Orders()
    assert steepest_rise(fleet, 400) <= MOST_RISE
    assert load(fleet) > 0.9


def test_a_lost_aggregator():
    fleet = shedding(shed(7200))
    fleet.services[0]._link.connected = False
    assert steepest_rise(fleet, 1990) <= MOST_RISE
    assert {agent.mode for agent in fleet.agents.values()} == {Mode.THERMOSTAT}


def test_a_new_aggregator_that_knows_of_no_shed():
    fleet = shedding(shed(7200))
    del fleet.services[0]
    fleet.bus.links = [link for link in fleet.bus.links if "dispatch" not in str(link.exact)]
    fleet.add_aggregator()
    assert steepest_rise(fleet, 440) <= MOST_RISE
    assert load(fleet) > 0.9


def test_the_agents_return_late_after_a_broker_restart():
    fleet = shedding(shed(660))
    for link in fleet.bus.links:
        link.connected = False
    fleet.run(60)
    power_kw = [fleet.plant.power_kw]
    for link in (fleet.feed, fleet.services[0]._link, *(host.link for host in fleet.hosts)):
        link.reconnect()
        assert steepest_rise(fleet, 120, power_kw) <= MOST_RISE
    assert steepest_rise(fleet, 240, power_kw) <= MOST_RISE
    assert load(fleet) > 0.9
