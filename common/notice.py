"""The payload of the `notice` topic, which is the same for every device."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from thermofleet.common.messages import Stamped

MOST_EVENTS = 12
LATEST_S = 1e11
"""Where an event with no end ends."""

_Time = Annotated[float, Field(ge=0, le=LATEST_S)]
_Span = Annotated[float, Field(ge=0, le=86_400)]


class EventNotice(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    id: Annotated[str, Field(min_length=1, max_length=64)]
    kind: Annotated[str, Field(max_length=16)]
    start_s: _Time
    end_s: _Time
    before_s: _Span = 0.0
    """For how long the fleet prepares for it."""
    after_s: _Span = 0.0
    """And recovers."""


class Notice(Stamped):
    events: Annotated[tuple[EventNotice, ...], Field(max_length=MOST_EVENTS)] = ()
    scale: Annotated[float, Field(ge=0, le=100)] | None = None
    """What a home behind a thermostat should draw, over its baseline. If absent, its target."""
