"""The fleet's events as one household meets them: told of, skipped, and added up."""

import math
from datetime import datetime
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from thermofleet.common.clock import Clock
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import Link, Packet
from thermofleet.common.notice import EventNotice, Notice
from thermofleet.common.timing import HOUR_S
from thermofleet.common.topics import Topics
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.household.choices import Choices, Skip

_LONGEST_STEP_S = 60.0
_SAVED_KWH = 0.5


class Shifted(BaseModel):
    """One month's energy that events moved, against what the device had expected to use."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True)

    month: str = Field(default="", max_length=7)
    events: int = Field(default=0, ge=0)
    earlier_kwh: float = Field(default=0.0, ge=0)
    latest: str = Field(default="", max_length=64)
    """The id of the latest event, which may go on."""
    latest_kwh: float = 0.0
    """How much less it has used in that."""
    either_way: bool = False
    """Whether that event names a power, and so may have asked for more."""

    @property
    def kwh(self) -> float:
        return self.earlier_kwh + max(self.latest_kwh, -self.latest_kwh * self.either_way)


class EventView(NamedTuple):
    running: EventNotice | None = None
    coming: EventNotice | None = None
    shifted_kwh: float = 0.0
    shifted_events: int = 0


def skip_of(event: EventNotice) -> Skip:
    return Skip(event.id, event.start_s - event.before_s, event.end_s + event.after_s)


def local(utc_s: float) -> datetime:
    return datetime.fromtimestamp(utc_s).astimezone()


class Events:
    def __init__(self, agent: Agent, clock: Clock, shifted: Shifted | None = None) -> None:
        self.shifted = shifted or Shifted()
        self.view = EventView()
        self._agent, self._clock = agent, clock
        self._notice: Notice | None = None
        self._heard_until_s = -math.inf
        self._saved_kwh = self.shifted.kwh

    def listen(self, link: Link, topics: Topics) -> None:
        inbox = Inbox(link.drops)

        def on_notice(packet: Packet) -> None:
            if notice := inbox.receive(Notice, packet, self._clock):
                life_s = notice.expires_s - max(notice.sent_s, self._clock.utc_s())
                self._notice, self._heard_until_s = notice, self._clock.now_s() + life_s

        link.subscribe(topics.notice, on_notice)

    @property
    def scale(self) -> float | None:
        """The notice's; NaN if it gives none, and None if none is heard."""
        if self._notice is None:
            return None
        return math.nan if self._notice.scale is None else self._notice.scale

    @property
    def asks(self) -> bool:
        return self.scale not in (None, 1.0)

    @property
    def settles_utc_s(self) -> float:
        """When the sheds that the fleet is now busy with will have left no trace."""
        utc_s, spans = self._clock.utc_s(), (skip_of(e) for e in self._events if e.kind == "shed")
        return max((span.until_s for span in spans if span.from_s <= utc_s), default=0.0)

    @property
    def _events(self) -> tuple[EventNotice, ...]:
        return self._notice.events if self._notice else ()

    def tick(self, choices: Choices, dt_s: float) -> Choices:
        """The choices, with each skip following its event if that was moved or cancelled."""
        if self._clock.now_s() >= self._heard_until_s:
            self._notice = None
        utc_s, events = self._clock.utc_s(), sorted(self._events, key=lambda e: e.start_s)
        running = next((e for e in reversed(events) if e.start_s <= utc_s < e.end_s), None)
        coming = next((e for e in events if utc_s < e.start_s), None)
        month = f"{local(utc_s):%Y-%m}"
        if running:
            self._count(running, month, min(dt_s, _LONGEST_STEP_S))
        # A Pi may boot in an earlier month, which must not wipe this one.
        shifted = self.shifted if month <= self.shifted.month else Shifted()
        self.view = EventView(running, coming, shifted.kwh, shifted.events)
        if not choices.skipped:
            return choices
        told = {event.id: skip_of(event) for event in events}
        # An event that goes unmentioned keeps its skip: a new aggregator may not know of it yet.
        skips = (told.get(skip.id, skip) for skip in choices.skipped)
        return choices._replace(skipped=tuple(skip for skip in skips if utc_s < skip.until_s))

    def worth_saving(self) -> bool:
        """True once for each step of the month's sum that a power cut should not take."""
        worth = abs(self.shifted.kwh - self._saved_kwh) > (_SAVED_KWH if self.view.running else 0)
        self._saved_kwh = self.shifted.kwh if worth else self._saved_kwh
        return worth

    def skips(self, choices: Choices) -> bool:
        """From a skipped event's preparation to the end of its recovery, unless another runs."""
        utc_s, running = self._clock.utc_s(), self.view.running
        told = {event.id for event in self._events}
        ids = {
            s.id
            for s in choices.skipped
            if s.from_s <= utc_s and (s.id in told or not self._notice)
        }
        return bool(ids) and (running is None or running.id in ids)

    def _count(self, event: EventNotice, month: str, dt_s: float) -> None:
        agent, shifted = self._agent, self.shifted
        if agent.mode != Mode.MANAGED or agent.state != "online" or agent.offered is None:
            return
        if month > shifted.month:
            shifted = Shifted(month=month)
        if event.id != shifted.latest:
            shifted = Shifted(
                month=shifted.month,
                events=shifted.events + 1,
                earlier_kwh=shifted.kwh,
                latest=event.id,
                either_way=event.kind not in ("shed", "limit"),
            )
        kwh = shifted.latest_kwh + (agent.offered.baseline_kw - agent.draw_kw) * dt_s / HOUR_S
        self.shifted = shifted.model_copy(update={"latest_kwh": kwh})
