"""Relay 1 of a Tasmota device, with the default full topic."""

from common.link import Packet
from device_agent.drivers.payloads import decoded, pick
from device_agent.drivers.plug import Orders

_KEYS = ("POWER", "POWER1")


class Tasmota:
    advice = "check its power, its MQTT host, and that its Topic is this name"
    start_sets_timer = True

    def __init__(self, name: str) -> None:
        self.name = f"the Tasmota plug {name}"
        self.topics = [f"stat/{name}/+", f"tele/{name}/STATE"]
        self._command = f"cmnd/{name}"

    def question(self, running: bool) -> Orders:
        # On older firmware an empty POWER cancels a running PulseTime.
        return [(f"{self._command}/{'STATE' if running else 'POWER'}", "")]

    def start(self, auto_off_s: int) -> Orders:
        return [*self.renewal(auto_off_s, 0.0), (f"{self._command}/POWER", "ON")]

    def renewal(self, auto_off_s: int, lock_s: float) -> Orders:
        # Setting PulseTime restarts its timer and cannot switch on, except under PowerOnState 5.
        # PowerOnState 0 also keeps the plug off when power returns.
        return [
            (f"{self._command}/PowerOnState", "0"),
            (f"{self._command}/PulseTime", str(auto_off_s + 100)),
        ]

    def stop(self) -> Orders:
        return [(f"{self._command}/POWER", "OFF")]

    def states(self, packet: Packet) -> list[bool]:
        last = packet.topic.rpartition("/")[2]
        words: list[object] = []
        if last in _KEYS:
            words = [packet.payload.decode(errors="replace")]
        elif last in ("RESULT", "STATE"):
            report = decoded(packet.payload)
            words = [pick(report, key) for key in _KEYS]
        return [word == "ON" for word in words if word in ("ON", "OFF")]
