"""Thermofleet: a fleet of thermostatic loads as one controllable load.

    result = thermofleet.simulate(thermofleet.Scenario(devices=1000, hours=24))

Names are imported on first use: an agent on a Pi imports this package, and needs none of them.
"""

import importlib
from typing import TYPE_CHECKING

from thermofleet.common.errors import InputError
from thermofleet.common.version import __version__

if TYPE_CHECKING:
    from thermofleet.results.scoring import Figures
    from thermofleet.scenario import Scenario
    from thermofleet.sim.api import Result, simulate
    from thermofleet.sim.saved import load
    from thermofleet.sim.simulation import Simulation
    from thermofleet.sweeps.api import sweep

__all__ = [
    "Figures",
    "InputError",
    "Result",
    "Scenario",
    "Simulation",
    "__version__",
    "load",
    "simulate",
    "sweep",
]

_MODULES = {
    "Figures": "results.scoring",
    "Result": "sim.api",
    "Scenario": "scenario",
    "Simulation": "sim.simulation",
    "load": "sim.saved",
    "simulate": "sim.api",
    "sweep": "sweeps.api",
}

# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__():
        return __all__
