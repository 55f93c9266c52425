"""No part of the aggregator fails in silence."""

import asyncio

import pytest
import uvicorn

from tests.operator.rig import open_rig
from thermofleet.aggregator.control.steering import Aggregator
from thermofleet.aggregator.history import order_tables, power
from thermofleet.aggregator.web import status
from thermofleet.cli import aggregator


def broken(*_):
    raise ZeroDivisionError


async def test_a_fault_in_the_historys_writer_is_shown_and_loses_nothing(rig, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(order_tables, "store", broken)
        patch.setattr(power, "store", broken)
        assert (await rig.client.post("/api/release")).json() == {"released": True, "stored": False}
        (warning,) = (await rig.client.get("/api/status")).json()["warnings"]
    assert "ZeroDivisionError" in warning["message"]
    assert "Traceback" in caplog.text
    assert [row["action"] for row in await rig.get("audit")] == ["fleet released"]


async def test_a_fault_in_a_route_is_answered_and_logged(rig, monkeypatch, caplog):
    monkeypatch.setattr(status, "status_of", broken)
    answer = await rig.client.get("/api/status")
    assert (answer.status_code, "ZeroDivisionError" in answer.json()["detail"]) == (500, True)
    assert "Traceback" in caplog.text


async def test_a_web_server_that_fails_takes_its_caller_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr(uvicorn.Server, "on_tick", broken)
    with pytest.raises(ZeroDivisionError):
        async with asyncio.timeout(30), open_rig(tmp_path):
            await asyncio.Event().wait()


def test_a_fault_in_the_control_loop_ends_the_command(local_broker, tmp_path, monkeypatch):
    monkeypatch.setattr(Aggregator, "tick", broken)
    with pytest.RaisesGroup(ZeroDivisionError):
        aggregator.run(aggregator.Options(broker=local_broker.url, port=0, data_dir=tmp_path))
