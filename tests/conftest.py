import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from thermofleet.common.broker import Broker
from thermofleet.demo.local_broker import LocalBroker, find_program

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """Third parties' files, which are not part of this repository."""
    folder = os.environ.get("THERMOFLEET_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("THERMOFLEET_TEST_DATA does not name the folder of real input files")
    return Path(folder).resolve()


@pytest.fixture(params=["mosquitto", "nats"])
def each_broker(request):
    """A running broker of each kind."""
    if not find_program(request.param):
        pytest.skip(f"{request.param} is not on PATH")
    with LocalBroker(request.param) as running:
        yield running


@pytest.fixture
def local_broker():
    """A running broker of the kind that the demo would choose."""
    with LocalBroker() as running:
        yield running


@pytest.fixture
def broker(local_broker):
    return Broker.parse(local_broker.url)
