"""`--via-setpoint`: homes that keep their own thermostat."""

import numpy as np
import pytest

from thermofleet import InputError, Scenario, Simulation, simulate
from thermofleet.scenario import prepare
from thermofleet.sim.runner import run


def test_a_fleet_of_thermostats_sheds_without_a_rebound():
    scenario = Scenario(via_setpoint=1, shed="14:00-16:00", start="08-01T09:00", hours=14)
    sim, worst_c = Simulation(scenario), 0.0
    deadband_c = prepare(scenario).thermostats.deadband_c
    while not sim.done:
        if sim.time_s % 60 == 0:
            beyond_c = np.maximum(sim.temp_c - sim.max_c, sim.min_c - sim.temp_c)
            worst_c = max(worst_c, (beyond_c / deadband_c).max())
        sim.step()
    figures = sim.result().figures
    assert figures.shed_pct > 92
    assert figures.rebound_peak_pct < 130
    assert 0.4 < worst_c < 0.6, "in its own deadbands"
    assert figures.lockout_breaks == 0


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_regulation_is_sized_on_the_relays_alone(signal, share):
    flags = {"devices": 400, "hours": 0.25, "regulation": signal}
    runs = (simulate(Scenario(**flags, via_setpoint=each)) for each in (0.0, share))
    whole, part = (np.abs(result.target_kw - result.baseline_kw).max() for result in runs)
    assert part / whole == pytest.approx(1 - share, abs=0.02)


def test_with_no_meter_the_relays_targets_carry_the_whole_signal():
    signal = np.column_stack([np.arange(0, 3601, 2), np.ones(1801)])
    result = simulate(
        Scenario(hours=1, regulation=signal, via_setpoint=0.5, meter=False, capacity=1)
    )
    asked_kw, given_kw = (result.baseline_kw - kw for kw in (result.target_kw, result.power_kw))
    assert given_kw[300:900].mean() / asked_kw[300:900].mean() > 0.8


def test_screening_changes_no_switch_of_a_thermostat():
    scenario = Scenario(devices=60, via_setpoint=0.7, hours=3, shed="00:40-01:20")
    screened, plain = (run(scenario, prepare(scenario), plain=p).record for p in (False, True))
    assert np.array_equal(screened.power_kw, plain.power_kw)


def test_a_thermostat_hears_no_wish():
    ours, theirs = (Simulation(Scenario(devices=20, via_setpoint=1, hours=0.5)) for _ in "ab")
    while not ours.done:
        ours.step()
        theirs.step(on=np.ones(20, bool))
    assert np.array_equal(ours.result().power_kw, theirs.result().power_kw)


@pytest.mark.parametrize("flags", [{"controller": "paper"}, {"house": "ochre"}])
def test_what_needs_relays_is_refused(flags):
    with pytest.raises(InputError, match="--via-setpoint"):
        Scenario(via_setpoint=0.5, **flags)
