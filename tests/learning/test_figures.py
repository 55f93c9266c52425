import dataclasses

import numpy as np
import pytest

from tests.learning.bench_room import new_learner
from thermofleet import Scenario
from thermofleet.results.learnt import learning_figures, learning_rows
from thermofleet.thermal_plant.control.homes import draw_homes


@pytest.fixture
def four(taught):
    """The room that was learnt, one that is leakier, one with a weaker AC, and one not learnt."""
    homes = dataclasses.replace(
        draw_homes(4, 0, 35.0),
        r_c_per_kw=np.array([3.0, 2.5, 3.0, 3.0]),
        c_kwh_per_c=np.full(4, 2.0),
        rated_kw=np.array([2.75, 2.75, 2.3, 2.75]),
        cop=np.full(4, 8 / 3),
    )
    return np.array([*3 * [taught.state], new_learner()]), homes


def test_a_home_counts_only_if_both_its_values_are_close(four):
    figures = learning_figures(*four, first_order=True)
    assert figures["trusted_pct"] == 75
    assert figures["within_10_pct"] == 25
    assert learning_rows(figures)[1][1].startswith("25.0% of homes")


def test_a_two_mass_home_has_no_true_values(four):
    figures = learning_figures(*four, first_order=False)
    assert figures["within_10_pct"] is None
    assert learning_rows(figures) == [("Trust their estimate", "75.0% of agents")]
    assert learning_rows(None) == []


def test_agents_learn_a_two_mass_house_unless_told_not_to():
    assert Scenario(house="two-mass").learn
    assert not Scenario(house="two-mass", learn=False).learn
    assert not Scenario().learn
