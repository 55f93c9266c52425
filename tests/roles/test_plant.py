import math

import pytest

from thermofleet.thermal_plant.control.homes import draw_homes
from thermofleet.thermal_plant.control.plant import Plant
from thermofleet.thermal_plant.control.rooms import FirstOrderRooms


def new_plant(devices=40):
    homes = draw_homes(devices, 0, 35.0)
    return Plant(homes, FirstOrderRooms(homes), lambda _: 35.0)


def run(plant, steps):
    for _ in range(steps):
        plant.step(0.0, 0.0)


def test_a_running_ac_cools_its_room_by_the_exact_solution():
    plant = new_plant(1)
    homes = plant.homes
    plant.obey(0, True)
    run(plant, 1800)
    settle_c = 35 - homes.r_c_per_kw[0] * homes.cop[0] * homes.rated_kw[0]
    left = math.exp(-1 / (homes.r_c_per_kw[0] * homes.c_kwh_per_c[0]))
    assert plant.rooms.temp_c[0] == pytest.approx(settle_c + (homes.start_c[0] - settle_c) * left)


def test_a_lockout_break_is_obeyed_and_counted():
    plant = new_plant()
    on = bool(plant.on[0])
    for steps, breaks in ((0, 0), (90, 0), (89, 1)):
        run(plant, steps)
        plant.obey(0, on := not on)
        assert (plant.on[0], plant.recorder.lockout_breaks) == (on, breaks)


def test_every_sensor_reports_once_an_interval():
    plant, reported = new_plant(), []
    for _ in range(30):
        reported += plant.due_sensors()
        run(plant, 1)
    assert sorted(reported) == list(range(40))
