"""One switch of a Shelly: by RPC from the second generation on, and by plain topics before."""

import json
import secrets
from enum import IntEnum

from thermofleet.common.link import Packet
from thermofleet.device_agent.drivers.dialect import (
    Dialect,
    Orders,
    Report,
    WithoutAutoOn,
    kilowatts,
)
from thermofleet.device_agent.drivers.payloads import decoded, pick

_ADVICE = "check its power, its MQTT server and prefix, and that RPC over MQTT is enabled"


def shelly_dialects(prefix: str, channel: int) -> list[Dialect]:
    first = f"shellies/{prefix.removeprefix('shellies/')}"
    return [Shelly(prefix, channel), ShellyGen1(first, channel)]


class _Call(IntEnum):
    """A reply repeats only its request's id, so the id's last digit says what was asked."""

    STATUS = 1
    START = 2
    RENEW = 3
    STOP = 4
    PROLONG = 5


class Shelly:
    warning: str | None = None
    has_auto_on = True

    def __init__(self, prefix: str, channel: int) -> None:
        self.name, self.advice = f"the Shelly {prefix}", _ADVICE
        self._prefix, self._channel, self._switch = prefix, channel, f"switch:{channel}"
        self._source = f"{prefix}/thermofleet-{secrets.token_hex(3)}"
        self._questions = 0
        self._prolonging: int | None = None
        """The id of a renewal of a rest that has had no reply."""
        own = ("events/rpc", f"status/{self._switch}", "online")
        self.topics = [f"{self._source}/rpc", *(f"{prefix}/{topic}" for topic in own)]

    def question(self, searching: bool) -> Orders:
        self._questions += not searching
        return self._call(_Call.STATUS, "Switch.GetStatus")

    def start(self, auto_off_s: int, lock_s: float) -> Orders:
        return self._call(_Call.START, "Switch.Set", on=True, toggle_after=auto_off_s)

    def renewal(self, auto_off_s: int, lock_s: float) -> Orders:
        return self._call(_Call.RENEW, "Switch.Set", on=True, toggle_after=auto_off_s)

    def stop(self) -> Orders:
        # No toggle_after here: it flips either way, so it would start the compressor.
        return self._call(_Call.STOP, "Switch.Set", on=False)

    def lasting_start(self, auto_on_s: int) -> Orders:
        return self._call(_Call.START, "Switch.Set", on=True)

    def timed_stop(self, auto_on_s: int) -> Orders:
        return self._call(_Call.STOP, "Switch.Set", on=False, toggle_after=auto_on_s)

    def auto_on_renewal(self, auto_on_s: int, on: bool) -> Orders:
        if on:
            return []
        self._prolonging = 10 * self._questions + _Call.PROLONG
        return self._call(_Call.PROLONG, "Switch.Set", on=False, toggle_after=auto_on_s)

    def timer_off(self, on: bool, auto_on: bool) -> Orders:
        return self._call(_Call.RENEW, "Switch.Set", on=True) if on and not auto_on else []

    def read(self, packet: Packet) -> Report:
        frame = decoded(packet.payload)
        if packet.topic.endswith("/online"):
            return Report(reconnected=frame is True)
        if packet.topic.endswith(self._switch):
            return _status(frame, whole=True)
        call = pick(frame, "id")
        if not isinstance(call, int):
            return _status(pick(frame, "params", self._switch), whole=False)
        if refusal := pick(frame, "error", "message"):
            self.advice = f"it refuses with {refusal!r:.120}"
        was_on = pick(frame, "result", "was_on")
        if isinstance(was_on, bool):
            # A renewal that found it off has restarted it: both switches must reach the lock.
            before = [was_on] if call % 10 in (_Call.RENEW, _Call.PROLONG) else []
            self._prolonging = None if call == self._prolonging else self._prolonging
            return Report([*before, call % 10 in (_Call.START, _Call.RENEW)], is_answer=False)
        latest = call == 10 * self._questions + _Call.STATUS
        if unsure := latest and self._prolonging is not None and call > self._prolonging:
            self._prolonging = None
        status = _status(pick(frame, "result"), whole=True)
        return status._replace(is_answer=latest, may_have_run=unsure)

    def _call(self, call: _Call, method: str, **params: object) -> Orders:
        frame = {"id": 10 * self._questions + call, "src": self._source, "method": method}
        frame["params"] = {"id": self._channel, **params}
        return [(f"{self._prefix}/rpc", json.dumps(frame))]


def _status(status: object, whole: bool) -> Report:
    """A notification holds only what has changed, so its silence on errors means nothing."""
    output, listed = pick(status, "output"), pick(status, "errors")
    states = [output] if isinstance(output, bool) else []
    errors: list[str] | None = [] if whole and states else None
    if isinstance(listed, list):
        errors = [error for error in listed if isinstance(error, str)]
    return Report(states, False, kilowatts(pick(status, "apower")), errors)


class ShellyGen1(WithoutAutoOn):
    advice = _ADVICE

    def __init__(self, prefix: str, channel: int) -> None:
        self.name = f"the Shelly {prefix}"
        self.warning: str | None = (
            f"{self.name} is of the first generation, whose timers cannot be set over MQTT, "
            "so a dead agent or network would leave the load as it was"
        )
        self._prefix, self._relay = prefix, f"{prefix}/relay/{channel}"
        self._hot = False
        self.topics = [self._relay, f"{self._relay}/power", f"{prefix}/overtemperature"]

    def question(self, searching: bool) -> Orders:
        return [(f"{self._prefix}/command", "update")]

    def start(self, auto_off_s: int, lock_s: float) -> Orders:
        return self.lasting_start(0)

    def lasting_start(self, auto_on_s: int) -> Orders:
        return [(f"{self._relay}/command", "on")]

    def renewal(self, auto_off_s: int, lock_s: float) -> Orders:
        return []

    def stop(self) -> Orders:
        return [(f"{self._relay}/command", "off")]

    def read(self, packet: Packet) -> Report:
        word = packet.payload
        if packet.topic.endswith("/power"):
            return Report(power_kw=kilowatts(decoded(word)))
        if packet.topic != self._relay:
            self._hot = word == b"1"
            return Report(errors=["overtemp"] if self._hot else None)
        errors = ["overpower"] * (word == b"overpower") + ["overtemp"] * self._hot
        known = word in (b"on", b"off", b"overpower")
        return Report([word == b"on"], errors=errors) if known else Report()
