"""The JSON payloads of a private fleet."""

from typing import Annotated

from pydantic import Field

from thermofleet.common.messages import MAX_LIFE_S, Period, Stamped

_Key = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
_Round = Annotated[int, Field(ge=0, lt=2**32)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Seconds = Annotated[float, Field(ge=0, le=MAX_LIFE_S)]


class Call(Period):
    """All that the aggregator tells private devices, but for trims. It is the same for each."""

    key: _Key
    ranges: _Round
    """Each device answers each of these two rounds once."""
    census: _Round
    greets: bool = False
    """Someone may lack the keys, so shufflers are to send them with this census."""
    spread_s: _Seconds
    """The census is answered at a random time within this."""
    cover: _Share
    """A step's chance of a report that says nothing. At 0, switches are not reported either."""
    closed: bool
    level: _Share | None = None
    """Where in its range each device is to stand. None while this period has no level."""
    level_s: _Seconds = 0.0


class Keys(Stamped):
    """A shuffler's word that every device is given the same keys from this round on."""

    key: _Key
    own_key: _Key
    ranges: _Round
    signature: Annotated[str, Field(pattern="^[0-9a-f]{128}$")]


class Beat(Stamped):
    """A shuffler is there."""

    too_few: bool
    """It held its latest round back."""


def signed_text(key: str, own_key: str, ranges: int) -> bytes:
    return f"thermofleet/v1/keys {key} {own_key} {ranges}".encode()
