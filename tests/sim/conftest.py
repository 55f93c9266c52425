import numpy as np
import pytest

from benchmarks.speed import write_signal


@pytest.fixture(scope="session")
def signal(tmp_path_factory):
    return write_signal(tmp_path_factory.mktemp("signal") / "signal.csv")


@pytest.fixture(scope="session")
def mixed_fleet(tmp_path_factory):
    """Fast and slow rooms, narrow and wide bands, short and long locks."""
    low, high = (1.5, 0.3, 2.0, 2.2, 60, 21, 1), (5.0, 6.0, 5.0, 4.0, 400, 24, 5)
    table = np.random.default_rng(1).uniform(low, high, (40, len(low)))
    table[:, -1] += table[:, -2]
    path = tmp_path_factory.mktemp("fleet") / "fleet.csv"
    header = "id,r_c_per_kw,c_kwh_per_c,rated_kw,cop,lock_s,min_c,max_c"
    np.savetxt(path, np.column_stack([range(40), table]), "%.4g", ",", header=header, comments="")
    return path
