"""No delay, and no jump in it, makes the simulated fleet swing."""

import pytest

from benchmarks.delay import errors_pct
from thermofleet import Scenario


@pytest.mark.parametrize("devices", [100, 1000, 10_000])
@pytest.mark.parametrize(("first_s", "later_s"), [(60, 60), (120, 120), (2, 18), (2, 120), (60, 2)])
def test_the_worst_ten_minutes_are_better_than_those_of_thermostats(devices, first_s, later_s):
    flags = {"devices": devices, "hours": 1.5, "seed": 7}
    ours = errors_pct(Scenario(**flags, delay_s=first_s, loss=0.05), later_s, at_s=2400)
    assert ours.max() < errors_pct(Scenario(**flags, controller="thermostat")).max()


def test_a_large_fleet_barely_notices_a_jump():
    assert errors_pct(Scenario(devices=10_000, hours=1), 18, at_s=1800).max() < 0.5
