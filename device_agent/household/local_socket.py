"""Carries the panel to `thermofleet household`, over a socket in the agent's own folder."""

import asyncio
import contextlib
import json
import logging
import socket
from collections.abc import AsyncIterator, Mapping
from pathlib import Path

from thermofleet.common.errors import InputError
from thermofleet.device_agent.drivers.payloads import decoded
from thermofleet.device_agent.household.panel import Panel, State

_log = logging.getLogger(__name__)

_NAME = "agent.sock"
_PATIENCE_S = 10.0


@contextlib.asynccontextmanager
async def serving(panel: Panel, folder: Path) -> AsyncIterator[None]:
    """A line of commands in; the state after the next tick out. Hold the folder's claim first."""
    shown = asyncio.Event()
    panel.on_show.append(shown.set)

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, ValueError):
            async with asyncio.timeout(_PATIENCE_S):
                commands = decoded(await reader.readline())
                for key, value in commands.items() if isinstance(commands, dict) else ():
                    panel.command(key, str(value).encode())
                shown.clear()
                if commands or not panel.state:
                    await shown.wait()
                writer.write(json.dumps(panel.state).encode() + b"\n")
                await writer.drain()

    with contextlib.ExitStack() as stack:
        try:
            listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            (folder / _NAME).unlink(missing_ok=True)
            with contextlib.chdir(folder):  # A socket's path is at most 107 bytes.
                listener.bind(_NAME)
            stack.callback((folder / _NAME).unlink, missing_ok=True)
            (folder / _NAME).chmod(0o600)
            stack.callback((await asyncio.start_unix_server(answer, sock=listener)).close)
        except OSError as error:
            _log.warning("`thermofleet household` cannot reach this agent: %s", error.strerror)
        yield


def ask(folder: Path, commands: Mapping[str, object]) -> State:
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(2 * _PATIENCE_S)
            with contextlib.chdir(folder):
                connection.connect(_NAME)
            connection.sendall(json.dumps(commands).encode() + b"\n")
            state = decoded(connection.makefile("rb").readline())
    except PermissionError:
        raise InputError(f"cannot use {folder}; run this as the agent's user") from None
    except OSError:
        state = None
    if not isinstance(state, dict):
        raise InputError(f"no agent answers in {folder}; start it, or check --config")
    return state
