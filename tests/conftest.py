import gc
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

# Workers take files in this order, so that none is left alone with a long one at the end. The
# first compiles the simulator, once, while the other worker runs tests that do not need it.
LONGEST_FIRST = [
    "tests/sim/test_controllers.py",
    "tests/operator/test_page.py",
    "tests/loads/test_fleets.py",
    "tests/live/test_demo.py",
    "tests/roles/test_aggregator.py",
    "tests/paper/test_paper.py",
    "tests/sim/test_delay.py",
    "tests/sim/test_engine.py",
]


def pytest_collection_modifyitems(items):
    rank = {path: place for place, path in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: rank.get(item.nodeid.partition("::")[0], len(rank)))


def pytest_collection_finish():
    """Spare the garbage collector from walking all that the tests import, again and again."""
    gc.freeze()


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
