"""Reading what other makers' devices publish."""

import json

from thermofleet.common.errors import InputError

MAX_BYTES = 16_384
_MAX_TOPIC_CHARS = 256


def check_topic(topic: str) -> str:
    """Return `topic` if it names one topic, or a part of one."""
    if not 0 < len(topic) <= _MAX_TOPIC_CHARS or not topic.isprintable() or set(topic) & set("+#"):
        raise InputError(f"{topic[:80]!r} must name one MQTT topic, with no '+' or '#'")
    return topic


def decoded(payload: bytes) -> object:
    """The JSON value, or None if it is not one."""
    try:
        return json.loads(payload) if len(payload) <= MAX_BYTES else None
    except (ValueError, RecursionError):
        return None


def pick(value: object, *path: str) -> object:
    """What lies along a path of keys and list positions, or None."""
    for key in path:
        if isinstance(value, dict):
            value = value.get(key)
        elif isinstance(value, list) and key.isdecimal() and int(key) < len(value):
            value = value[int(key)]
        else:
            return None
    return value


def number(value: object) -> float | None:
    """A number of a size that a temperature could have, even if it came as text."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        return found if abs(found := float(value)) < 1e6 else None
    except (ValueError, OverflowError):
        return None
