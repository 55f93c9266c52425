import copy

import pytest

from tests.learning.bench_room import BenchRoom


@pytest.fixture(scope="session")
def _day_old():
    return BenchRoom().run(24)


@pytest.fixture
def taught(_day_old):
    """A typical room whose agent has watched it for a day."""
    return copy.deepcopy(_day_old)
