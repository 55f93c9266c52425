"""A thermometer that publishes a number, bare or inside JSON."""

from common.link import Link, Packet
from device_agent.drivers.payloads import decoded, number, pick
from device_agent.units import Unit, to_celsius


class MqttSensor:
    def __init__(self, link: Link, topic: str, path: tuple[str, ...], unit: Unit) -> None:
        self.problem = self.silence = f"no report has come on {topic}"
        self.doubtful_c: float | None = None
        """The broker's retained value. Nobody knows its age, so it is only ever shown."""
        self._drops, self._path, self._unit = link.drops, path, unit
        self._fresh_c: float | None = None
        link.subscribe(topic, self._on_report)

    @property
    def reported(self) -> bool:
        return self._fresh_c is not None

    def take(self, now_s: float) -> float | None:
        temp_c, self._fresh_c = self._fresh_c, None
        return temp_c

    def _on_report(self, packet: Packet) -> None:
        report = decoded(packet.payload)
        degrees = number(pick(report, *self._path))
        if degrees is None:
            self.problem = self._mismatch(packet.topic, report)
            self._drops.note("malformed", packet.topic, self.problem)
            return
        said = pick(report, "TempUnit")
        temp_c = to_celsius(degrees, "F" if said == "F" else "C" if said == "C" else self._unit)
        self.problem = self.silence
        if packet.retained:
            self.doubtful_c = temp_c
        else:
            self._fresh_c = temp_c

    def _mismatch(self, topic: str, report: object) -> str:
        where = f"at #{'.'.join(self._path)}" if self._path else "by itself"
        keys = f"; its keys are {list(report)!r:.120}" if isinstance(report, dict) else ""
        return f"the report on {topic} holds no number {where}{keys}"
