"""The body of POST /api/events, and the event that it asks for."""

import math
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from thermofleet.aggregator.control.orders import PRECOOL_CAP, RECOVER_CAP, Event
from thermofleet.aggregator.control.snapshot import Snapshot
from thermofleet.aggregator.orders import rules
from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.aggregator.web.fields import Moment, Name
from thermofleet.common.messages import MAX_FLEET_KW
from thermofleet.common.timing import DAY_S

SHORTEST_S = 60.0
LONGEST_S = DAY_S
FURTHEST_S = 366 * DAY_S

_LATE_S = 60.0
_ABSURD_TIMES_RATED = 10
_FIELDS_OF = {"shed": {"share", "precool_cap", "recover_cap"}, "setpoint": {"power_kw"}}

_Number = Annotated[float, Field(strict=True)]
_Cap = Annotated[_Number, Field(ge=1, le=5)]


class EventRequest(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_extra={"examples": [{"kind": "shed", "name": "Peak", "duration_s": 3600}]},
    )

    kind: Literal["shed", "setpoint"] = "shed"
    """A peak event, with pre-cooling and recovery; or a target to hold."""
    name: Name | None = None
    start: Moment | None = None
    """On the fleet's clock. Leave it out for now."""
    end: Moment | None = None
    """Give this or duration_s."""
    duration_s: Annotated[_Number, Field(ge=SHORTEST_S, le=LONGEST_S)] | None = None
    power_kw: Annotated[_Number, Field(ge=0, le=MAX_FLEET_KW)] | None = None
    """For a setpoint: the fleet's power."""
    share: Annotated[_Number, Field(gt=0, le=1)] = 1.0
    """For a shed: the share of the baseline to drop."""
    precool_cap: _Cap = PRECOOL_CAP
    """For a shed: the most power before it, as a multiple of the baseline. 1 is no pre-cooling."""
    recover_cap: _Cap = RECOVER_CAP
    """The same, after it."""
    replace: Annotated[bool, Field(strict=True)] = False
    """Cancel the operator's events that it overlaps, instead of refusing it."""

    def event(self, now: Snapshot) -> Event:
        for kind, fields in _FIELDS_OF.items():
            given = sorted(
                f for f in fields & self.model_fields_set if getattr(self, f) is not None
            )
            if given and kind != self.kind:
                raise RefusalError(given[0], f"applies only when kind is {kind!r}")
        start_s = self._start_s(now)
        return Event(
            id=rules.new_id(),
            name=self.name or ("Peak event" if self.kind == "shed" else "Target"),
            source="operator",
            kind=self.kind,
            start_s=start_s,
            end_s=self._end_s(start_s),
            value=self.share if self.kind == "shed" else self._power_kw(now),
            precool_cap=self.precool_cap,
            recover_cap=self.recover_cap,
        )

    def _start_s(self, now: Snapshot) -> float:
        now_s = math.floor(now.utc_s)
        start_s = self.start.timestamp() if self.start else now_s
        # A request takes a moment to arrive, and a sped-up clock runs on meanwhile.
        if start_s < now_s - max(_LATE_S, 2 * now.speed):
            cause = "is in the past on the fleet's clock; leave it out to start now"
            raise RefusalError("start", cause)
        if start_s > now_s + FURTHEST_S:
            raise RefusalError("start", "is more than a year ahead of the fleet's clock")
        return max(start_s, now_s)

    def _end_s(self, start_s: float) -> float:
        if self.end is None:
            if self.duration_s is None:
                raise RefusalError("end", "give it, or duration_s")
            return start_s + self.duration_s
        if self.duration_s is not None:
            raise RefusalError("duration_s", "give it or end, not both")
        if not SHORTEST_S <= self.end.timestamp() - start_s <= LONGEST_S:
            raise RefusalError("end", "must be from 1 minute to 24 hours after the start")
        return self.end.timestamp()

    def _power_kw(self, now: Snapshot) -> float:
        if self.power_kw is None:
            raise RefusalError("power_kw", "a setpoint needs it")
        check_scale("power_kw", self.power_kw, now)
        return self.power_kw


def check_scale(field: str, power_kw: float, now: Snapshot) -> None:
    """A target may be out of reach. One this far out is a slip, such as watts for kW."""
    if 0 < _ABSURD_TIMES_RATED * now.rated_kw < power_kw:
        raise RefusalError(
            field,
            f"{power_kw:,.0f} kW is over {_ABSURD_TIMES_RATED} times the fleet's rated "
            f"{now.rated_kw:,.0f} kW; check the unit",
        )
