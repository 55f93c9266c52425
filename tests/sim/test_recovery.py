import pytest

from thermofleet import Scenario
from thermofleet.scenario import prepare
from thermofleet.sim.runner import run


@pytest.mark.parametrize(
    "case",
    [
        {"shed": "03:00-03:10", "hours": 3.5},
        {"shed": "03:00-03:30", "hours": 4.3, "recover_cap": 2},
        {"shed": "03:00-03:30", "hours": 4.3, "meter": False},
    ],
)
def test_a_shed_ends_gently_and_the_rooms_return_to_the_middle_of_their_band(case):
    scenario = Scenario(devices=1000, **case)
    experiment = prepare(scenario)
    outcome = run(scenario, experiment)
    after_kw = outcome.record.power_kw[round(experiment.orders.events[0].end_s / 2) - 15 :]
    assert (after_kw[15:] - after_kw[:-15]).max() < 0.1 * experiment.homes.rated_kw.sum()
    assert outcome.temp_c.mean() == pytest.approx(25.0, abs=0.15)
