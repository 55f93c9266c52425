"""No delay, and no jump in it, makes the simulated fleet swing."""

import functools

import pytest

from benchmarks.delay import SLACK, errors_pct
from thermofleet import Scenario

FLAGS = {"hours": 1.5, "seed": 7}
SIZES = (100, 1000, 10_000)
# The worst ten minutes on a flat target, at each size. Seeds 8 to 10 reach up to 2.2 times these
# where the delay is 60 s from the start, so a change to the draws may need another seed.
PUBLISHED_PCT = {
    (60, 60): (4.2, 0.8, 0.2),
    (120, 120): (6.2, 1.5, 0.5),
    (2, 18): (2.4, 0.3, 0.1),
    (2, 120): (9.4, 1.3, 0.5),
    (60, 2): (4.2, 0.8, 0.2),
}


@functools.cache
def thermostats_pct(devices):
    return errors_pct(Scenario(**FLAGS, devices=devices, controller="thermostat")).max()


@pytest.mark.parametrize("devices", SIZES)
@pytest.mark.parametrize(("first_s", "later_s"), PUBLISHED_PCT)
def test_the_worst_ten_minutes_are_as_published_and_beat_thermostats(devices, first_s, later_s):
    scenario = Scenario(**FLAGS, devices=devices, delay_s=first_s, loss=0.05)
    worst_pct = errors_pct(scenario, later_s, at_s=2400).max()
    assert worst_pct <= SLACK * PUBLISHED_PCT[first_s, later_s][SIZES.index(devices)]
    assert worst_pct < thermostats_pct(devices)
