"""One connection to Home Assistant that keeps coming back.

Nothing is kept for later while it is down, and what was known of the entities is forgotten.
"""

import asyncio
import contextlib
import itertools
import json
import logging
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from thermofleet.device_agent.drivers.ha import entities
from thermofleet.device_agent.drivers.ha.address import EntityId, Server
from thermofleet.device_agent.drivers.ha.entities import Entity
from thermofleet.device_agent.drivers.payloads import pick
from thermofleet.device_agent.units import Unit

if TYPE_CHECKING:
    from websockets.asyncio.client import ClientConnection

_log = logging.getLogger(__name__)

_PATIENCE_S = 10.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 8.0
_REFUSED_RETRY_S = 3600.0
"""Each refused sign-in is shown to the household, and may count towards a ban of this address."""
_MOST_BYTES = 32 * 2**20


@dataclass
class Call:
    """Its success says little: a call to an entity that is gone succeeds too."""

    done: bool = False
    error: str | None = None
    result: Any = None


class _RefusedError(Exception):
    pass


class HaLink:
    """Use as `async with`, once every entity is watched."""

    def __init__(self, server: Server, everything: bool = False) -> None:
        self.server = server
        self.connected = self.tried = False
        self.problem = f"Home Assistant at {server} has not answered yet"
        self.unit: Unit = "C"
        """The installation's, which every thermostat's numbers are in."""
        self.version = ""
        self.entities: dict[str, Entity] = {}
        self._everything = everything
        self._watchers: defaultdict[str, list[Callable[[], None]]] = defaultdict(list)
        self._ids = itertools.count(1)
        self._calls: dict[int, Call] = {}
        self._outbox: asyncio.Queue[str] = asyncio.Queue()
        self._task: asyncio.Task[None] | None = None

    def watch(self, entity: EntityId, on_change: Callable[[], None] = lambda: None) -> None:
        """`on_change` is also called when the link comes and goes."""
        self._watchers[str(entity)].append(on_change)

    def trouble(self, entity: EntityId) -> str | None:
        """Why nothing can be known of it now."""
        if not self.connected:
            return self.problem
        if str(entity) not in self.entities:
            return f"Home Assistant has no entity {entity}; it may have been renamed or removed"
        if self.entities[str(entity)].state == "unavailable":
            return f"{entity} is unavailable in Home Assistant; check the device and its cloud"
        return None

    def entity(self, entity: EntityId) -> Entity | None:
        return None if self.trouble(entity) else self.entities[str(entity)]

    def call(self, entity: EntityId, service: str, **data: object) -> Call:
        what = {"domain": entity.domain, "service": service, "service_data": data}
        return self.send("call_service", **what, target={"entity_id": str(entity)})

    def send(self, kind: str, **fields: object) -> Call:
        if not self.connected:
            return Call(done=True, error=self.problem)
        number = next(self._ids)
        self._outbox.put_nowait(json.dumps({"id": number, "type": kind, **fields}))
        return self._calls.setdefault(number, Call())

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._keep_connected())
        return self

    async def __aexit__(self, *_: object) -> None:
        assert self._task is not None
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._outbox.join(), 1.0)
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)

    async def _keep_connected(self) -> None:
        from websockets.asyncio.client import connect  # Only now, so other agents stay small.

        retry_s = _FIRST_RETRY_S
        while True:
            try:
                # No proxy from the environment: the token is to stay in the home.
                async with connect(
                    self.server.url,
                    proxy=None,
                    max_size=_MOST_BYTES,
                    ping_interval=_PATIENCE_S,
                    ping_timeout=_PATIENCE_S,
                    close_timeout=1,
                    logger=logging.Logger("websockets", logging.CRITICAL),
                ) as socket:
                    await self._serve(socket)
            except _RefusedError:
                self.problem = (
                    "Home Assistant refuses the token, which may have been revoked; make a new "
                    "one in your profile, give it as --ha-token, and restart the agent"
                )
                retry_s = _REFUSED_RETRY_S
            except Exception as error:  # Whatever answers there must not stop the thermostat.
                cause = f"{str(error) or 'no answer':.120}"
                self.problem = (
                    f"Home Assistant at {self.server} cannot be reached ({cause}); "
                    "it may be restarting"
                )
                retry_s = _FIRST_RETRY_S if self.connected else min(2 * retry_s, _LONGEST_RETRY_S)
            self._lose()
            await asyncio.sleep(retry_s)

    async def _serve(self, socket: "ClientConnection") -> None:
        async with asyncio.timeout(3 * _PATIENCE_S):
            listing = await self._greet(socket)
        writer = asyncio.create_task(self._write(socket))
        try:
            while True:
                frame = json.loads(await socket.recv())
                if pick(frame, "type") == "result":
                    self._on_result(frame)
                elif pick(frame, "id") == listing:
                    self._on_entities(pick(frame, "event"))
                elif pick(frame, "event", "data", "unit_system"):
                    raise ConnectionError("its units have changed")
        finally:
            writer.cancel()
            await asyncio.gather(writer, return_exceptions=True)

    async def _greet(self, socket: "ClientConnection") -> int:
        """Sign in and subscribe. Returns the id that the entities' events carry."""

        async def ask(kind: str, **fields: object) -> Any:
            number = next(self._ids)
            await socket.send(json.dumps({"id": number, "type": kind, **fields}))
            while pick(frame := json.loads(await socket.recv()), "id") != number:
                pass
            if not frame.get("success"):
                raise ConnectionError(f"it refuses {kind}: {pick(frame, 'error', 'message')}")
            return frame

        if pick(json.loads(await socket.recv()), "type") != "auth_required":
            raise ConnectionError("something else answers there")
        await socket.send(json.dumps({"type": "auth", "access_token": self.server.token}))
        if pick(json.loads(await socket.recv()), "type") != "auth_ok":
            raise _RefusedError
        await ask("subscribe_events", event_type="core_config_updated")
        config = (await ask("get_config"))["result"]
        self.unit = "F" if pick(config, "unit_system", "temperature") == "°F" else "C"
        self.version = f"{pick(config, 'version')!s:.20}"
        only = {} if self._everything else {"entity_ids": list(self._watchers)}
        return int((await ask("subscribe_entities", **only))["id"])

    async def _write(self, socket: "ClientConnection") -> None:
        while True:
            await socket.send(await self._outbox.get())
            self._outbox.task_done()

    def _on_result(self, frame: dict[str, Any]) -> None:
        if call := self._calls.pop(frame.get("id", 0), None):
            call.done, call.result = True, frame.get("result")
            if not frame.get("success"):
                call.error = f"{pick(frame, 'error', 'message')!s:.160}"

    def _on_entities(self, event: object) -> None:
        touched = entities.apply(self.entities, event)
        if not self.connected:
            if self.tried:
                _log.info("connected to Home Assistant at %s", self.server)
            self.connected = self.tried = True
            touched = list(self._watchers)
        for name in touched:
            for on_change in self._watchers.get(name, ()):
                on_change()

    def _lose(self) -> None:
        self.connected, self.tried, self.entities = False, True, {}
        self._outbox = asyncio.Queue()
        for call in self._calls.values():
            call.done = True  # With no error, since it may have been carried out.
        self._calls = {}
        for on_change in itertools.chain(*self._watchers.values()):
            on_change()
