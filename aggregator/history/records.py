"""The things that are stored. Their fields are the file's format: a change needs a migration."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, NamedTuple

from thermofleet.aggregator.control.orders import Event
from thermofleet.common.series import Series
from thermofleet.common.timing import PERIOD_S

Origin = Literal["api", "flags", "openadr"]
State = Literal["planned", "active", "recovering", "finished", "cancelled", "unsupported"]

MAX_AUDIT_ENTRIES = 100_000


@dataclass(frozen=True, kw_only=True)
class Result:
    """What an event delivered. Nothing is estimated for time with no meter reading."""

    final: bool
    counted_s: float
    unmetered_s: float
    overridden_s: float
    baseline_kwh: float | None
    used_kwh: float | None
    delivered_kwh: float | None
    peak_kw: float | None
    rebound_kw: float | None
    rebound_pct: float | None
    rebound_kwh: float | None
    precision: float | None
    pjm_style_score: float | None
    control_delivered_kwh: float | None = None
    control_low_kwh: float | None = None
    control_high_kwh: float | None = None
    control_homes: int | None = None
    control_counted_s: float | None = None
    control_settled_s: float | None = None
    day_matched_delivered_kwh: float | None = None
    day_matched_adjustment: float | None = None
    day_matched_days: tuple[date, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class EventRecord:
    event: Event
    origin: Origin
    reference: str | None = None
    """Its id where it came from, unless that was the API."""
    known_s: float
    """When we learnt of it. Nothing earlier is credited to it."""
    cancelled_s: float | None = None
    declined: bool = False
    """The operator cancelled it, though its origin still asks for it."""
    result: Result | None = None
    closed: bool = False
    """Nothing about it will change again."""

    @property
    def acted(self) -> Event | None:
        """The part that the fleet acts on. A shed that is cut short still recovers gently."""
        if self.event.kind == "unsupported":
            return None
        if self.cancelled_s is None or self.cancelled_s >= self.event.end_s:
            return self.event
        if self.cancelled_s <= self.event.start_s:
            return None
        return replace(self.event, end_s=self.cancelled_s)

    @property
    def settles_s(self) -> float:
        """When its rebound has been watched for long enough."""
        if acted := self.acted:
            return acted.end_s + acted.shoulder_s + PERIOD_S
        return self.event.end_s if self.cancelled_s is None else self.cancelled_s

    def stands(self, now_s: float) -> bool:
        """Whether it is under way or still to come."""
        return self.cancelled_s is None and not self.closed and now_s < self.event.end_s

    def state(self, now_s: float) -> State:
        event = self.event
        if self.cancelled_s is not None:
            return "cancelled"
        if event.kind == "unsupported":
            return "unsupported"
        if self.closed or now_s >= event.end_s + event.shoulder_s:
            return "finished"
        if now_s >= event.end_s:
            return "recovering"
        return "planned" if now_s < event.start_s else "active"


@dataclass(frozen=True, kw_only=True)
class Schedule:
    name: str
    series: Series


class AuditEntry(NamedTuple):
    wall_s: float
    fleet_s: float | None
    who: str
    action: str
    detail: str


@dataclass(frozen=True, kw_only=True)
class Change:
    """All of it is stored, or none."""

    events: dict[str, EventRecord] = field(default_factory=dict)
    released: bool | None = None
    schedule: Schedule | Literal["none"] | None = None
    audit: tuple[AuditEntry, ...] = ()

    @property
    def subjects(self) -> list[str]:
        """What it changes: events by their ids, "released" and "schedule"."""
        others = {"released": self.released, "schedule": self.schedule}
        return [*self.events, *(key for key, value in others.items() if value is not None)]

    def then(self, later: "Change") -> "Change":
        return Change(
            events=self.events | later.events,
            released=self.released if later.released is None else later.released,
            schedule=later.schedule or self.schedule,
            audit=(self.audit + later.audit)[-MAX_AUDIT_ENTRIES:],
        )
