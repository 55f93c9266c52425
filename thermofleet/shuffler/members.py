"""The file of a shuffler's devices: a line of `id:hash` for each, with the id as in topics."""

import re
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote, unquote

from thermofleet.common.errors import InputError
from thermofleet.common.text import check_name
from thermofleet.shuffler.control import ANY_DEVICE

_HEAD = "# thermofleet members, version "
_LINE = re.compile(r"([^:\s]+):([0-9a-f]{64})")


def members_text(members: Mapping[str, str]) -> str:
    return f"{_HEAD}1\n" + "".join(f"{quote(name, safe='')}:{it}\n" for name, it in members.items())


def read_members(path: Path) -> dict[str, str]:
    try:
        head, *lines = path.read_text("utf-8-sig").strip().splitlines() or [""]
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"cannot read the members in {path}: {error}") from None
    if head.strip() != f"{_HEAD}1":
        raise InputError(f"{path} does not begin with {_HEAD + '1'!r}")
    members = {}
    for number, line in enumerate(map(str.strip, lines), 2):
        if line and not line.startswith("#"):
            if not (match := _LINE.fullmatch(line)):
                raise InputError(f"{path}, line {number}: not ID:HASH")
            name = unquote(match[1])
            members[name if name == ANY_DEVICE else check_name(name)] = match[2]
    return members
