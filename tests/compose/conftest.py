import pytest

from tests.compose.stack import Stack


@pytest.fixture(scope="session")
def _stack():
    stack = Stack()
    try:
        stack.up()
        yield stack
    finally:
        stack.remove()


@pytest.fixture
def stack(_stack):
    """One cluster for all tests; each leaves it whole. Its log is shown if a test fails."""
    yield _stack
    print(_stack.compose("logs", "--no-color", "--tail", "25").stdout)
