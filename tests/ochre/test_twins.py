from types import SimpleNamespace

import numpy as np
import pytest

from thermofleet import Scenario
from thermofleet.results.twins import Trace, compare, twin_rows
from thermofleet.scenario import prepare

STEP_S, ROWS = 900.0, 26 * 4


def test_figures_are_those_of_the_second_day_but_comfort_counts_throughout():
    experiment = prepare(Scenario(devices=3, hours=26, shed="25:00-26:00"))
    own, ours = (Trace(np.full((ROWS, 3), 25.0), *np.zeros((4, ROWS, 3))) for _ in range(2))
    own.power_kw[::2] = 2.0
    ours.power_kw[-8:-5], ours.power_kw[-1, 0] = 2.0, 3.0
    ours.temp_c[5, :2], own.temp_c[50, 1] = 27.1, 22.0
    baseline_kw = np.repeat([*24 * [9.0], 3.3, 2.4], 1800)
    record = SimpleNamespace(homes=experiment.homes, power_kw=baseline_kw, baseline_kw=baseline_kw)

    figures = compare(experiment, record, ours, own, STEP_S, 0.0)

    assert figures["baseline_worst_hour_pct"] == pytest.approx(-20)
    assert figures["baseline_error_pct"] == pytest.approx(np.sqrt((10**2 + 20**2) / 2))
    assert figures["baseline_event_pct"] == pytest.approx(-20)
    assert figures["shed_pct"] == pytest.approx(75)
    assert figures["energy_pct"] == pytest.approx(87.5)
    assert figures["starts_per_hour"] == pytest.approx([4 / 6, 2])
    assert figures["rooms_newly_outside"] == 1
    assert ("Truly shed", "75.0% of their energy") in twin_rows(figures)
