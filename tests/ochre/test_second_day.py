"""What docs/ochre.md publishes: agents learn OCHRE's dwellings for a day, and shed on the next."""

import numpy as np
import pytest

from thermofleet import Scenario, simulate
from thermofleet.results.twins import twin_rows

pytestmark = [pytest.mark.ochre, pytest.mark.timeout(3600)]


def second_day(data_dir, city, day, shed_h, **flags):
    """The twins' figures, and the second day's hourly baseline, thermostats and power."""
    weather, shed = data_dir / f"weather/{city}.epw", f"{24 + shed_h}:00-{26 + shed_h}:00"
    flags |= {"weather": weather, "start": f"{day}T00:00", "hours": 48, "shed": shed}
    result = simulate(Scenario(house="ochre", seed=2, **flags))
    twins = result.twins
    baseline_kw, own_kw, power_kw = (np.array(kw[24:]) for kw in twins["hourly"].values())
    print(f"\n{flags.get('mix', 'ac')} in {city}")
    print(*(f"  {label}: {value}" for label, value in twin_rows(twins)), sep="\n")
    for name, kw in (("Baseline", baseline_kw), ("Thermostats", own_kw), ("Ours", power_kw)):
        print(f"  {name} by the hour, kW:", *kw.round(1))
    assert result.figures.lockout_breaks == twins["rooms_newly_outside"] == 0
    return twins, baseline_kw, own_kw, power_kw


@pytest.mark.parametrize(("city", "day"), [("houston", "07-31"), ("phoenix", "07-15")])
def test_air_conditioners(data_dir, city, day):
    twins, baseline_kw, own_kw, power_kw = second_day(data_dir, city, day, 15, devices=60)
    assert baseline_kw[8:19] == pytest.approx(own_kw[8:19], rel=0.1)
    assert baseline_kw == pytest.approx(own_kw, abs=0.2 * own_kw.mean())
    assert power_kw[15] < 0.2 * own_kw[15]
    assert twins["shed_pct"] > {"houston": 80, "phoenix": 60}[city]
    ours, theirs = twins["starts_per_hour"]
    assert ours <= theirs


def test_heat_pumps(data_dir):
    flags = {"mix": "heat-pump", "season": "heat", "devices": 20}
    twins, *_ = second_day(data_dir, "chicago", "02-20", 17, **flags)
    assert abs(twins["baseline_event_pct"]) < 10
    assert twins["shed_pct"] > 55
    ours, theirs = twins["strip_kwh"]
    assert ours < 1.2 * theirs


def test_water_heaters(data_dir):
    twins, *_ = second_day(data_dir, "chicago", "02-20", 18, mix="water-heater", devices=20)
    assert twins["shed_pct"] > 65
    ours, theirs = twins["cold_l"]
    assert ours <= theirs
