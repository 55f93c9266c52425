import pytest

from benchmarks.inputs import write_mixed_fleet, write_signal


@pytest.fixture(scope="session")
def signal(tmp_path_factory):
    return write_signal(tmp_path_factory.mktemp("signal") / "signal.csv")


@pytest.fixture(scope="session")
def mixed_fleet(tmp_path_factory):
    path = tmp_path_factory.mktemp("fleet") / "fleet.csv"
    return write_mixed_fleet(path, 40, c_kwh_per_c=(0.3, 6), lock_s=(60, 400), band_c=(1, 5))
