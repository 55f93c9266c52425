"""A loopback relay that keeps every byte that a broker sends to its one client."""

import asyncio
import contextlib
import json


@contextlib.asynccontextmanager
async def tap(broker_port):
    """Yields the URL to connect to, and the bytes received so far."""
    received = bytearray()

    async def copy(reader, writer, keep):
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            while data := await reader.read(65536):
                keep.extend(data)
                writer.write(data)

    async def serve(from_client, to_client):
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", broker_port)
        await asyncio.gather(
            copy(from_client, to_broker, bytearray()), copy(from_broker, to_client, received)
        )

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}", received


def publications(stream):
    """The topic and JSON payload of each whole PUBLISH, at QoS 0, in an MQTT byte stream."""
    at = 0
    with contextlib.suppress(IndexError):
        while True:
            kind, length, shift = stream[at] >> 4, 0, 0
            while True:
                at += 1
                length |= (stream[at] & 127) << shift
                shift += 7
                if stream[at] < 128:
                    break
            body, at = stream[at + 1 : at + 1 + length], at + 1 + length
            if kind == 3 and len(body) == length:
                end = 2 + int.from_bytes(body[:2])
                yield body[2:end].decode(), json.loads(body[end:])
