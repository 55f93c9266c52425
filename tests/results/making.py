"""Records small enough to score by hand."""

import dataclasses

import numpy as np

from thermofleet.scenario import Scenario, prepare
from thermofleet.thermal_plant.control.record import SOA_BINS, Record

MID_BAND = SOA_BINS // 2


def run_of(steps, ids=("a", "b", "c", "d"), **flags):
    """A scenario and its experiment, for a fleet that is rated at 100 kW in all."""
    scenario = Scenario(**{"devices": len(ids), "hours": max(steps, 1) / 1800} | flags)
    experiment = prepare(scenario)
    rated_kw = np.full(len(ids), 100 / len(ids))
    homes = dataclasses.replace(experiment.homes, id=list(ids), rated_kw=rated_kw)
    return scenario, dataclasses.replace(experiment, homes=homes)


def record_of(experiment, steps=None, **changes):
    """Unless changed: 50 kW asked and drawn, with every room at mid-band and no switch."""
    steps = experiment.steps if steps is None else steps
    devices, samples = len(experiment.homes), -(-steps // 30)
    soa_counts = np.zeros((samples, SOA_BINS), np.int64)
    soa_counts[:, MID_BAND] = devices
    fields = {
        "homes": experiment.homes,
        "outdoor_c": np.full(steps, 35.0),
        **{name: np.full(steps, 50.0) for name in ("baseline_kw", "target_kw", "power_kw")},
        **{name: np.zeros(steps) for name in ("excursion_c", "outside_c")},
        **{name: np.zeros(steps, np.int64) for name in ("step_starts", "outside_rooms")},
        "state_counts": np.tile([devices, 0, 0, 0], (samples, 1)),
        "soa_counts": soa_counts,
        "device_starts": np.zeros(devices, np.int64),
        "lockout_breaks": 0,
        "switches": None,
    }
    return Record(**fields | changes)
