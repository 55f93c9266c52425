import asyncio
import logging
import socket

import pytest
from pydantic import ValidationError

from tests.operator.rig import TOKEN, open_rig
from thermofleet.aggregator.web.auth import MAX_JSON_BYTES, MAX_SCHEDULE_BYTES
from thermofleet.cli.operator_options import OperatorOptions
from thermofleet.common.errors import InputError


async def routes(rig):
    """From the OpenAPI document, so that a new route cannot go untested."""
    paths = (await rig.client.get("/openapi.json")).json()["paths"]
    return [(method, path) for path in paths for method in paths[path] if path != "/healthz"]


async def test_every_change_needs_the_token(rig):
    changes = [(method, path) for method, path in await routes(rig) if method != "get"]
    assert len(changes) == 8
    rig.client.headers.clear()
    for given in (None, "Bearer wrong", f"Basic {TOKEN}", f"Bearer {TOKEN}x", b"Bearer \xe9"):
        for method, path in changes:
            headers = {"Authorization": given} if given else {}
            answer = await rig.client.request(method, path, headers=headers, content="{")
            assert (answer.status_code, answer.json()["field"]) == (401, "Authorization")
    assert await rig.get("audit") == []


async def test_the_token_is_checked_before_the_body_arrives(rig):
    reader, writer = await asyncio.open_connection("127.0.0.1", rig.client.base_url.port)
    writer.write(b"POST /api/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n")
    assert await reader.readline() == b"HTTP/1.1 401 Unauthorized\r\n"
    writer.close()


async def test_beyond_loopback_reading_needs_the_token(tmp_path):
    async with open_rig(tmp_path, bind="0.0.0.0") as rig:
        assert (await rig.client.get("/metrics")).status_code == 200
        rig.client.headers.clear()
        for method, path in await routes(rig):
            assert (await rig.client.request(method, path)).status_code == 401, path
        assert (await rig.client.get("/healthz")).json() == {"status": "ok"}
        assert "Gulf Coast" not in (await rig.client.get("/")).raise_for_status().text


async def test_on_loopback_only_a_local_reader_goes_without_the_token(rig):
    foreign = [{"Host": "rebound.example"}, {"Host": "localhost.example"}, {"Forwarded": "for=x"}]
    for headers in foreign:
        assert (await rig.client.get("/api/status", headers=headers)).status_code == 200
    rig.client.headers.clear()
    for headers in foreign:
        assert (await rig.client.get("/api/status", headers=headers)).status_code == 401
    for host in ("localhost:8080", "127.0.0.1", "[::1]:8080"):
        assert (await rig.client.get("/api/status", headers={"Host": host})).status_code == 200


async def test_a_body_over_the_limit_is_refused_even_in_chunks(rig):
    async def in_chunks(body):
        for start in range(0, len(body), 100_000):
            yield body[start : start + 100_000]

    limits = [("POST", "/api/events", MAX_JSON_BYTES), ("PUT", "/api/schedule", MAX_SCHEDULE_BYTES)]
    for method, path, limit in limits:
        body = b'{"duration_s": 60}'.ljust(limit + 1)
        for content in (body, in_chunks(body)):
            answer = await rig.client.request(method, path, content=content)
            assert (answer.status_code, answer.json()["field"]) == (413, "body")
    fits = in_chunks(b'{"duration_s": 60}'.ljust(MAX_JSON_BYTES))
    json = {"Content-Type": "application/json"}
    assert (await rig.client.post("/api/events", content=fits, headers=json)).status_code == 201


async def test_a_token_is_made_once_kept_private_and_never_logged(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    links = []
    for _ in range(2):
        async with open_rig(tmp_path, token=None) as rig:
            links.append(rig.operations.sign_in_url.partition("#")[2])
    token = (tmp_path / "token").read_text().strip()
    assert links == [f"token={token}"] * 2
    assert (tmp_path / "token").stat().st_mode & 0o777 == 0o600
    assert "token is in" in caplog.text
    assert token not in caplog.text


async def test_a_token_may_come_from_a_file(tmp_path):
    (tmp_path / "secret").write_text(f"{TOKEN}\r\n")
    async with open_rig(tmp_path, token=None, token_file=tmp_path / "secret") as rig:
        assert (await rig.client.post("/api/release")).status_code == 200
    with pytest.raises(ValidationError, match="not both"):
        OperatorOptions(token=TOKEN, token_file=tmp_path / "secret")


async def test_what_stops_a_start_is_one_clear_line(rig, tmp_path):
    (tmp_path / "blank").write_text("\n")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cases = [
            (tmp_path / "other", {"port": taken.getsockname()[1]}, "in use; choose another --port"),
            (tmp_path / "other", {"bind": "0.0.0.0", "token": "short"}, "needs 16 characters"),
            (
                tmp_path / "other",
                {"token": None, "token_file": tmp_path / "blank"},
                "blank: a token",
            ),
            (tmp_path, {}, "another aggregator is using"),
        ]
        for folder, options, cause in cases:
            with pytest.raises(InputError, match=cause):
                async with open_rig(folder, **options):
                    pass
