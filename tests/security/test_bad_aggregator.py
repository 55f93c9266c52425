"""Whatever comes from the aggregator's account, rooms stay in their bands and locks hold."""

import random

import numpy as np
import pytest

from tests.roles.memory import TOPICS, Fleet
from thermofleet.common import messages

# Each gives a share of full power and a trim, from the step's number and a random source.
ORDERS = {
    "all off": lambda step, rng: (0.0, -1.0),
    "all on": lambda step, rng: (1.0, 1.0),
    "flapping": lambda step, rng: (step % 2, 2.0 * (step % 2) - 1),
    "random": lambda step, rng: (rng.random(), rng.uniform(-1, 1)),
}


@pytest.mark.parametrize("orders", ORDERS)
def test_no_orders_break_comfort_or_a_lockout(orders):
    fleet, rng = Fleet(devices=4, metered=False).run(30), random.Random(1)
    fleet.bus.loses = lambda packet: fleet.core.stamp.session.encode() in packet.payload
    homes, plant, rooms_c = fleet.homes, fleet.plant, []
    for step in range(2700):
        share, trim = ORDERS[orders](step, rng)
        fleet.send(TOPICS.trim, messages.Trim, probability=trim)
        if step % 7 == 0:
            fleet.send(TOPICS.weather, messages.Weather, outdoor_c=rng.uniform(-20, 55))
            for name in homes.id:
                fleet.send(TOPICS.target(name), messages.Target, period=1, power_kw=30.0 * share)
        fleet.run(2)
        rooms_c.append([plant.reading_c(device) for device in range(len(homes))])
    assert plant.recorder.lockout_breaks == 0
    assert np.min(rooms_c) >= 23 - 0.05
    assert np.max(rooms_c) <= 27 + 0.05
    # The orders did arrive, and were followed as far as comfort allows.
    if orders == "all off":
        assert np.mean(rooms_c[-300:]) > 26
    elif orders == "all on":
        assert np.mean(rooms_c[-300:]) < 24
    else:
        assert plant.recorder.starts > 5 * len(homes)
