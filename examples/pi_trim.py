"""A PI controller's trim against ours, on a signal that wanders."""

import numpy as np

import thermofleet

time_s = np.arange(0, 2 * 3600, 2)
signal = 0.6 * np.sin(time_s / 150) + 0.4 * np.sin(time_s / 47)
scenario = thermofleet.Scenario(devices=1000, hours=2, regulation=signal)

sim = thermofleet.Simulation(scenario)
rated_kw, integral = sim.rated_kw.sum(), 0.0
while not sim.done:
    error = (sim.target_kw - sim.power_kw) / rated_kw
    integral += error
    sim.step(trim=1.2 * error + 0.1 * integral)

for name, result in (("PI", sim.result()), ("ours", thermofleet.simulate(scenario))):
    figures = result.figures
    print(f"{name}: {figures.error_pct_of_mean:.2f}% error, {figures.starts_per_hour:.2f} starts/h")
