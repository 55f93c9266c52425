"""The flag that names kinds of load and their shares: --mix."""

import math
import re
from collections.abc import Mapping

from thermofleet.common.errors import InputError
from thermofleet.common.kinds import KIND_NAMES, Kind

KINDS_TEXT = ", ".join(KIND_NAMES)
_KINDS = {name.replace("-", ""): kind for name, kind in zip(KIND_NAMES, Kind, strict=True)}


def kind_from(text: str) -> Kind | None:
    """In any case, and with a space, a hyphen or an underscore."""
    return _KINDS.get(re.sub(r"[\s_–-]", "", text.lower()))


def parse_mix(text: str) -> dict[Kind, float]:
    """A kind with no number counts as 1."""
    mix: dict[Kind, float] = {}
    for part in text.split(","):
        name, has_share, number = part.partition("=")
        if (kind := kind_from(name)) is None:
            raise InputError(f"{name.strip()!r:.40} is not a kind; those are {KINDS_TEXT}")
        if kind in mix:
            raise InputError(f"{KIND_NAMES[kind]} is named twice")
        try:
            mix[kind] = float(number) if has_share else 1.0
        except ValueError:
            mix[kind] = math.nan
        if not (mix[kind] == 0 or 1e-9 <= mix[kind] <= 1e9):
            raise InputError(f"{part.strip()!r:.40} is not a share, as in ac=3,fridge=1")
    if not any(mix.values()):
        raise InputError("every share is 0")
    return mix


def mix_text(mix: Mapping[str, object] | str | None) -> str | None:
    """The flag's form of a mix, which Python may give as a dict."""
    if isinstance(mix, Mapping):
        mix = ",".join(f"{name}={share}" for name, share in mix.items())
    if isinstance(mix, str):
        parse_mix(mix)
    return mix
