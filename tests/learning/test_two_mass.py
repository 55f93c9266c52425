import numpy as np
import pytest
from scipy.integrate import solve_ivp

from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S
from thermofleet.thermal_plant.control import two_mass as tm
from thermofleet.thermal_plant.control.homes import draw_homes
from thermofleet.thermal_plant.control.sensor import noisy_c

EVENING_S = 17 * HOUR_S


def door_is_open(house, time_s):
    return (house[tm.OPENS_S] <= time_s) & (time_s < house[tm.CLOSES_S])


def test_steps_match_a_numerical_solution_of_the_ode():
    homes = draw_homes(8, 1, 35.0)
    house = tm.two_mass_table(homes, 1, EVENING_S).T.copy()
    temps_c, door_steps = np.tile(homes.start_c, 2), 0
    for time_s in np.arange(0, HOUR_S / 2, STEP_S):
        on, outdoor_c = time_s % 600 < 250, 33.0 + time_s / 200
        tm.step_house(house, time_s, outdoor_c, on)
        door = door_is_open(house, time_s)
        door_steps += door.sum()

        def slopes(_, temps_c, on=on, outdoor_c=outdoor_c, door=door):
            air_c, mass_c = np.split(temps_c, 2)
            leak_kw = (1 / homes.r_c_per_kw + door * house[tm.DOOR_KW_PER_C]) * (outdoor_c - air_c)
            cooling_kw = on * homes.rated_kw * homes.cop * (1 - 0.02 * (outdoor_c - 35))
            stored_kw = house[tm.MASS_KW_PER_C] * (air_c - mass_c)
            air_kw = leak_kw + house[tm.AIR_GAIN_KW] - stored_kw - cooling_kw
            mass_kw = stored_kw + house[tm.MASS_GAIN_KW]
            mass_kwh_per_c = homes.c_kwh_per_c - house[tm.AIR_KWH_PER_C]
            return np.r_[air_kw / house[tm.AIR_KWH_PER_C], mass_kw / mass_kwh_per_c] / HOUR_S

        temps_c = solve_ivp(slopes, (0, STEP_S), temps_c, rtol=1e-10, first_step=STEP_S).y[:, -1]
    assert door_steps > 20
    assert np.r_[house[tm.AIR_C], house[tm.MASS_C]] == pytest.approx(temps_c, abs=1e-7)


def test_one_row_steps_as_the_live_plant_does_whatever_the_fleet_size():
    live = tm.TwoMass(draw_homes(20, 3, 35.0), 3, EVENING_S)
    row = tm.two_mass_table(draw_homes(5, 3, 35.0), 3, EVENING_S)[4]
    for time_s in np.arange(0, 2 * HOUR_S, STEP_S):
        on = time_s % 900 < 400
        live.step(time_s, 35.0, np.full(20, on))
        assert tm.step_house(row, time_s, 35.0, on) == pytest.approx(live.temp_c[4], abs=1e-9)


def test_gains_and_doors_follow_the_day():
    house = tm.two_mass_table(draw_homes(500, 1, 35.0), 1, 0.0).T.copy()
    sun_kw, people_kw, doors = [], [], []
    for time_s in np.arange(0, DAY_S, 300.0):
        tm.step_house(house, time_s, 35.0, False)
        sun_kw.append(2 * house[tm.MASS_GAIN_KW].mean())
        people_kw.append((house[tm.AIR_GAIN_KW] - house[tm.MASS_GAIN_KW]).mean())
        doors.append((house[tm.CLOSES_S] > house[tm.OPENS_S]).mean())
    sun_kw, people_kw, doors = np.reshape([sun_kw, people_kw, doors], (3, 24, 12)).mean(axis=2)
    assert sun_kw[2] == 0
    assert sun_kw.argmax() in (12, 13)
    assert people_kw[19] == pytest.approx(4 * people_kw[2])
    assert doors.sum() * 12 == pytest.approx(17.5, rel=0.05)
    assert doors[19] > 10 * doors[2]


def test_the_sensor_is_unbiased_noisy_and_stepped():
    draws = np.random.default_rng(1).standard_normal(100_000)
    readings_c = noisy_c(np.full(len(draws), 24.01), draws)
    assert (readings_c * 16 == np.round(readings_c * 16)).all()
    assert readings_c.mean() == pytest.approx(24.01, abs=1e-3)
    assert readings_c.std() == pytest.approx(np.sqrt(0.05**2 + 1 / 16**2 / 12), rel=0.02)
    assert noisy_c(24.01, float(draws[0])) == readings_c[0]
