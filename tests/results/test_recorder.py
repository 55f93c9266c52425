import dataclasses

import numpy as np
import pytest

from tests.results.making import run_of
from thermofleet.scenario import Scenario, prepare
from thermofleet.sim.runner import run
from thermofleet.thermal_plant.control.plant import Plant
from thermofleet.thermal_plant.control.recorder import Recorder
from thermofleet.thermal_plant.control.rooms import FirstOrderRooms
from thermofleet.thermal_plant.run_files import RunFiles

FREE = np.full(4, 999.0)


@pytest.fixture
def homes():
    """Four rooms with a band of 23 to 27 °C and a lock of 180 s."""
    return run_of(1)[1].homes


def test_only_what_the_ac_could_have_helped_is_avoidable(homes):
    recorder = Recorder(homes)
    temp_c = np.array([30.0, 27.5, 21.0, 22.75])
    recorder.add_step(temp_c, np.array([True, False, False, True]), FREE, 35, 1, 2, 3)
    recorder.add_step(temp_c, np.array([True, True, False, True]), FREE, 35, 1, 2, 3)
    record = recorder.record()
    assert record.excursion_c.tolist() == [0.5, 0.25]
    assert record.outside_c.tolist() == [3, 3]
    assert record.outside_rooms.tolist() == [4, 4]


def test_a_break_is_two_switches_of_one_compressor_closer_than_its_lock(homes):
    recorder = Recorder(homes)
    for time_s, device, on in [(0, 0, True), (2, 1, True), (180, 0, False)]:
        recorder.add_switch(time_s, device, on)
    assert recorder.record().lockout_breaks == 0
    recorder.add_switch(358, 0, True)
    assert recorder.record().lockout_breaks == 1
    assert recorder.record().device_starts.tolist() == [2, 1, 0, 0]


def test_an_endless_run_keeps_totals_and_no_history(homes):
    recorder = Recorder(homes, keep=False)
    recorder.add_step(np.full(4, 27.5), np.zeros(4, bool), FREE, 35, 1, 2, 3)
    assert len(recorder.record().power_kw) == 0
    assert [recorder.take_worst_excursion_c() for _ in range(2)] == [0.5, 0]


def test_the_plant_records_the_simulators_switches_as_the_simulator_does(tmp_path):
    scenario = Scenario(
        devices=200, hours=2, weather="generated", controller="paper", random_targets="common"
    )
    experiment = prepare(scenario)
    expected = run(scenario, experiment, keep_switches=True).record
    assert expected.excursion_c.max() > 0.1
    homes, switches = experiment.homes, expected.switches
    with RunFiles(tmp_path, homes) as files:
        plant = Plant(
            homes, FirstOrderRooms(homes), experiment.outdoor_c.linear, on_step=files.add_live_step
        )
        for baseline_kw, target_kw in zip(expected.baseline_kw, expected.target_kw, strict=True):
            for row in np.flatnonzero(switches.time_s == plant.time_s):
                plant.obey(int(switches.device[row]), bool(switches.on[row]))
            plant.step(baseline_kw, target_kw)
    found = plant.recorder.record()

    # The simulator's constants are 32-bit, so a room on an edge may be counted either side of it.
    by_rounding = {"soa_counts", "outside_rooms"}
    not_the_plants = {"homes", "switches", "twin", "shed_kw", "thermostats_kw"}
    for name in by_rounding:
        assert np.abs(getattr(found, name) - getattr(expected, name)).sum() <= 20, name
    for name in {f.name for f in dataclasses.fields(found)} - {*not_the_plants, *by_rounding}:
        np.testing.assert_allclose(
            getattr(found, name), getattr(expected, name), rtol=0, atol=1e-4, err_msg=name
        )
