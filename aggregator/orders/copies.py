"""The standing orders as one aggregator gives them to another, and what the other makes of them.

A standby holds what its leader holds. The exception is an order that it accepted itself, before
it heard of the leader or while the two were cut apart: if that is the later one, both take it.
"""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, model_validator

from thermofleet.aggregator.history.records import Change, EventRecord, Schedule
from thermofleet.aggregator.orders import rules
from thermofleet.aggregator.orders.standing import StandingOrders
from thermofleet.common.series import Series

_Time = Annotated[float, Field(ge=0, le=rules.NEVER_S)]
_log = logging.getLogger(__name__)


class _Copy(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    accepted_s: dict[str, float]
    """As in `StandingOrders`. An event named here but not listed is over, or was cancelled."""

    def _wins(self, subject: str, standing: StandingOrders) -> bool:
        theirs_s, ours_s = (
            side.get(subject, 0.0) for side in (self.accepted_s, standing.accepted_s)
        )
        return theirs_s >= ours_s if standing.leader else theirs_s > ours_s

    def _enact(self, standing: StandingOrders, change: Change) -> None:
        # Only a leader remembers another's times: they tell the standby that it was heard.
        for subject, at_s in self.accepted_s.items():
            if self._wins(subject, standing):
                standing.accepted_s.pop(subject, None)
                if not standing.leader:
                    standing.note_accepted([subject], at_s)
        for action, count in Counter(entry.action for entry in change.audit).items():
            _log.info("from %s: %s (%d)", change.audit[0].who, action, count)
        standing.enact(change)


class OrdersCopy(_Copy):
    """The release and the events."""

    released: bool
    events: list[EventRecord]

    @model_validator(mode="after")
    def _sound(self) -> Self:
        for record in self.events:
            event = record.event
            times_s = event.start_s, event.end_s, record.known_s, record.cancelled_s or 0.0
            if not all(0 <= time_s <= rules.NEVER_S for time_s in times_s):
                raise ValueError("a time is out of range")
        return self

    @classmethod
    def of(cls, standing: StandingOrders) -> "OrdersCopy":
        return cls.model_construct(
            accepted_s={
                key: at_s for key, at_s in standing.accepted_s.items() if key != "schedule"
            },
            released=standing.released,
            events=[replace(record, result=None) for record in standing.records.values()],
        )

    def give_to(self, standing: StandingOrders, who: str, now_s: float) -> None:
        change = standing.edited(list(self._edits(standing, now_s)), who)
        if self.released != standing.released and self._wins("released", standing):
            entry = standing.entry(who, "fleet released" if self.released else "control resumed")
            change = change.then(Change(released=self.released, audit=(entry,)))
        self._enact(standing, change)

    def _edits(self, standing: StandingOrders, now_s: float) -> Iterator[rules.Edit]:
        listed = {record.event.id: record for record in self.events}
        for key in filter(lambda key: self._wins(key, standing), standing.records | listed):
            ours, theirs = standing.records.get(key), listed.get(key)
            if ours and theirs:
                if (theirs := replace(theirs, result=ours.result)) != ours:
                    cancelled = ours.cancelled_s is None and theirs.cancelled_s is not None
                    yield rules.Edit("event cancelled" if cancelled else "event changed", theirs)
            elif ours and ours.stands(now_s):
                yield rules.Edit("event cancelled", replace(ours, cancelled_s=now_s))
            # One that is over may have been closed here, with its result.
            elif theirs and now_s < (theirs.event.end_s if theirs.declined else theirs.settles_s):
                yield rules.Edit("event planned", theirs)


class ScheduleCopy(_Copy):
    """The uploaded schedule. It travels apart, so that a release never waits behind a long one."""

    name: str = ""
    time_s: list[_Time] = []
    power_kw: list[NonNegativeFloat | None] = []

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if len(self.time_s) != len(self.power_kw) or np.any(np.diff(self.time_s) <= 0):
            raise ValueError("needs a power for each time, and rising times")
        if set(self.power_kw) == {None}:
            raise ValueError("has no power")
        return self

    @classmethod
    def of(cls, standing: StandingOrders) -> "ScheduleCopy":
        accepted_s = {key: at_s for key, at_s in standing.accepted_s.items() if key == "schedule"}
        if standing.schedule is None:
            return cls(accepted_s=accepted_s)
        series = standing.schedule.series
        return cls.model_construct(
            accepted_s=accepted_s,
            name=standing.schedule.name,
            time_s=series.time_s.tolist(),
            power_kw=np.where(np.isnan(series.values), np.array(None), series.values).tolist(),
        )

    def give_to(self, standing: StandingOrders, who: str, now_s: float) -> None:
        ours = self.of(standing)
        same = (self.name, self.time_s, self.power_kw) == (ours.name, ours.time_s, ours.power_kw)
        if same or not self._wins("schedule", standing):
            change = Change()
        elif self.time_s:
            series = Series(np.array(self.time_s), np.array(self.power_kw, float))
            entry = standing.entry(who, "schedule set", self.name)
            change = Change(schedule=Schedule(name=self.name, series=series), audit=(entry,))
        else:
            entry = standing.entry(who, "schedule removed", ours.name)
            change = Change(schedule="none", audit=(entry,))
        self._enact(standing, change)
