import numpy as np
import pytest

from benchmarks.measured_home import forecast_errors


def test_forecasts_a_measured_home_better_than_no_change_on_unseen_days(data_dir):
    errors = forecast_errors(data_dir / "thermostat")
    frozen, adapting, no_change = (np.sqrt(np.mean(miss_c**2)) for miss_c in errors)
    assert len(errors.no_change) > 1000
    assert no_change == pytest.approx(0.370, abs=1e-3)
    assert max(frozen, adapting) < 1.05 * 0.239
