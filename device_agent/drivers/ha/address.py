"""Where Home Assistant is, and which of its entities is meant."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import urlsplit

from thermofleet.common.errors import InputError

THERMOSTATS = ("climate", "water_heater")
SWITCHES = ("switch", "input_boolean", "light", "fan")
SENSORS = ("sensor", "input_number", "number", "weather", *THERMOSTATS)

_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}
_API = "/api/websocket"


class EntityId(NamedTuple):
    domain: str
    name: str

    def __str__(self) -> str:
        return f"{self.domain}.{self.name}"


def parse_entity(text: str, domains: Collection[str]) -> EntityId:
    """From `ha:ENTITY`."""
    match = re.fullmatch(r"ha:([a-z0-9_]{1,64})\.([a-z0-9_]{1,255})", text.lower())
    if not match:
        example = f"ha:{next(iter(domains))}.living_room"
        raise InputError(f"{text[:80]!r} needs an entity's id, as in {example}")
    if match[1] not in domains:
        raise InputError(f"{text[:80]!r} is not an entity of {', '.join(domains)}")
    return EntityId(match[1], match[2])


@dataclass(frozen=True)
class Server:
    url: str
    """Of its WebSocket."""
    token: str = field(repr=False)

    @classmethod
    def parse(cls, url: str, token: str) -> "Server":
        try:
            parts = urlsplit(url.strip())
            sound = parts.scheme in _SCHEMES and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound or parts.username is not None:
            raise InputError("--ha-url needs an address such as http://homeassistant.local:8123")
        # An address that was copied from the browser ends in a dashboard's path.
        path = parts.path if parts.path.endswith("/websocket") else _API
        return cls(f"{_SCHEMES[parts.scheme]}://{parts.netloc}{path}", token.strip())

    def __str__(self) -> str:
        return urlsplit(self.url).netloc
