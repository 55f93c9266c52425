"""The baseline of a house with sun and mass."""

import dataclasses
import math
import random

import numpy as np
import pytest

from tests.learning.bench_room import LIMITS
from thermofleet import Scenario, simulate
from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.control import kind_learning, learning
from thermofleet.device_agent.control.belief import LearntBelief
from thermofleet.thermal_plant.control import two_mass as tm
from thermofleet.thermal_plant.control.homes import draw_homes


def watched(outdoor_c=35.0, size=1.0):
    """A learner that has watched a two-mass house on its thermostat, until noon of day two."""
    homes = draw_homes(1, 3, outdoor_c)
    homes = dataclasses.replace(homes, rated_kw=size * homes.rated_kw)
    house, belief, rng = (
        tm.two_mass_table(homes, 3, 0.0)[0].tolist(),
        LearntBelief(),
        random.Random(1),
    )
    belief.tell_time(0.0)
    on, temp_c = False, house[tm.AIR_C]
    for time_s in range(0, round(36 * HOUR_S), 20):
        belief.observe(rng.gauss(temp_c, 0.05))
        on = temp_c > (24.5 if on else 25.5)
        for step_s in range(0, 20, 2):
            temp_c = tm.step_house(house, time_s + step_s, outdoor_c, on)
        belief.advance(LIMITS, 20.0, on, outdoor_c)
    return belief


@pytest.fixture(scope="module")
def belief():
    return watched()


def test_it_stays_with_the_thermostats_through_a_shed_and_the_evening():
    flags = {"house": "two-mass", "devices": 150, "weather": "generated", "hours": 48}
    ours = simulate(Scenario(**flags, shed="39:00-41:00"), keep_switches=False)
    own = simulate(Scenario(**flags, controller="thermostat"), keep_switches=False)
    baseline_kw, own_kw = (
        kw.reshape(48, -1).mean(axis=1) for kw in (ours.baseline_kw, own.power_kw)
    )
    assert ours.figures.shed_pct > 35
    assert baseline_kw[36:] == pytest.approx(own_kw[36:], rel=0.1)
    assert np.abs(baseline_kw - own_kw)[24:].max() < 0.15 * own_kw[24:].mean()


def test_what_a_heavy_structure_takes_up_in_a_shed_is_not_taken_for_less_load():
    ties_kw_per_c, masses_kwh_per_c = np.array([3.0, 1.5]), np.array([1.0, 5.0])
    belief, air_c, masses_c, on = LearntBelief(), 25.0, np.full(2, 25.0), False
    belief.tell_time(0.0)
    for time_s in range(0, 41 * 3600, 30):
        load_kw = 1.0 + max(1.5 * math.sin(math.tau * (time_s / 86400 - 0.35)), 0.0)
        belief.observe(air_c)
        on = air_c > (24.5 if on else 25.5) and time_s < 39 * 3600
        flows_kw = ties_kw_per_c * (air_c - masses_c)
        air_c += (load_kw + 0.2 * (35 - air_c) - flows_kw.sum() - 8.0 * on) / 120 / 0.8
        masses_c += flows_kw / 120 / masses_kwh_per_c
        belief.advance(LIMITS, 30.0, on, 35.0)
    duty = (load_kw + 0.2 * 10) / 8
    assert belief.baseline_duty(35.0, 25.0) == pytest.approx(duty, rel=0.07)
    assert learning.baseline_duty(belief.state, 35.0, 25.0) < 0.85 * duty  # By the room alone.


def test_a_restart_keeps_it(belief):
    stored = kind_learning.export(belief.state, tank=False)
    again = LearntBelief(kind_learning.restore(stored, tank=False))
    again.tell_time(36 * HOUR_S)
    assert 0.3 < belief.holding_duty(35.0, 25.0) < 0.9
    assert again.holding_duty(35.0, 25.0) == pytest.approx(belief.holding_duty(35.0, 25.0), 1e-3)


def test_an_estimate_without_it_goes_by_the_room_meanwhile(belief):
    again = LearntBelief(kind_learning.restore(learning.export(belief.state), tank=False))
    assert math.isnan(again.holding_duty(35.0, 25.0))
    assert again.baseline_duty(35.0, 25.0) == pytest.approx(belief.baseline_duty(35, 25), abs=0.1)


@pytest.mark.parametrize("name", ["batches", "walls", "air.variance"])
@pytest.mark.parametrize("value", [math.nan, 1e9, "1", None])
def test_a_damaged_number_is_refused_by_name(belief, name, value):
    stored = kind_learning.export(belief.state, tank=False) | {f"baseline.{name}": value}
    with pytest.raises(ValueError, match=f"baseline.{name}"):
        kind_learning.restore(stored, tank=False)


def test_a_unit_that_runs_flat_out_keeps_its_room_further_from_the_edge(belief):
    assert belief.outlook(True, 35.0).margin_c <= 0.5
    assert watched(size=0.6).outlook(True, 35.0).margin_c > 0.8
