import pytest

from tests.roles.memory import TOPICS, BusLink, Fleet
from thermofleet.aggregator.meter import SummingMeter


def test_a_flood_of_switch_reports_is_shut_out_and_the_total_stays_true():
    fleet = Fleet(metered=False)
    fleet.others.append(SummingMeter(link := BusLink(fleet.bus), TOPICS, fleet.clock))
    fleet.run(100)
    for _ in range(2000):
        fleet.feed.publish(TOPICS.switch("noisy"), b"{}")
    truth_kw = fleet.run(200).plant.power_kw
    assert link.drops.counts.total() == 501
    assert truth_kw in [pytest.approx(row.power_kw) for row in fleet.run(2).snapshots[-2:]]
