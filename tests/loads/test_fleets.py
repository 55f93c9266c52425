"""Simulated fleets of each kind, and the live plant's agreement with them."""

import csv
import json

import numpy as np
import pytest

from benchmarks.inputs import write_signal
from benchmarks.loads import MIX, cycles_min, measured_fridge, thermostat_cycles_min
from thermofleet import Scenario, simulate
from thermofleet.common.timing import STEP_S
from thermofleet.scenario import prepare
from thermofleet.sim.runner import run
from thermofleet.thermal_plant.control.mixed import MixedLoads
from thermofleet.thermal_plant.control.plant import Plant
from thermofleet.thermal_plant.control.rooms import FirstOrderRooms


@pytest.fixture(scope="module")
def signal(tmp_path_factory):
    return write_signal(tmp_path_factory.mktemp("signal") / "signal.csv")


def both(**flags):
    """Our figures, and those on the loads' own thermostats."""
    return [
        simulate(Scenario(**flags, controller=name), keep_switches=False).figures
        for name in ("managed", "thermostat")
    ]


@pytest.mark.parametrize(
    ("mix", "precision"),
    [("heat-pump", 0.93), ("water-heater", 0.84), ("fridge", 0.91), (MIX, 0.91)],
)
def test_every_kind_follows_a_signal_safely(mix, precision, signal):
    flags = {"mix": mix, "outdoor_c": -3, "hours": 5, "start": "02-20T05:00"}
    ours, own = both(**flags, regulation=signal, capacity=0.15)
    assert ours.precision > precision
    assert own.precision < 0.1
    assert (ours.lockout_breaks, ours.avoidable_excursion_c) == (0, pytest.approx(0, abs=0.02))
    assert (ours.strip_kwh is None) == (mix in ("water-heater", "fridge"))
    assert not ours.strip_kwh
    assert (ours.cold_water_l or 0) <= (own.cold_water_l or 0)


@pytest.mark.parametrize("shed", ["07:00-09:00", "18:00-20:00"])
def test_a_shed_leaves_no_more_showers_cold(shed):
    ours, own = both(mix="water-heater", devices=400, shed=shed)
    assert ours.hot_water_l == own.hot_water_l
    assert ours.cold_water_l < own.cold_water_l
    assert ours.shed_pct > 20


@pytest.mark.parametrize("outdoor_c", [-10, -16, -21])
def test_a_shed_costs_no_strip_energy(outdoor_c):
    ours, own = both(
        mix="heat-pump", devices=300, outdoor_c=outdoor_c, hours=14, shed="07:00-09:00"
    )
    assert ours.strip_kwh <= own.strip_kwh


def test_a_hygiene_cycle_comes_through_a_shed_that_never_ends():
    flags = {"mix": "water-heater", "devices": 50, "hours": 23, "shed": "00:00-23:00"}
    plain, asked = (
        run(scenario, prepare(scenario)).record
        for scenario in (Scenario(**flags), Scenario(**flags, hygiene_days=0.25))
    )
    hot = [record.soa_counts[120:, 60:].sum() / 50 for record in (plain, asked)]
    assert hot[0] == 0
    assert hot[1] > 3 * 30  # Minutes a tank at 60 °C or more.
    assert asked.excursion_c.max() < 0.02


def test_a_top_that_a_hygiene_cycle_left_hot_is_no_avoidable_excursion():
    flags = {"mix": "water-heater", "devices": 200, "hygiene_days": 0.5, "shed": "18:00-20:00"}
    figures = simulate(Scenario(**flags), keep_switches=False).figures
    assert figures.outside_band_c > 1
    assert figures.avoidable_excursion_c == 0


def test_the_live_plant_given_the_simulators_switches_records_the_same(signal):
    scenario = Scenario(
        mix=MIX, devices=40, outdoor_c=-17, start="01-07T06:30", hours=2, regulation=signal
    )
    experiment = prepare(scenario)
    homes, expected = experiment.homes, run(scenario, experiment, keep_switches=True).record
    loads = MixedLoads(homes, experiment.setting, FirstOrderRooms(homes))
    plant = Plant(homes, loads, lambda _: -17.0, on_step=lambda *_: None)
    for time_s in np.arange(experiment.steps) * STEP_S:
        now = expected.switches.time_s == time_s
        for device, on in zip(
            expected.switches.device[now], expected.switches.on[now], strict=True
        ):
            plant.obey(device, bool(on))
        plant.step(0.0, 0.0)
    found = plant.record()
    assert min(expected.served[:2]) > 1
    assert found.served == pytest.approx(expected.served, rel=1e-4)
    assert found.power_kw == pytest.approx(expected.power_kw, abs=1e-4)
    assert found.excursion_c == pytest.approx(expected.excursion_c, abs=1e-3)
    assert found.outside_c == pytest.approx(expected.outside_c, abs=1e-3)


def test_emulated_fridges_cycle_like_a_measured_one(data_dir):
    measured = cycles_min(*measured_fridge(data_dir))
    for ours, theirs in zip(thermostat_cycles_min(), measured, strict=True):
        assert np.median(ours) == pytest.approx(np.median(theirs), rel=0.25)


def test_a_saved_mix_names_its_kinds_and_runs_again_from_its_table(tmp_path):
    flags = {"outdoor_c": 0, "hours": 1}
    first = simulate(Scenario(mix=MIX, devices=10, **flags))
    first.save(tmp_path)
    with (tmp_path / "devices.csv").open() as file:
        rows = list(csv.reader(file))
    assert rows[0][-1] == "kind"
    kinds = ["ac"] * 3 + ["fridge"] * 2 + ["heat-pump"] * 3 + ["water-heater"] * 2
    assert sorted(row[-1] for row in rows[1:]) == kinds
    assert json.loads((tmp_path / "summary.json").read_text())["figures"]["strip_kwh"] == 0
    page = (tmp_path / "report.html").read_text()
    assert "3 ACs, 3 heat pumps, 2 water heaters, 2 fridges" in page
    assert "Hot water that came cold" in page
    again = simulate(Scenario(fleet=tmp_path / "devices.csv", **flags))
    assert again.power_kw.tolist() == first.power_kw.tolist()
