"""Fails when a private name that the connection uses moves, or when it takes up another."""

import ast
import inspect

import aiomqtt
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.waiting import until
from thermofleet.common import connection

ACCEPTED = b"\x20\x02\0\0"


async def test_aiomqtt_keeps_its_paho_client_in_client(broker):
    async with aiomqtt.Client(broker.host, broker.port) as client:
        assert isinstance(client._client, Client)
        assert client._client.is_connected()


async def test_paho_reads_every_byte_through_sock_recv(broker):
    paho, pieces = Client(CallbackAPIVersion.VERSION2), []
    recv = paho._sock_recv
    paho._sock_recv = lambda size: pieces.append(recv(size)) or pieces[-1]
    paho.connect(broker.host, broker.port)
    await until(lambda: paho.loop_read() or paho.is_connected())
    paho.disconnect()
    assert b"".join(pieces) == ACCEPTED


async def test_no_other_private_name_is_used_or_overridden():
    client = aiomqtt.Client("127.0.0.1")
    theirs = {name for name in dir(client) + dir(client._client) if not name.endswith("__")}
    nodes = ast.walk(ast.parse(inspect.getsource(connection)))
    ours = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    shared = theirs & {*ours, *vars(connection.Connection)}
    assert {name for name in shared if name.startswith("_")} == {"_client", "_sock_recv"}
