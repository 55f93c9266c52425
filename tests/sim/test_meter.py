"""The simulated fleet follows through an imperfect meter, of which the loop is told nothing."""

import numpy as np
import pytest

from benchmarks.meter import CASES, measure
from benchmarks.tables import Checks
from thermofleet import Scenario, simulate
from thermofleet.aggregator.control.loop import beat, feeder, noise_share
from thermofleet.common.errors import InputError
from thermofleet.scenario import prepare
from thermofleet.sim.runner import run

_HELD = ("2% noise", "Every 10 s", "Every minute", "With 500 kW", "2% noise, flat")


@pytest.mark.parametrize(
    "case", [case for case in CASES if case.name.startswith(_HELD)], ids=lambda case: case.name
)
def test_the_published_limits_hold_on_another_seed(case, request):
    checks, data = Checks(), request.getfixturevalue("data_dir") if case.regulated else None
    measure(checks, case, data, seeds=[11])
    assert checks.failures == []


@pytest.mark.parametrize(
    ("noise", "every_s", "other_kw"), [(0, 2, 0), (0.01, 2, 0), (0.04, 5, 0), (0, 30, 900)]
)
def test_the_loop_learns_its_meter(signal, noise, every_s, other_kw):
    flags = {"meter_noise": noise, "meter_every_s": every_s, "other_load_kw": other_kw}
    scenario = Scenario(**flags, regulation=signal, hours=1.2, start="08-01T11:15", seed=3)
    outcome = run(scenario, prepare(scenario))
    loop, record = outcome.feedback.loop, outcome.record
    assert noise_share(loop) == pytest.approx(noise, rel=0.25)
    assert beat.every_s(loop.beat) == pytest.approx(every_s, rel=0.05)
    assert feeder.other_kw(loop.feeder) == pytest.approx(other_kw, rel=0.1)
    # From the start, and by the plant's truth rather than the meter's.
    assert abs(np.mean((record.power_kw - record.target_kw)[:900])) < 0.05 * record.target_kw.mean()


def test_a_fleet_that_stood_still_all_night_wakes_with_its_target(data_dir):
    flags = {"weather": data_dir / "weather/houston.epw", "start": "07-30T00:00", "hours": 56}
    flags |= {"regulation": data_dir / "pjm/regd_day.csv", "repeat_regulation": True}
    result = simulate(Scenario(**flags, house="two-mass", devices=500, seed=7), keep_switches=False)
    assert not result.power_kw[51 * 1800 : 53 * 1800].any()
    morning = slice(54 * 1800, None)
    assert result.power_kw[morning].sum() > 0.85 * result.target_kw[morning].sum()


@pytest.mark.parametrize(
    ("field", "value"), [("meter_noise", 2), ("meter_noise", -0.1), ("meter_every_s", 0)]
)
def test_an_impossible_meter_is_refused_by_its_flag(field, value):
    with pytest.raises(InputError, match=f"--{field.replace('_', '-')}"):
        Scenario(**{field: value})
