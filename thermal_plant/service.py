"""The plant's shell: sensors, relays, the meter and the weather, on MQTT."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from thermofleet.common import messages
from thermofleet.common.holdout import Tally
from thermofleet.common.inbox import Inbox
from thermofleet.common.link import Link, Packet
from thermofleet.common.timing import STEP_S
from thermofleet.common.topics import EVERY, Topics, name_in
from thermofleet.thermal_plant.control.meter import Readings
from thermofleet.thermal_plant.control.plant import Plant
from thermofleet.thermal_plant.pacer import Pacer

# Long enough for an aggregator to listen for rivals, and to gather one round of ranges.
_LEAD_IN_S = 30
_READING_LIFE_S = 30.0
_WEATHER_EVERY_S = 10
_WEATHER_LIFE_S = 600.0
_EMULATOR_EVERY_S = 10


class Service:
    """The first link stands for the homes' wires and the last for the grid; they may be one."""

    def __init__(
        self,
        plant: Plant,
        links: Sequence[Link],
        topics: Topics,
        pacer: Pacer,
        meter: Readings | None,
    ) -> None:
        self.undispatched_steps = 0
        """Steps for which no aggregator said what the target was; the last one was recorded."""
        self.tallies: dict[float, Tally] = {}
        """The control group's sums as the aggregator gave them, by their time in the run."""
        self._plant, self._topics, self._pacer, self._meter = plant, topics, pacer, meter
        self._links, self._home, self._grid = links, links[0], links[-1]
        self._inbox = Inbox(self._home.drops)
        self._index = {name: device for device, name in enumerate(plant.homes.id)}
        self._sensor_topics = [topics.sensor(name) for name in plant.homes.id]
        self._dispatch: messages.Dispatch | None = None
        self._home.subscribe(topics.relay(EVERY), self._on_relay)
        self._grid.subscribe(topics.dispatch, self._on_dispatch)

    async def run(self, steps: int | None, wait_for: int) -> None:
        """Run that many steps, or until cancelled."""
        pacer, step_s = self._pacer, int(STEP_S)
        await pacer.assemble(wait_for, -_LEAD_IN_S - 1)
        for time_s in itertools.count(-_LEAD_IN_S, step_s):
            if steps is not None and time_s >= steps * step_s:
                return
            await pacer.pace(time_s)
            self._publish_inputs(time_s)
            await pacer.tick()
            await pacer.pace(time_s + 1)
            self._publish_outputs(time_s)
            await pacer.tick()
            if time_s >= 0:
                self._step()

    def _stamp(self, life_s: float) -> dict[str, Any]:
        """Both seconds of a step are one instant to the rooms."""
        return self._pacer.stamp(self._pacer.utc_s - self._pacer.time_s % 2, life_s)

    def _publish_inputs(self, time_s: int) -> None:
        plant, pacer = self._plant, self._pacer
        everything, pacer.newcomer = pacer.newcomer or time_s == -_LEAD_IN_S, False
        if everything or time_s % _WEATHER_EVERY_S == 0:
            weather = messages.Weather(**self._stamp(_WEATHER_LIFE_S), outdoor_c=plant.outdoor_c)
            for link in self._links:
                link.publish(self._topics.weather, weather.encode())
        if everything:
            self._publish_readings(range(len(plant.homes)))
        elif time_s >= 0:
            self._publish_readings(plant.due_sensors())

    def _publish_readings(self, devices: Iterable[int]) -> None:
        plant, mixed = self._plant, self._plant.mixed
        for device in devices:
            reading = messages.Sensor(
                **self._stamp(_READING_LIFE_S),
                temp_c=plant.reading_c(device),
                on=bool(plant.on[device]),
                held_s=plant.held_s(device),
                heats=mixed.heats(device) if mixed else None,
                usual_duty=mixed.usual_duty(device) if mixed else None,
            )
            self._home.publish(self._sensor_topics[device], reading.encode())

    def _publish_outputs(self, time_s: int) -> None:
        plant, recorder = self._plant, self._plant.recorder
        if time_s < 0:
            return  # A fleet that stands still would teach the loop that trims do nothing.
        if self._meter and (power_kw := self._meter.at(time_s, plant.power_kw)) is not None:
            meter = messages.Meter(**self._stamp(_READING_LIFE_S), power_kw=power_kw)
            self._grid.publish(self._topics.meter, meter.encode())
        if time_s % _EMULATOR_EVERY_S == 0:
            below, *in_band, above = plant.band_counts().tolist()
            view = messages.Emulator(
                **self._stamp(_READING_LIFE_S),
                below=below,
                in_band=in_band,
                above=above,
                starts=recorder.starts,
                lockout_breaks=recorder.lockout_breaks,
                worst_excursion_c=recorder.take_worst_excursion_c(),
            )
            self._grid.publish(self._topics.emulator, view.encode())

    def _step(self) -> None:
        dispatch = self._dispatch
        if dispatch is None or dispatch.sent_s < self._pacer.utc_s - 2 * STEP_S:
            self.undispatched_steps += 1
        self._plant.step(*((dispatch.baseline_kw, dispatch.target_kw) if dispatch else (0.0, 0.0)))

    def _on_relay(self, packet: Packet) -> None:
        command = self._inbox.parse(messages.Relay, packet.topic, packet.payload)
        if command is None or command.kind != "command":
            return
        device = self._index.get(name_in(packet.topic))
        if device is None or packet.retained:
            self._inbox.drops.note("retained" if packet.retained else "no such home", packet.topic)
        elif self._inbox.admit(command, packet.topic, self._pacer.utc_s):
            self._plant.obey(device, command.on)
            # Stamped with the rooms' own time, which is when the switch took place.
            stamp = self._pacer.stamp(self._pacer.origin_s + self._plant.time_s, _READING_LIFE_S)
            confirm = messages.Relay(**stamp, kind="confirm", on=command.on)
            self._home.publish(packet.topic, confirm.encode())

    def _on_dispatch(self, packet: Packet) -> None:
        dispatch = self._inbox.parse(messages.Dispatch, packet.topic, packet.payload)
        if dispatch and self._inbox.admit(dispatch, packet.topic, self._pacer.utc_s):
            self._dispatch = dispatch
            if dispatch.tally:
                until_s = dispatch.tally[0] - self._pacer.origin_s
                self.tallies.setdefault(until_s, Tally("", until_s, dispatch.tally[1]))
