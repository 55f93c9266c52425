import pytest

from tests.security.secured import Secured, in_a_container, on_this_machine


@pytest.fixture(
    scope="module",
    params=[on_this_machine, pytest.param(in_a_container, marks=pytest.mark.docker)],
)
def secured(request, tmp_path_factory):
    secured = Secured(tmp_path_factory.mktemp("secured"))
    with request.param(secured):
        yield secured
