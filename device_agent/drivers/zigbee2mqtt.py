"""One outlet of a Zigbee plug behind zigbee2mqtt."""

import json
import re

from thermofleet.common.link import Packet
from thermofleet.device_agent.drivers.dialect import (
    Dialect,
    Orders,
    Report,
    WithoutAutoOn,
    kilowatts,
)
from thermofleet.device_agent.drivers.payloads import decoded

_OUTLET = re.compile(r"left|right|center|top|bottom|l\d")
_FIRST_OUTLETS = ("", "_left", "_l1", "_top", "_1")


def zigbee_dialects(name: str, outlet: str | None) -> list[Dialect]:
    """`name` is a friendly name, with or without a base topic before it and an outlet after."""
    device, _, last = name.rpartition("/")
    readings = [(name, outlet and outlet.removeprefix("state_"))]
    if device and not outlet and _OUTLET.fullmatch(last):
        readings.append((device, last))
    return [
        Zigbee2mqtt(base + friendly, endpoint)
        for friendly, endpoint in readings
        for base in ("zigbee2mqtt/", "" if "/" in friendly else "z2m/")
    ]


class Zigbee2mqtt(WithoutAutoOn):
    advice = (
        "check its power, that zigbee2mqtt runs, and that this is its friendly name; "
        "give another base topic or an outlet as in zigbee2mqtt:BASE/NAME#right"
    )

    def __init__(self, topic: str, outlet: str | None) -> None:
        self.name = f"the Zigbee plug {topic.removeprefix('zigbee2mqtt/')}"
        self.warning: str | None = None
        self._topic, self.topics = topic, [topic]
        self._suffixes = _FIRST_OUTLETS if outlet in (None, "state") else (f"_{outlet}",)
        """What may follow `state` in our outlet's key. Only one is left once it has been seen."""
        self._last_seen: object = None

    def question(self, searching: bool) -> Orders:
        suffixes = self._suffixes if searching else self._suffixes[:1]
        return [(f"{self._topic}/get", json.dumps({f"state{end}": ""})) for end in suffixes]

    def start(self, auto_off_s: int, lock_s: float) -> Orders:
        # Firmware with no timer refuses a timed start altogether, so a plain one goes first.
        return [*self._set("ON"), *self.renewal(auto_off_s, lock_s)]

    def renewal(self, auto_off_s: int, lock_s: float) -> Orders:
        # For off_wait_time after any stop, the plug itself ignores a timed ON such as this.
        return self._set("ON", on_time=auto_off_s, off_wait_time=round(lock_s))

    def stop(self) -> Orders:
        return self._set("OFF")

    def lasting_start(self, auto_on_s: int) -> Orders:
        return self._set("ON")

    def read(self, packet: Packet) -> Report:
        report = decoded(packet.payload)
        if not isinstance(report, dict):
            return Report()
        ours = [end for end in self._suffixes if report.get(f"state{end}") in ("ON", "OFF")]
        if not ours:
            return Report(power_kw=kilowatts(report.get(f"power{self._suffixes[0]}")))
        if ours[0] and len(self._suffixes) > 1:
            self.warning = (
                f"{self.name} has several outlets, and the load is taken to be on "
                f"state{ours[0]} (choose with zigbee2mqtt:NAME#right)"
            )
        self._suffixes, on = (ours[0],), report[f"state{ours[0]}"] == "ON"
        # Every message repeats the bridge's cache, so the last power outlasts a stop.
        power_kw = kilowatts(report.get(f"power{ours[0]}")) if on else 0.0
        return Report([on], self._is_news(report.get("last_seen")), power_kw)

    def _is_news(self, seen: object) -> bool:
        """Compared with the bridge's own earlier stamp, since its clock may not be ours."""
        before, self._last_seen = self._last_seen, seen
        if isinstance(seen, str) and isinstance(before, str):
            return seen > before
        if isinstance(seen, int | float) and isinstance(before, int | float):
            return seen > before
        return seen is None

    def _set(self, state: str, **timer: int) -> Orders:
        return [(f"{self._topic}/set", json.dumps({f"state{self._suffixes[0]}": state, **timer}))]
