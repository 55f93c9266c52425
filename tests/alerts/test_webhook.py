"""The webhook, against a receiver on loopback that fails as real ones do."""

import asyncio
import json
import logging
import re

import pytest
from pydantic import ValidationError

from tests.operator.rig import at, event, open_rig
from tests.waiting import until
from thermofleet.aggregator.alerts import webhook
from thermofleet.aggregator.history.database import StorageError
from thermofleet.cli.operator_options import OperatorOptions


class Receiver:
    def __init__(self):
        self.answers, self.otherwise, self.tried, self.taken = [], 200, [], []

    async def serve(self, reader, writer):
        try:
            head = await reader.readuntil(b"\r\n\r\n")
            length = int(re.search(rb"(?i)content-length: (\d+)", head)[1])
            self.tried.append(body := json.loads(await reader.readexactly(length)))
            answer = self.answers.pop(0) if self.answers else self.otherwise
            if answer == "hang":
                await reader.read()
            elif answer == "garbage":
                writer.write(b"\x00\xff not HTTP\r\n\r\n")
            elif answer != "drop":
                self.taken += [body] * (answer == 200)
                writer.write(b"HTTP/1.1 %d X\r\nlocation: /\r\ncontent-length: 0\r\n\r\n" % answer)
        except (asyncio.IncompleteReadError, ConnectionError):
            pass
        finally:
            writer.close()

    async def told(self, count):
        await until(lambda: len(self.taken) >= count)
        return [(body["code"], body["state"]) for body in self.taken]


@pytest.fixture
async def receiver(monkeypatch):
    monkeypatch.setattr(webhook, "FIRST_WAIT_S", 0.002)
    monkeypatch.setattr(webhook, "LONGEST_WAIT_S", 0.02)
    receiver = Receiver()
    async with await asyncio.start_server(receiver.serve, "127.0.0.1", 0) as server:
        receiver.url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/hook/a-secret"
        yield receiver


async def test_all_five_conditions_arrive_in_order_through_every_failure(
    tmp_path, receiver, monkeypatch, caplog
):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(webhook, "ANSWER_WAIT_S", 0.5)
    receiver.answers = [500, "drop", "garbage", "hang", 302, 429, 404]
    async with open_rig(tmp_path, webhook=receiver.url) as rig:
        lost = {"alerts": ("out_of_reach", "stale_meter"), "devices": {"offline": 9, "online": 1}}
        rig.run(70, **lost)
        rig.operations.standing.leader = "another"
        rig.run(2)
        rig.operations.standing.leader = None
        rig.run(2)
        past = {"start": at(-9000), "duration_s": 60}
        await rig.client.post("/api/events?dry_run=true", json=past)
        await rig.client.post("/api/events", json=past, headers={"Authorization": "Bearer wrong"})
        await rig.client.post("/api/events", json=past)
        for _ in range(2):
            await rig.operations.sync_openadr([event(0, 600, kind="unsupported", detail="in kVAR")])
        await receiver.told(6)
        metrics = (await rig.client.get("/metrics")).text
    first = list({body["id"]: body for body in receiver.taken}.values())
    assert [body["code"] for body in first] == [
        "shortfall", "meter_lost", "devices_offline", "takeover", "order_refused", "order_refused"
    ]  # fmt: skip
    assert (first[0]["fleet"], first[0]["time"]) == ("Gulf Coast", at(60))
    assert "POST /api/events" in first[4]["text"]
    assert receiver.tried[:8] == [first[0]] * 8
    assert "thermofleet_takeovers_total 1.0" in metrics
    assert "thermofleet_orders_refused_total 2.0" in metrics
    assert "a-secret" not in caplog.text


async def test_what_is_owed_survives_restarts_and_what_was_taken_is_not_sent_again(
    tmp_path, receiver
):
    receiver.otherwise = 503
    async with open_rig(tmp_path, webhook=receiver.url) as rig:
        rig.run(70, alerts=("stale_meter",))
        await until(lambda: rig.operations.webhook.problem)
        (warning,) = (await rig.get("status"))["warnings"]
        assert warning["message"] == "The webhook fails: it answers 503. Alerts waiting: 1."
    receiver.otherwise = 200
    async with open_rig(tmp_path, start_s=100, webhook=receiver.url) as rig:
        await until(lambda: not rig.operations.webhook.owed)
        assert receiver.taken[-1] == receiver.tried[0]
    receiver.taken.clear()
    async with open_rig(tmp_path, start_s=200, webhook=receiver.url) as rig:
        rig.run(70)
        assert await receiver.told(1) == [("meter_lost", "resolved")]


async def test_neither_a_failing_disk_nor_one_rejected_alert_holds_back_the_next(
    tmp_path, receiver, monkeypatch
):
    async def full(*_):
        raise StorageError(OSError("full"))

    receiver.answers = [400] * 5
    async with open_rig(tmp_path, webhook=receiver.url) as rig:
        monkeypatch.setattr(rig.operations.database, "write", full)
        rig.run(70, alerts=("out_of_reach", "stale_meter"))
        assert await receiver.told(1) == [("meter_lost", "firing")]


@pytest.mark.parametrize("url", ["localhost/hook", "ftp://localhost/", "http://", "http://[::1"])
def test_a_bad_address_is_refused_at_the_start(url):
    with pytest.raises(ValidationError, match="http:// or https://"):
        OperatorOptions(webhook=url)
