"""One learner and the real control law in a two-mass house, in plain Python."""

import math
import random

import pytest

from tests.learning.bench_room import LIMITS, new_learner
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.device_agent.control import learning
from thermofleet.device_agent.control.law import Compressor, Mode, decide
from thermofleet.device_agent.control.machine import Odds
from thermofleet.thermal_plant.control import two_mass as tm
from thermofleet.thermal_plant.control.homes import draw_homes
from thermofleet.thermal_plant.control.sensor import LEARNING_SENSOR_S, noisy_c


@pytest.mark.parametrize(("outdoor_c", "seed"), [(28.0, 1), (35.0, 3)])
def test_is_trusted_after_two_days_and_keeps_the_band_throughout(outdoor_c, seed):
    """In mild, steady weather the leak can hardly be learnt, and hardly matters."""
    house = tm.two_mass_table(draw_homes(1, seed, outdoor_c), seed, 0.0)[0].tolist()
    state, rng = new_learner(), random.Random(seed)
    on, switched_s, excursion_c, trust = False, -math.inf, 0.0, []
    for step in range(round(60 * HOUR_S / STEP_S)):
        time_s = step * STEP_S
        if time_s % LEARNING_SENSOR_S == 0:
            learning.observe(state, noisy_c(float(house[tm.AIR_C]), rng.gauss()))
        trust.append(learning.trusted(state))
        mode = Mode.MANAGED if trust[-1] else Mode.THERMOSTAT
        compressor = Compressor(on, time_s - switched_s, math.inf)
        outlook = learning.outlook(state, on, outdoor_c)
        if decide(mode, compressor, LIMITS, outlook, Odds(0.0, 0.0), 0.0, 0.5) != on:
            on, switched_s = not on, time_s
        temp_c = tm.step_house(house, time_s, outdoor_c, on)
        learning.advance(state, STEP_S, on, outdoor_c)
        excursion_c = max(excursion_c, LIMITS.min_c - temp_c if on else temp_c - LIMITS.max_c)
    assert all(trust[round(48 * HOUR_S / STEP_S) :])
    assert excursion_c < 0.045
