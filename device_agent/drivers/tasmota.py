"""One relay of a Tasmota device."""

import re

from thermofleet.common.errors import InputError
from thermofleet.common.link import Packet
from thermofleet.device_agent.drivers.dialect import Dialect, Orders, Report, kilowatts
from thermofleet.device_agent.drivers.payloads import decoded, pick

_PREFIX = "%prefix%"
_FURTHER_RELAY = re.compile(r"POWER([2-9]|\d\d)")
_CUT_OFFS = {"MaxPowerReached": "overpower", "MaxPowerReachedRetry": "overpower"}


def tasmota_dialects(name: str, relay: int | None) -> list[Dialect]:
    """`name` is a Topic under either usual FullTopic, or else the FullTopic itself."""
    if "%topic%" in name:
        raise InputError(f"write the plug's Topic in place of %topic% in {name[:80]!r}")
    spelt = re.sub(r"(?<![^/])(cmnd|stat|tele)(?![^/])", _PREFIX, name.rstrip("/"), count=1)
    usual = [] if _PREFIX in name else [f"{_PREFIX}/{name}", f"{name}/{_PREFIX}"]
    return [Tasmota(name, full, relay) for full in usual + [spelt] * (_PREFIX in spelt)]


class Tasmota:
    advice = (
        "check its power, its MQTT host, and that its Topic is this name; "
        "give an unusual FullTopic whole, as in tasmota:home/%prefix%/NAME"
    )

    def __init__(self, name: str, full_topic: str, relay: int | None) -> None:
        self.name = f"the Tasmota plug {name}"
        self.warning: str | None = None
        stat, tele, self._command = (
            full_topic.replace(_PREFIX, prefix) for prefix in ("stat", "tele", "cmnd")
        )
        self.topics = [f"{stat}/+", f"{tele}/+"]
        self._relay, self._suffix = relay or 1, relay or ""
        self._keys = [f"POWER{self._relay}", *["POWER"] * (self._relay == 1)]
        self._shared: bool | None = None
        """Whether the device has other relays, once that is known."""

    @property
    def has_auto_on(self) -> bool:
        return self._shared is False

    def question(self, searching: bool) -> Orders:
        # Not an empty POWER: on older firmware that cancels a running PulseTime.
        return [(f"{self._command}/STATE", ""), (f"{self._command}/STATUS", "8")]

    def start(self, auto_off_s: int, lock_s: float) -> Orders:
        return [*self.renewal(auto_off_s, lock_s), (f"{self._command}/POWER{self._suffix}", "ON")]

    def renewal(self, auto_off_s: int, lock_s: float) -> Orders:
        # Setting PulseTime restarts its timer and cannot switch on, except under PowerOnState 5.
        # PowerOnState 0 also keeps the plug off when power returns, but it acts on every relay.
        timer = (f"{self._command}/PulseTime{self._suffix}", str(auto_off_s + 100))
        return [(f"{self._command}/PowerOnState", "0"), timer] if self._shared is False else [timer]

    def stop(self) -> Orders:
        return [(f"{self._command}/POWER{self._suffix}", "OFF")]

    def lasting_start(self, auto_on_s: int) -> Orders:
        power = (f"{self._command}/POWER{self._suffix}", "ON")
        return [*self.auto_on_renewal(auto_on_s, True), power]

    def timed_stop(self, auto_on_s: int) -> Orders:
        return [*self.auto_on_renewal(auto_on_s, False), *self.stop()]

    def auto_on_renewal(self, auto_on_s: int, on: bool) -> Orders:
        # PowerOnState 5 turns PulseTime round, and also runs it when power returns.
        timer = f"{self._command}/PulseTime{self._suffix}"
        if not self.has_auto_on:
            return [(timer, "0")]
        return [(f"{self._command}/PowerOnState", "5"), (timer, str(auto_on_s + 100))]

    def timer_off(self, on: bool, auto_on: bool) -> Orders:
        powered = [(f"{self._command}/PowerOnState", "1")] * (auto_on and self.has_auto_on)
        return [*powered, (f"{self._command}/PulseTime{self._suffix}", "0")]

    def read(self, packet: Packet) -> Report:
        last = packet.topic.rpartition("/")[2]
        if last in ("LWT", "INFO1", "INFO3"):
            return Report(reconnected=packet.payload != b"Offline")
        plain = last.startswith("POWER")
        report = (
            {last: packet.payload.decode(errors="replace")} if plain else decoded(packet.payload)
        )
        if not isinstance(report, dict):
            return Report()
        self._count_relays(report)
        states = [report[key] == "ON" for key in self._keys if report.get(key) in ("ON", "OFF")]
        errors = [error for key, error in _CUT_OFFS.items() if key in report]
        power_kw = self._power_kw(pick(report.get("StatusSNS", report), "ENERGY", "Power"))
        return Report(states, True, power_kw, errors if errors or True in states else None)

    def _count_relays(self, report: dict[str, object]) -> None:
        if any(map(_FURTHER_RELAY.fullmatch, report)):
            self._shared = True
            self.warning = (
                f"{self.name} has several outlets, and the load is taken to be on number "
                f"{self._relay} (choose with tasmota:NAME#2). PowerOnState acts on them all, so "
                "it is left alone: set it to 0 if you can (to 1 for a fridge), and never to 5"
            )
        elif self._shared is None and not {"POWER", "Uptime", "UptimeSec"}.isdisjoint(report):
            self._shared = False

    def _power_kw(self, watts: object) -> float | None:
        if isinstance(watts, list):
            return kilowatts(pick(watts, str(self._relay - 1)))
        return None if self._shared else kilowatts(watts)  # The sum of all its outlets.
