"""In the real OCHRE."""

import numpy as np
import pytest

from thermofleet import Scenario, simulate
from thermofleet.ochre.dwellings import DWELLING_STEP_S, Dwellings
from thermofleet.ochre.environment import ochre_python

pytestmark = [pytest.mark.ochre, pytest.mark.timeout(3600)]


@pytest.fixture
def denver():
    """The weather that comes with OCHRE."""
    return next(ochre_python().parents[1].glob("lib/*/site-packages/ochre/defaults/Weather/*.epw"))


def test_a_relay_that_copies_the_thermostat_makes_a_dwelling_its_twin(denver, monkeypatch):
    flags = {"house": "ochre", "devices": 3, "weather": denver, "start": "07-10T14:00", "hours": 6}
    seen, step = [], Dwellings.step

    def watched(self, *args):
        seen[:] = [self]
        step(self, *args)

    monkeypatch.setattr(Dwellings, "step", watched)
    simulate(Scenario(**flags, controller="thermostat"))
    runs = seen[0].own.power_kw > 0
    assert np.diff(runs, axis=0).sum() >= 12

    def copying(self, time_s, outdoor_c, on):
        watched(self, time_s, outdoor_c, runs[int(time_s // DWELLING_STEP_S)])

    monkeypatch.setattr(Dwellings, "step", copying)
    simulate(Scenario(**flags))
    assert seen[0].trace.temp_c == pytest.approx(seen[0].own.temp_c, abs=0.001)
    assert seen[0].trace.power_kw == pytest.approx(seen[0].own.power_kw, abs=0.001)
