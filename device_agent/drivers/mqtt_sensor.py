"""A thermometer that publishes a number, bare or inside JSON."""

import math

from thermofleet.common.clock import Clock
from thermofleet.common.link import Link, Packet
from thermofleet.device_agent.drivers.payloads import decoded, number, pick
from thermofleet.device_agent.drivers.ports import Reading
from thermofleet.device_agent.drivers.report_age import DeviceClock, retained_age_s, stamp_of
from thermofleet.device_agent.units import Unit, to_celsius


class MqttSensor:
    def __init__(
        self, link: Link, topic: str, path: tuple[str, ...], unit: Unit, clock: Clock
    ) -> None:
        self.problem = self._silence = f"no report has come on {topic}"
        self.doubtful_c: float | None = None
        """A retained value whose age nobody knows. It is only ever shown."""
        self._drops, self._path, self._unit = link.drops, path, unit
        self._clock, self._device_clock = clock, DeviceClock()
        self._newest = Reading(math.nan, -math.inf)
        self._fresh: Reading | None = None
        link.subscribe(topic, self._on_report)

    def take(self, now_s: float) -> Reading | None:
        reading, self._fresh = self._fresh, None
        return reading

    def _on_report(self, packet: Packet) -> None:
        report = decoded(packet.payload)
        degrees = number(pick(report, *self._path))
        if degrees is None:
            self._note_lack(packet.topic, report)
            return
        said = pick(report, "TempUnit")
        temp_c = to_celsius(degrees, "F" if said == "F" else "C" if said == "C" else self._unit)
        self.problem = self._silence
        stamp = stamp_of(report, self._path)
        now_s, utc_s = self._clock.now_s(), self._clock.utc_s()
        if not packet.retained:
            reading = Reading(temp_c, self._device_clock.made_s(stamp, now_s, utc_s))
        elif (age_s := retained_age_s(stamp, utc_s)) is not None and not self._heard:
            reading = Reading(temp_c, now_s - age_s)
        else:
            self.doubtful_c = temp_c
            return
        # A report that is repeated, or was overtaken, is no news.
        if reading.made_s >= self._newest.made_s and reading != self._newest:
            self._newest = self._fresh = reading

    def _note_lack(self, topic: str, report: object) -> None:
        holder = pick(report, *self._path[:-1])
        partial = not isinstance(holder, dict) or not self._path or self._path[-1] not in holder
        if partial and isinstance(report, dict) and self._heard:
            return  # Devices send their battery, humidity and signal on the same topic.
        where = f"at #{'.'.join(self._path)}" if self._path else "by itself"
        self.problem = f"the report on {topic} holds no number {where}"
        if errors := pick(holder, "errors"):
            self.problem += f"; it gives the errors {errors!r:.120}"
        elif isinstance(report, dict):
            self.problem += f"; its keys are {list(report)!r:.120}"
        self._drops.note("malformed", topic, self.problem)

    @property
    def _heard(self) -> bool:
        return self._newest.made_s > -math.inf
