"""Serves HTTP inside the aggregator's own event loop."""

import asyncio
import contextlib
import errno
import ipaddress
import logging
import os
import socket
from collections.abc import AsyncIterator, Iterator

import uvicorn

from thermofleet.aggregator.loopback import is_loopback
from thermofleet.aggregator.web.app import make_app
from thermofleet.aggregator.web.auth import TokenCheck
from thermofleet.aggregator.web.context import Context
from thermofleet.common.errors import InputError

_LEAST_OPEN_TOKEN_CHARS = 16


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The role decides when to stop."""
        yield


def listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address[:2], family=family)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"--bind: {host!r} is not an address") from None
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"port {port} on {host} is in use; choose another --port") from None
        cause = os.strerror(error.errno or 0)
        raise InputError(f"cannot listen on --bind {host} --port {port}: {cause}") from None
    # Connections inherit it. Without it, every answer on a kept connection is 40 ms late.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = "::1" if ":" in host else "127.0.0.1"
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def address_of(listener: socket.socket) -> str:
    """For someone who may be on another machine."""
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        return f"http://{socket.gethostname()}:{port}/"
    return f"{url_of(listener)} on {socket.gethostname()}"


@contextlib.asynccontextmanager
async def serving(context: Context, listener: socket.socket, token: str) -> AsyncIterator[None]:
    on_loopback = is_loopback(listener.getsockname()[0])
    if not on_loopback and len(token) < _LEAST_OPEN_TOKEN_CHARS:
        raise InputError(f"--token needs {_LEAST_OPEN_TOKEN_CHARS} characters beyond loopback")
    config = uvicorn.Config(
        TokenCheck(make_app(context), token, on_loopback),
        interface="asgi3",
        lifespan="off",
        ws="none",
        log_config=None,
        log_level=logging.ERROR,  # Or anyone who can reach the port could fill the log.
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    server = _Server(config)

    async def serve() -> None:
        await server.serve([listener])
        if not server.should_exit:
            raise RuntimeError("the operator's page and API have stopped")

    # If the server fails, so does the caller: a fleet that cannot be released must not be steered.
    try:
        async with asyncio.TaskGroup() as tasks:
            running = tasks.create_task(serve())
            try:
                yield
            finally:
                server.should_exit = True
                await asyncio.wait([running])
    except BaseExceptionGroup as group:
        if len(group.exceptions) > 1:
            raise
        error = group.exceptions[0]
        raise error from error.__cause__
