import dataclasses

import numpy as np
import pytest

from thermofleet import Scenario
from thermofleet.aggregator.control.orders import Orders
from thermofleet.common.series import Series
from thermofleet.scenario import prepare
from thermofleet.sim.runner import run


@pytest.mark.parametrize(("from_c", "running"), [(26.0, 0.6), (23.2, 0.25)])
@pytest.mark.parametrize("seed", range(5))
def test_a_small_fleet_that_is_loath_to_move_is_not_taken_for_a_late_one(from_c, running, seed):
    scenario, luck = Scenario(devices=120, hours=0.2, seed=seed), np.random.default_rng(seed)
    experiment = prepare(scenario)
    start = {"start_c": from_c + 0.8 * luck.random(120), "start_on": luck.random(120) < running}
    homes = dataclasses.replace(experiment.homes, **start)
    orders = Orders(schedule=Series.constant(0.42 * homes.rated_kw.sum()))
    record = run(scenario, dataclasses.replace(experiment, homes=homes, orders=orders)).record
    error_kw = (record.power_kw - record.target_kw)[60:]
    assert np.sqrt(np.mean(error_kw**2)) < 0.01 * homes.rated_kw.sum()
