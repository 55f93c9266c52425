"""A controller that sees every room against ours, which sees one total."""

import numpy as np

import thermofleet

scenario = thermofleet.Scenario(devices=1000, hours=2, random_targets="common")

sim = thermofleet.Simulation(scenario)
while not sim.done:
    wanted, gap_kw = sim.on, sim.target_kw - sim.power_kw
    warmth = (sim.temp_c - sim.min_c) / (sim.max_c - sim.min_c)
    # Start the warmest of those at rest, or stop the coolest of those that run.
    free = np.flatnonzero(~sim.locked & (wanted == (gap_kw < 0)))
    queue = free[np.argsort(-np.sign(gap_kw) * warmth[free])]
    size_kw = sim.rated_kw[queue]
    wanted[queue[size_kw.cumsum() - size_kw / 2 < abs(gap_kw)]] = gap_kw > 0
    sim.step(on=wanted)

for name, result in (("every room", sim.result()), ("ours", thermofleet.simulate(scenario))):
    error_pct, starts = result.figures.settled_error_pct_of_rated, result.figures.starts_per_hour
    print(f"{name}: {error_pct:.2f}% error, {starts:.2f} starts/h")
