"""Which snapshots make an alert, and which do not."""

import pytest

from tests.operator.rig import FakeFleet
from thermofleet.aggregator.alerts.watch import Watch

WRONG = [
    ("shortfall", {"alerts": ("out_of_reach",), "shortfall_kw": -250.0}, "250.0 kW below"),
    ("meter_lost", {"alerts": ("stale_meter",)}, "silent"),
    ("meter_lost", {"alerts": ("stuck_meter",)}, "one value"),
    ("devices_offline", {"devices": {"online": 70, "offline": 30}}, "30 of 100"),
    ("devices_offline", {"alerts": ("broker_lost",)}, "broker"),
]


class Watched:
    def __init__(self, firing=()):
        self.told, self.time_s = [], 0
        self.watch = Watch(self.told.append, firing)

    def run(self, duration_s, leader=None, **changes):
        for _ in range(duration_s // 2):
            self.time_s += 2
            self.watch.see(FakeFleet().tick(self.time_s, **changes), leader)
        return [(alert.code, alert.state) for alert in self.told]


@pytest.mark.parametrize(("code", "changes", "text"), WRONG)
def test_a_lasting_fault_is_told_once_and_so_is_its_end(code, changes, text):
    watched = Watched()
    for _ in range(3):
        assert watched.run(50, **changes) == watched.run(2) == []
    for _ in range(3):
        assert watched.run(100, **changes) == watched.run(50) == [(code, "firing")]
    assert watched.run(100) == [(code, "firing"), (code, "resolved")]
    assert text in watched.told[0].text


def test_households_that_opt_out_are_no_fault():
    assert Watched().run(200, devices={"online": 10, "opted_out": 80, "offline": 10}) == []


def test_a_standby_tells_only_of_its_takeover():
    watched = Watched()
    assert watched.run(200, "the first", alerts=("stale_meter",)) == []
    assert watched.run(200) == [("takeover", "happened")]


def test_what_was_firing_before_a_restart_is_not_told_again_but_is_resolved():
    watched = Watched({"meter_lost"})
    assert watched.run(200, alerts=("stale_meter",)) == []
    assert watched.run(200) == [("meter_lost", "resolved")]


def test_a_flood_of_refusals_becomes_a_count():
    watched = Watched()
    watched.run(2)
    for number in range(100):
        watched.watch.refused(f"number {number}")
    assert len(watched.run(20)) == 5
    assert len(watched.run(200)) == 6
    assert watched.told[-1].text == "95 orders were refused. The last: number 99"
