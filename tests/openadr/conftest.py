import ssl
from dataclasses import replace

import httpx
import pytest

from tests.openadr.fake_vtn import FakeVtn
from tests.openadr.making import SETTINGS, Operations
from tests.openadr.spec import Spec
from thermofleet.aggregator.openadr import VenSettings
from thermofleet.aggregator.openadr.client import Vtn
from thermofleet.aggregator.openadr.ven import Ven


@pytest.fixture(scope="session")
def spec(data_dir):
    return Spec(data_dir / "openadr3" / "openadr3-3.1.0.yaml")


@pytest.fixture
def server(request):
    """Where the specification is at hand, every request of every test is held to it."""
    try:
        fake = FakeVtn(request.getfixturevalue("spec"))
    except pytest.skip.Exception:
        fake = FakeVtn(None)
    yield fake
    assert fake.violations == []


@pytest.fixture
def operations():
    return Operations()


@pytest.fixture
def start_ven(server, operations, monkeypatch):
    """Each call is a fresh process, as after a restart."""
    # Loading the system's authorities costs more than a whole test, and no socket is opened.
    monkeypatch.setattr(
        VenSettings, "tls_context", lambda _: ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    )

    def start(**changes):
        settings = replace(SETTINGS, **changes)
        return Ven(
            settings, operations, Vtn(settings, httpx.MockTransport(server), operations.utc_s)
        )

    return start
