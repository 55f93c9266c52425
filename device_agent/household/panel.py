"""What the household is shown and may command, wherever it does so.

MQTT, Home Assistant's helpers and the command line all carry the same keys and words.
"""

import logging
from collections.abc import Callable
from typing import NamedTuple, cast

from thermofleet.common.drops import Drops
from thermofleet.common.errors import InputError
from thermofleet.common.heat_pump import Season
from thermofleet.common.notice import MOST_EVENTS, EventNotice
from thermofleet.device_agent.drivers.payloads import decoded, number
from thermofleet.device_agent.household.choices import MOST_OFFSET_C, NARROWEST_C, Band, Choices
from thermofleet.device_agent.household.discovery import modes_of, running_modes
from thermofleet.device_agent.household.events import EventView, local, skip_of
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.units import Unit, from_celsius, per_degree_c, to_celsius

_log = logging.getLogger(__name__)

SWITCHES = ("skip", "opt_out", "manual")
_EDGES = {"min": "min_c", "max": "max_c"}
_KINDS = {"shed": "Use less", "limit": "A limit on power"}

State = dict[str, object]


class Sight(NamedTuple):
    """What the household is shown beside its own choices."""

    temp_c: float | None
    action: str | None
    """`heating` or `cooling`, while it runs."""
    fault: str | None
    standing: str = "starting"
    events: EventView = EventView()


class Panel:
    def __init__(self, unit: Unit, load: Load, notice: str | None = None) -> None:
        self.unit, self.load = unit, load
        self.state: State = {}
        """As of the latest tick."""
        self.answers = 0
        """Rises with each tick that took a command, even one that changed nothing."""
        self.on_show: list[Callable[[], None]] = []
        self.notice = notice
        """Why a choice is not as the household made it."""
        self.drops = Drops()
        self._season: Season | None = None
        self._flags: dict[str, bool] = {}
        self._numbers: dict[str, float] = {}
        self._edges: dict[str, float] = {}
        self._edges_waited = False
        self._event: EventNotice | None = None

    def command(self, key: str, payload: bytes) -> bool:
        """Note it for the next tick. Returns whether it is one."""
        word, degrees = payload.decode(errors="replace"), number(decoded(payload))
        if key in SWITCHES and word in ("ON", "OFF"):
            self._flags[key] = word == "ON"
        elif key == "mode" and word in modes_of(self.load):
            self._flags["off"] = word == "off"
            if word != "off" and self.load.reverses:
                self._season = cast(Season, word)
        elif degrees is None:
            return False
        elif key in _EDGES:
            self._edges[_EDGES[key]] = to_celsius(degrees, self.unit)
        elif key == "setpoint":
            self._numbers[key] = to_celsius(degrees, self.unit)
        elif key in ("drift", "offset"):
            self._numbers[key] = degrees * per_degree_c(self.unit)
        else:
            return False
        return True

    def amend(self, choices: Choices) -> Choices:
        """The choices after the commands that came since the last tick."""
        flags, numbers, self._flags, self._numbers = self._flags, self._numbers, {}, {}
        if not (flags or numbers or self._edges):
            return choices
        self.answers += 1
        if numbers or not flags.keys().isdisjoint(SWITCHES):
            self.notice = None
        choices = choices._replace(
            off=flags.get("off", choices.off),
            opted_out=flags.get("opt_out", choices.opted_out),
            manual=flags.get("manual", choices.manual),
            season=self._season or choices.season,
        )
        if "skip" in flags:
            choices = self._skip(choices, flags["skip"])
        if abs(offset_c := numbers.pop("offset", choices.offset_c)) <= MOST_OFFSET_C + 1e-6:
            choices = choices._replace(offset_c=offset_c)
        else:
            self._refuse(f"an offset is at most {self._span(MOST_OFFSET_C):g} °{self.unit}")
        if numbers:
            middle_c = numbers.get("setpoint", choices.band.middle_c)
            self._edges = Band.about(middle_c, numbers.get("drift", choices.band.drift_c))._asdict()
        return choices._replace(band=self._band(choices.band)) if self._edges else choices

    def show(self, choices: Choices, sight: Sight) -> None:
        band, events = choices.band, sight.events
        self._event = event = events.running or events.coming
        skipped = {skip.id for skip in choices.skipped}
        told = [_told(e, e is events.running, e.id in skipped) for e in events[:2] if e]
        self.state = {
            "temperature": None if sight.temp_c is None else self._degrees(sight.temp_c),
            "action": sight.action or ("off" if choices.off else "idle"),
            "mode": "off" if choices.off else choices.season or running_modes(self.load)[0],
            "min": self._degrees(band.min_c),
            "max": self._degrees(band.max_c),
            "opt_out": _word(choices.opted_out),
            "fault": sight.fault,
            "notice": self.notice,
            "unit": self.unit,
            "status": sight.standing,
            "setpoint": self._degrees(band.middle_c),
            "drift": self._span(band.drift_c),
            "offset": self._span(choices.offset_c),
            "manual": _word(choices.manual),
            "skip": _word(event is not None and event.id in skipped),
            "event": ". ".join(told) or "None planned",
            "event_running": events.running is not None,
            "event_start": event and local(event.start_s).isoformat(timespec="seconds"),
            "event_end": event and local(event.end_s).isoformat(timespec="seconds"),
            "shifted_kwh": round(events.shifted_kwh, 2),
            "shifted_events": events.shifted_events,
        }
        for callback in self.on_show:
            callback()

    def _skip(self, choices: Choices, skips: bool) -> Choices:
        if (event := self._event) is None:
            self.notice = "there is no event to skip" if skips else None
            return choices
        others = tuple(skip for skip in choices.skipped if skip.id != event.id)[-MOST_EVENTS:]
        return choices._replace(skipped=(*others, skip_of(event)) if skips else others)

    def _band(self, old: Band) -> Band:
        asked, lone = old._replace(**self._edges), len(self._edges) == 1
        if lone and not self._edges_waited and asked.max_c - asked.min_c < NARROWEST_C:
            self._edges_waited = True  # The edges come as two messages; a tick may fall between.
            return old
        # An edge that is set alone stays where it was put, and must leave some band.
        below = float("max_c" in self._edges) if lone else 0.5
        kind = self.load.kind
        band = asked if lone and asked.min_c == asked.max_c else asked.widened(below, kind)
        self._edges, self._edges_waited, self.notice = {}, False, None
        try:
            band.checked(self.unit, kind)
        except InputError as error:
            self._refuse(str(error))
            return old
        if band != asked:
            self.notice = (
                f"the band {asked.shown(self.unit)} is too narrow, "
                f"and was widened to {band.shown(self.unit)}"
            )
            _log.info("%s", self.notice)
        return band

    def _refuse(self, cause: str) -> None:
        self.notice = cause
        self.drops.note("refused", "the household's commands", cause)

    def _degrees(self, temp_c: float) -> float:
        return round(from_celsius(temp_c, self.unit), 1)

    def _span(self, span_c: float) -> float:
        return round(span_c / per_degree_c(self.unit), 2)


def _word(on: bool) -> str:
    return "ON" if on else "OFF"


def _told(event: EventNotice, running: bool, skipped: bool) -> str:
    start, end = local(event.start_s), local(event.end_s)
    until = f"{end:%H:%M}" if end.date() == start.date() else f"{end:%a %d %b %H:%M}"
    when = f"now, until {until}" if running else f"{start:%a %d %b %H:%M} to {until}"
    return f"{_KINDS.get(event.kind, 'Follow the grid')} {when}{' (skipped)' * skipped}"
