"""Keeps a copy of Home Assistant's entities from the differences that it sends."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from thermofleet.device_agent.drivers.payloads import number, pick


class Entity(NamedTuple):
    state: str = "unknown"
    attributes: Mapping[str, Any] = {}
    updated_utc_s: float | None = None
    context: str | None = None
    user: str | None = None
    """Who is taken to have caused the latest change, if it came through Home Assistant."""

    def number(self, attribute: str) -> float | None:
        return number(self.attributes.get(attribute))


def apply(entities: dict[str, Entity], event: object) -> list[str]:
    """Take in one event of `subscribe_entities`, and return the ids that it touched."""
    added, changed = _table(pick(event, "a")), _table(pick(event, "c"))
    for name, whole in added.items():
        entities[name] = _amended(Entity(), _table(whole), [])
    for name, change in changed.items():
        if name in entities:
            lost = _names(pick(change, "-", "a"))
            entities[name] = _amended(entities[name], _table(pick(change, "+")), lost)
    removed = _names(pick(event, "r"))
    for name in removed:
        entities.pop(name, None)
    return [*added, *changed, *removed]


def _amended(old: Entity, news: dict[str, Any], lost: list[str]) -> Entity:
    kept = {key: value for key, value in old.attributes.items() if key not in lost}
    context = {"id": news["c"]} if isinstance(news.get("c"), str) else _table(news.get("c"))
    updated = news.get("lu", news.get("lc"))
    return Entity(
        str(news.get("s", old.state)),
        kept | _table(news.get("a")),
        updated if isinstance(updated, float) else old.updated_utc_s,
        context.get("id", old.context),
        context.get("user_id", old.user),
    )


def _table(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _names(value: object) -> list[str]:
    return [name for name in value if isinstance(name, str)] if isinstance(value, list) else []
