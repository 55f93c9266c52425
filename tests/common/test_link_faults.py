"""The link against its own bugs, and against a broker that refuses subscriptions."""

import asyncio

import pytest
from paho.mqtt.client import Client

from tests.waiting import until
from thermofleet.cli.connection import run_role
from thermofleet.cli.hardware import HardwareOptions
from thermofleet.common.broker import Broker
from thermofleet.common.connection import Connection
from thermofleet.common.errors import InputError
from thermofleet.common.frames import Sieve
from thermofleet.common.link import Link, Packet
from thermofleet.device_agent.checkup import examine


def failing_once(function, error):
    errors = [error]

    def call(*args, **keywords):
        if errors:
            raise errors.pop()
        return function(*args, **keywords)

    return call


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        (Connection, "__init__", RuntimeError("a bug")),
        (Connection, "subscribe", asyncio.CancelledError("a bug")),
        (Connection, "send", KeyError("a bug")),
        (Client, "loop_misc", RuntimeError("a bug")),
        (Sieve, "recv", RuntimeError("a bug")),
        (Link, "publish", RuntimeError("a bug")),
    ],
)
async def test_a_bug_is_logged_and_the_link_comes_back(
    broker, monkeypatch, caplog, owner, name, error
):
    monkeypatch.setattr("thermofleet.common.link._FIRST_RETRY_S", 0.01)
    monkeypatch.setattr("thermofleet.common.connection._KEEPALIVE_CHECK_S", 0.01)
    got, link = [], Link(broker)
    link.subscribe("hello", got.append)
    link.on_connect(lambda: link.publish("hello", "here"))
    monkeypatch.setattr(owner, name, failing_once(getattr(owner, name), error))
    async with link:
        await until(lambda: got and "a bug" in caplog.text)
    assert "Traceback" in caplog.text


async def test_a_bug_in_the_reader_hangs_up_so_that_the_will_is_sent(broker, monkeypatch):
    got, link = [], Link(broker, will=Packet("will", b"gone"))
    async with Link(broker) as watcher, link:
        watcher.subscribe("will", got.append)
        await watcher.require(10)
        await link.require(10)
        link.subscribe("hello", got.append)
        await link.flush(10)
        monkeypatch.setattr(Sieve, "_sift", failing_once(Sieve._sift, RuntimeError("a bug")))
        link.publish("hello", "lost")
        await until(lambda: got)
        assert got == [Packet("will", b"gone")]


@pytest.fixture
async def strict_broker():
    """Answers 0x80 to the filters in `denied`, as a broker with access rules may."""
    denied = {"secret/#"}

    async def serve(reader, writer):
        while head := await reader.read(2):
            if head[1] > 127:
                head += await reader.readexactly(1)
            body = await reader.readexactly(head[1] % 128 + 128 * sum(head[2:]))
            if head[0] == 0x10:
                writer.write(b"\x20\x02\0\0")
            elif head[0] == 0x82:
                codes, rest = [], body[2:]
                while rest:
                    codes.append(0x80 * (rest[2 : 2 + rest[1]].decode() in denied))
                    rest = rest[3 + rest[1] :]
                writer.write(bytes([0x90, 2 + len(codes), *body[:2], *codes]))
            elif head[0] == 0x30:
                writer.write(head + body)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield Broker(host="127.0.0.1", port=server.sockets[0].getsockname()[1]), denied


@pytest.mark.parametrize("connected_first", [False, True])
async def test_a_refused_subscription_is_named_and_asked_for_again(
    strict_broker, monkeypatch, caplog, connected_first
):
    monkeypatch.setattr("thermofleet.common.link._ASK_AGAIN_S", 0.01)
    (broker, denied), got = strict_broker, []
    async with Link(broker) as link:
        if connected_first:
            await link.require(10)
        link.subscribe(["open", "secret/#"], got.append)
        await until(lambda: link.refused)
        with pytest.raises(InputError, match="refuses the subscription to 'secret/#'"):
            await link.require(10)
        link.publish("open", "still heard")
        await until(lambda: got)
        await asyncio.sleep(0.05)
        denied.clear()
        await until(lambda: not link.refused)
    (error,) = (record.getMessage() for record in caplog.records if record.levelname == "ERROR")
    assert "'secret/#'" in error
    assert "open" not in error


def test_a_role_that_is_cancelled_with_no_signal_does_not_end_as_a_success():
    async def role():
        raise asyncio.CancelledError

    with pytest.raises(asyncio.CancelledError):
        run_role(role())


async def test_check_fails_on_a_refused_topic(strict_broker, tmp_path):
    broker, denied = strict_broker
    denied.add("room")
    flags = {"sensor": "mqtt:room", "relay": "tasmota:ac", "rated_kw": 1, "min_c": 23, "max_c": 27}
    home = HardwareOptions(**flags, home_broker=str(broker), data_dir=tmp_path).installation()
    (finding,) = (found for found in await examine(home, 0.1) if found.subject == "topics")
    assert finding.verdict == "FAILED"
    assert "'room'" in finding.text
