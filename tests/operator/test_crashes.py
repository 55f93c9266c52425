"""The real `thermofleet aggregator`, killed and starved of disk."""

import asyncio
import contextlib
import resource
import sys
from datetime import UTC, datetime, timedelta

import pytest

from tests.operator.rig import TOKEN, client_of

pytestmark = pytest.mark.faults

TARGET = {"kind": "setpoint", "power_kw": 5, "duration_s": 3600}


@contextlib.asynccontextmanager
async def aggregator(local_broker, folder):
    """Always ends in kill -9."""
    flags = ["--broker", local_broker.url, "--port", "0", "--token", TOKEN, "--data-dir", folder]
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "thermofleet", "aggregator", *flags, stderr=asyncio.subprocess.PIPE
    )
    try:
        await process.stderr.readuntil(b"page is at ")
        async with client_of((await process.stderr.readline()).decode().strip()) as client:
            await status_when(client, lambda status: status["time"])
            yield process, client
    finally:
        process.kill()
        await process.communicate()


async def status_when(client, condition):
    async with asyncio.timeout(60):
        while True:
            if condition(status := (await client.get("/api/status")).json()):
                return status
            await asyncio.sleep(0.1)


def warns(code, status):
    return code in [warning["code"] for warning in status["warnings"]]


async def test_what_was_acknowledged_survives_kill_9_and_the_event_goes_on(local_broker, tmp_path):
    async with aggregator(local_broker, tmp_path) as (_, client):
        dropped = (await client.post("/api/events", json={"duration_s": 600})).json()
        await client.delete(f"/api/events/{dropped['id']}")
        tomorrow = {"name": "day", "day": str(datetime.now(UTC).date() + timedelta(days=1))}
        await client.put(
            "/api/schedule", params=tomorrow, content="time,power_kw\n09:00,9\n10:00,8"
        )
        await client.post("/api/release")
        await client.delete("/api/release")
        target = (await client.post("/api/events", json=TARGET)).json()
    async with aggregator(local_broker, tmp_path) as (_, client):
        status = (await client.get("/api/status")).json()
        assert (status["driver"], status["event_id"]) == ("operator", target["id"])
        assert (await client.get(f"/api/events/{target['id']}")).json()["power_kw"] == 5
        assert [schedule["name"] for schedule in status["schedules"]] == ["day"]
        assert (await client.get(f"/api/events/{dropped['id']}")).json()["state"] == "cancelled"
        assert len((await client.get("/api/audit")).json()) == 6

        await status_when(client, lambda status: not warns("broker_lost", status))
        local_broker.process.kill()
        await status_when(client, lambda status: warns("broker_lost", status))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process's files")
async def test_with_no_disk_control_goes_on_and_a_release_is_stored_later(local_broker, tmp_path):
    async with aggregator(local_broker, tmp_path) as (process, client):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        assert (await client.post("/api/events", json=TARGET)).status_code == 503
        assert (await client.post("/api/release")).json() == {"released": True, "stored": False}
        released = await status_when(client, lambda status: status["driver"] == "released")
        assert warns("history_failing", released)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, limits)
        await status_when(client, lambda status: not warns("history_failing", status))
    async with aggregator(local_broker, tmp_path) as (_, client):
        assert (await client.get("/api/status")).json()["driver"] == "released"
        assert (await client.get("/api/events")).json() == []
