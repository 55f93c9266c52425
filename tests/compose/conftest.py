import pytest

from tests.compose.stack import Stack


@pytest.fixture(scope="package")
def _stack():
    stack = Stack()
    try:
        stack.up()
        yield stack
    finally:
        stack.remove()


@pytest.fixture
def stack(_stack, request):
    """One cluster for all tests; each leaves it whole. Its log is shown if a test fails."""
    failed = request.session.testsfailed
    yield _stack
    if request.session.testsfailed > failed:
        print(_stack.compose("logs", "--no-color", "--tail", "25").stdout)
