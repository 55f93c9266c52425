"""`run_ven` itself, over TLS on a loopback socket."""

import asyncio
import contextlib
import ssl
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.openadr.making import SETTINGS, event, spans
from tests.waiting import until
from thermofleet.aggregator.openadr import run_ven


@pytest.fixture
def certificate(tmp_path):
    """Self-signed for "localhost", in one file with its key."""
    key = ec.generate_private_key(ec.SECP256R1())
    name, now = x509.Name.from_rfc4514_string("CN=localhost"), datetime.now(UTC)
    signed = (
        x509.CertificateBuilder(
            name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1)
        )
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    path = tmp_path / "vtn.pem"
    path.write_bytes(
        signed.public_bytes(pem) + key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    return path


@pytest.fixture
async def listener(server, certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    async with server.listening(context):
        yield


@contextlib.asynccontextmanager
async def running(server, operations, host, ca_file):
    url = f"https://{host}:{server.port}/oadr/"
    task = asyncio.create_task(
        run_ven(replace(SETTINGS, url=url, ca_file=ca_file, poll_s=0.05), operations)
    )
    try:
        yield
    finally:
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task


async def test_it_runs_through_an_outage_until_cancelled(server, operations, listener, certificate):
    server.held["/events"] = [event()]
    async with running(server, operations, "localhost", certificate):
        await until(lambda: operations.synced)
        server.fail("/events", 503)
        await until(lambda: operations.problem)
        assert spans(operations.events) == [("shed", 2, 3, 1)]
        server.held["/events"] = []
        server.mend()
        await until(lambda: operations.events == [] and operations.problem is None)


@pytest.mark.parametrize(("host", "trusted"), [("localhost", False), ("127.0.0.1", True)])
async def test_an_unknown_authority_or_a_wrong_name_gets_nothing(
    server, operations, listener, certificate, host, trusted
):
    async with running(server, operations, host, certificate if trusted else None):
        assert "CERTIFICATE_VERIFY_FAILED" in await until(lambda: operations.problem)
    assert server.requests == []
