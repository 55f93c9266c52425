"""One real home: the agent, its sensors, its relay and its household, joined on one tick."""

import logging
import math

from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.control import hygiene
from thermofleet.device_agent.control.agent import OUTDOOR_LIFE_S, Agent
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.drivers.plausibility import ReadingCheck
from thermofleet.device_agent.drivers.ports import Relay, Sensor
from thermofleet.device_agent.drivers.stuck import StuckWatch
from thermofleet.device_agent.household.choices import Choices
from thermofleet.device_agent.household.events import Events, EventView
from thermofleet.device_agent.household.panel import Panel, Sight
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.reversing_valve import ReversingValve

_log = logging.getLogger(__name__)

_WAKING_S = 15.0
_LONGEST_HYGIENE_H = 12


class Thermostat:
    def __init__(
        self,
        agent: Agent,
        load: Load,
        choices: Choices,
        sensor: Sensor,
        relay: Relay,
        outdoor: Sensor | None = None,
        panel: Panel | None = None,
        sensor_may_sleep: bool = False,
        valve: ReversingValve | None = None,
        events: Events | None = None,
    ) -> None:
        self.choices = choices
        self.sight = Sight(None, None, None)
        self.standing = "starting"
        """Who is in charge and why, in words for the household."""
        self._agent, self._relay, self._panel = agent, relay, panel
        self._load, self._valve, self._events = load, valve, events
        self.hands_off = choices.manual and relay.can_be_manual
        """Whether the relay is left to the household."""
        self._skipping, self._offset_c = False, choices.offset_c
        self._sensor, self._check = (
            sensor,
            ReadingCheck(agent.reading_life_s, load, may_sleep=sensor_may_sleep),
        )
        self._outdoor, self._outdoor_check = outdoor, ReadingCheck(OUTDOOR_LIFE_S, outdoors=True)
        self._stuck = StuckWatch(agent.limits.traits, load.noun)
        self._hygiene_s = 0.0
        """How long the present hot cycle has taken."""
        self._heard_until_s = -math.inf
        self._temp_c: float | None = None
        self._began_s: float | None = None
        self._ticked_s = 0.0

    def tick(self, now_s: float) -> None:
        if self._began_s is None:
            self._began_s = self._ticked_s = now_s
        self._obey_household(now_s)
        self._sense(now_s)
        self._relay.tend()
        dt_s = now_s - self._ticked_s
        if self._valve:
            temp_c = self._temp_c if self._agent.has_reading(now_s) else None
            self._valve.tick(
                self.choices.season, math.nan if temp_c is None else temp_c, dt_s, now_s
            )
        if (on := self._decide(now_s)) is not None:
            self._relay.switch(on)
        self._hygiene_s = self._hygiene_s + dt_s if self._agent.mode == Mode.HYGIENE else 0.0
        self._ticked_s = now_s
        self._show(waking=now_s < self._began_s + _WAKING_S)

    def _decide(self, now_s: float) -> bool | None:
        agent, relay = self._agent, self._agent.relay
        manual = self.choices.manual and self._relay.can_be_manual
        # A fridge that we had stopped is started before it is handed over.
        self.hands_off = manual and (self.hands_off or relay.on or not self._load.needs_power)
        self._relay.set_manual(self.hands_off)
        if not manual:
            return agent.tick(now_s)
        agent.look(now_s)
        agent.mode = Mode.OFF
        return relay.request(relay.on or not self.hands_off, now_s, may_run=not self.hands_off)

    def _obey_household(self, now_s: float) -> None:
        if self._panel:
            self.choices = self._panel.amend(self.choices)
        if self._events:
            self.choices = self._events.tick(self.choices, now_s - self._ticked_s)
            self._skipping = self._events.skips(self.choices)
        agent, choices = self._agent, self.choices
        agent.limits = agent.limits._replace(min_c=choices.band.min_c, max_c=choices.band.max_c)
        # Nobody can open a GPIO relay by hand, so it gives way to a thermostat wired beside it.
        gives_way = choices.manual and not (self._relay.can_be_manual or self._load.needs_power)
        agent.switched_off = gives_way or (choices.off and not choices.manual)
        agent.opted_out = choices.opted_out or choices.manual or self._skipping
        if choices.offset_c != self._offset_c and self._temp_c is not None:
            self._temp_c += choices.offset_c - self._offset_c
            if agent.has_reading(now_s):
                agent.sense(self._temp_c, now_s, now_s - self._heard_until_s + agent.reading_life_s)
        self._offset_c = choices.offset_c

    def _sense(self, now_s: float) -> None:
        agent = self._agent
        # A fridge that is switched off comes to rest at a temperature that says nothing.
        left_off = agent.switched_off and agent.limits.traits.runs_blind
        if left_off or agent.limits.traits != self._stuck.traits:
            self._stuck = StuckWatch(agent.limits.traits, self._load.noun)
        stuck = self._stuck
        stuck.advance(
            now_s - self._ticked_s,
            agent.relay.running and agent.relay.reachable,
            agent.belief.room if agent.belief.trusted else None,
            agent.around_c(now_s),
        )
        if (reading := self._sensor.take(now_s)) and self._check.admits(reading, now_s):
            self._temp_c = reading.temp_c + self._offset_c
            agent.reading_life_s = self._check.timeout_s
            self._heard_until_s = reading.made_s + agent.reading_life_s
            stuck.note(reading.temp_c, agent.reading_life_s)
            agent.sense(self._temp_c, now_s, now_s - reading.made_s)
        if stuck.doubted:
            agent.drop_reading()
        reading = self._outdoor.take(now_s) if self._outdoor else None
        if reading and self._outdoor_check.admits(reading, now_s):
            agent.sense_outdoor(reading.temp_c, reading.made_s)

    def _sensor_fault(self) -> str | None:
        if self._ticked_s < self._heard_until_s:
            return self._stuck.problem
        return self._check.problem or self._sensor.problem + self._check.advice

    def _show(self, waking: bool) -> None:
        """Devices need a moment to answer after a start, which is no cause for alarm."""
        agent, before = self._agent, self.sight
        causes = []
        if cause := self._sensor_fault():
            self._temp_c = None
            causes.append(cause)
        if agent.relay.fault:
            causes.append(agent.relay.fault)
        if not agent.relay.answers:
            causes.append(self._relay.problem)
        if self._hygiene_s > _LONGEST_HYGIENE_H * HOUR_S:
            causes.append(
                f"the hot cycle has not held {hygiene.HOT_C:g} °C in {_LONGEST_HYGIENE_H} hours; "
                f"set the tank's own thermostat above {hygiene.STOPS_C:g} °C"
            )
        fault = "; and ".join(causes) if causes and not waking else None
        action = "cooling" if agent.limits.traits.sign > 0 else "heating"
        self.sight = Sight(self._temp_c, action if agent.relay.running else None, fault)
        if self.sight.action != before.action:
            part = "element" if agent.limits.traits.tops_up else "compressor"
            _log.info("the %s is %s", part, "on" if self.sight.action else "off")
        standing = f"fault: {fault}" if fault else "starting" if causes else self._course()
        # A fault's wording can change with each bad reading, so only its first is logged.
        if standing != self.standing and not (fault and before.fault):
            _log.log(logging.WARNING if fault else logging.INFO, "%s", standing)
        self.standing = standing
        if self._panel:
            events = self._events.view if self._events else EventView()
            self._panel.show(self.choices, self.sight._replace(standing=standing, events=events))

    def _course(self) -> str:
        agent = self._agent
        if self.choices.manual:
            if self._relay.can_be_manual:
                return "manual mode: the plug is left alone"
            return f"manual mode: {'a plain thermostat' if self._load.needs_power else 'at rest'}"
        if self.choices.off:
            return "switched off by the household"
        if agent.reversing:
            return "resting the heat pump, so that its valve can be set for the season"
        if self._stuck.doubted:
            doing = "timing" if agent.mode == Mode.TIMED else "resting"
            return f"{doing} the {self._load.noun}, to see whether the sensor still moves"
        if agent.mode == Mode.HYGIENE:
            return "running the hot cycle for hygiene"
        return self._fleet_course()

    def _fleet_course(self) -> str:
        agent = self._agent
        if self.choices.opted_out:
            return "a plain thermostat: opted out of grid control"
        if self._skipping:
            return "a plain thermostat: skipping this event"
        if not agent.knows_around(self._ticked_s):
            cause = self._outdoor and (self._outdoor_check.problem or self._outdoor.problem)
            return f"a plain thermostat: {cause or 'the outdoor temperature is unknown'}"
        if not agent.belief.trusted:
            return f"a plain thermostat: still learning the {self._load.place}"
        if agent.mode == Mode.THERMOSTAT:
            return "a plain thermostat: no target from the fleet"
        return "under grid control, inside the band"
