"""Shows the thermostat to Home Assistant and takes the household's commands from it.

Commands and state have topics of their own, so nothing that we publish comes back as a wish.
"""

import json
import logging
from typing import NamedTuple, cast

from thermofleet.common.errors import InputError
from thermofleet.common.heat_pump import Season
from thermofleet.common.kinds import Kind
from thermofleet.common.link import Link, Packet
from thermofleet.device_agent.drivers.payloads import decoded, number
from thermofleet.device_agent.household.choices import NARROWEST_C, Band, Choices
from thermofleet.device_agent.household.discovery import (
    BIRTH_TOPIC,
    HomeTopics,
    announcements,
    running_modes,
)
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.units import Unit, from_celsius, to_celsius

_log = logging.getLogger(__name__)

_EDGES = {"min": "min_c", "max": "max_c"}
_FLAGS = {
    ("mode", b"off"): ("off", True),
    ("opt_out", b"ON"): ("opted_out", True),
    ("opt_out", b"OFF"): ("opted_out", False),
}


class Sight(NamedTuple):
    """What the household is shown beside its own choices."""

    temp_c: float | None
    action: str | None
    """`heating` or `cooling`, while it runs."""
    fault: str | None


def will_for(name: str) -> Packet:
    return Packet(HomeTopics(name).availability, b"offline", retained=True)


class HomeAssistant:
    """`link` must go to the household's own broker, and carry `will_for(name)`."""

    def __init__(
        self,
        link: Link,
        name: str,
        unit: Unit,
        load: Load,
        notice: str | None = None,
        former: Kind | None = None,
    ) -> None:
        """`former` is the kind that this device was before, whose entities must go."""
        self._link, self._unit, self._load = link, unit, load
        self._configs, self._modes = announcements(name, unit, load), running_modes(load)
        before = {} if former is None else announcements(name, unit, Load(former))
        self._withdrawn = before.keys() - self._configs.keys()
        self._season: Season | None = None
        self._topics = HomeTopics(name)
        self._notice = notice
        """Why a choice is not as the household made it."""
        self._said_offline = False
        self._flags: dict[str, bool] = {}
        self._edges: dict[str, float] = {}
        self._edges_waited = False
        self._told: dict[str, object] = {}
        link.subscribe(f"{self._topics.set}/+", self._on_command)
        link.subscribe(BIRTH_TOPIC, self._on_birth)
        link.subscribe(self._topics.availability, self._on_availability)
        link.on_connect(self._announce)

    def amend(self, choices: Choices) -> Choices:
        """The choices after the commands that came since the last tick."""
        flags, self._flags = self._flags, {}
        off, opted_out = flags.get("off", choices.off), flags.get("opted_out", choices.opted_out)
        if "opted_out" in flags:
            self._notice = None
        band = self._band(choices.band) if self._edges else choices.band
        return Choices(band, off, opted_out, self._season or choices.season)

    def _band(self, old: Band) -> Band:
        asked, lone = old._replace(**self._edges), len(self._edges) == 1
        if lone and not self._edges_waited and asked.max_c - asked.min_c < NARROWEST_C:
            self._edges_waited = True  # The edges come as two messages; a tick may fall between.
            return old
        # An edge that is set alone stays where it was put, and must leave some band.
        below = float("max_c" in self._edges) if lone else 0.5
        kind = self._load.kind
        band = asked if lone and asked.min_c == asked.max_c else asked.widened(below, kind)
        self._edges, self._edges_waited, self._notice, self._told = {}, False, None, {}
        try:
            band.checked(self._unit, kind)
        except InputError as error:
            self._notice = str(error)
            self._link.drops.note("refused", self._topics.set, str(error))
            return old
        if band != asked:
            self._notice = (
                f"the band {asked.shown(self._unit)} is too narrow, "
                f"and was widened to {band.shown(self._unit)}"
            )
            _log.info("%s", self._notice)
        return band

    def show(self, choices: Choices, sight: Sight) -> None:
        state: dict[str, object] = {
            "temperature": None if sight.temp_c is None else self._degrees(sight.temp_c),
            "action": sight.action or ("off" if choices.off else "idle"),
            "mode": "off" if choices.off else choices.season or self._modes[0],
            "min": self._degrees(choices.band.min_c),
            "max": self._degrees(choices.band.max_c),
            "opt_out": "ON" if choices.opted_out else "OFF",
            "fault": sight.fault,
            "notice": self._notice,
        }
        # On the tick, since an agent that is stopping hears its own goodbye too.
        if self._said_offline:
            self._said_offline = False
            self._link.publish(self._topics.availability, "online", retain=True)
        if state != self._told:
            self._told = state
            self._link.publish(self._topics.state, json.dumps(state), retain=True)

    def _degrees(self, temp_c: float) -> float:
        return round(from_celsius(temp_c, self._unit), 1)

    def _announce(self) -> None:
        for topic in self._withdrawn:
            self._link.publish(topic, "", retain=True)
        for topic, config in self._configs.items():
            self._link.publish(topic, json.dumps(config), retain=True)
        self._link.publish(self._topics.availability, "online", retain=True)
        self._told = {}

    def _on_availability(self, packet: Packet) -> None:
        """The broker sends a dead connection's will when it notices, which may be after we came."""
        self._said_offline = packet.payload == b"offline" and not packet.retained

    def _on_birth(self, packet: Packet) -> None:
        if packet.payload == b"online" and not packet.retained:
            self._announce()

    def _on_command(self, packet: Packet) -> None:
        key = packet.topic.rpartition("/")[2]
        if packet.retained:
            self._link.drops.note("retained", packet.topic)
        elif flag := _FLAGS.get((key, packet.payload)):
            self._flags[flag[0]] = flag[1]
        elif key == "mode" and (mode := packet.payload.decode(errors="replace")) in self._modes:
            self._flags["off"] = False
            self._season = cast(Season, mode) if self._load.reverses else None
        elif key in _EDGES and (degrees := number(decoded(packet.payload))) is not None:
            self._edges[_EDGES[key]] = to_celsius(degrees, self._unit)
        else:
            self._link.drops.note("malformed", packet.topic)
