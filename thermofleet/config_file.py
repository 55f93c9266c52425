"""Reads the TOML file that --config names."""

import logging
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from thermofleet.common.errors import InputError

CONFIG_VERSION = 1
_TABLES = {name: ("agent", name) for name in ("check", "household")}

_log = logging.getLogger(__name__)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}") from None


def entries(
    path: Path, command: str, commands: Collection[str], included: bool = False
) -> Iterator[tuple[Path, str, Any]]:
    """File, key and value, weakest first: an included file, top-level keys, the command's table."""
    document = read_toml(path)
    if (version := document.pop("version", CONFIG_VERSION)) != CONFIG_VERSION:
        raise InputError(f"{path} has version {version!r}; this release reads {CONFIG_VERSION}")
    tables = {key: value for key, value in document.items() if isinstance(value, dict)}
    shared = {key: value for key, value in document.items() if key not in tables}
    if (include := shared.pop("include", None)) is not None:
        if included or not isinstance(include, str):
            raise InputError(f"{path}: `include` names one file, which may not include another")
        yield from entries(path.parent / include, command, commands, included=True)
    own = _TABLES.get(command, (command,))
    for name in sorted(tables.keys() - {*own, *commands}):
        _log.warning("warning: %s: ignored [%s], which is not a command", path, name)
    for table in (shared, *(tables.get(name, {}) for name in own)):
        yield from ((path, key, value) for key, value in table.items())
