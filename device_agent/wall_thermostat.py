"""One real home that keeps its own thermostat: the agent, the setpoint and the household."""

import logging
import math

from thermofleet.common.clock import Clock
from thermofleet.common.timing import HOUR_S
from thermofleet.device_agent.control.agent import OUTDOOR_LIFE_S
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.ownership import same
from thermofleet.device_agent.control.setpoint_agent import SetpointAgent
from thermofleet.device_agent.drivers.ha.climate import Idle, Setting
from thermofleet.device_agent.drivers.plausibility import ReadingCheck
from thermofleet.device_agent.drivers.ports import Sensor
from thermofleet.device_agent.household.choices import Band, Choices, widest_band
from thermofleet.device_agent.household.events import Events
from thermofleet.device_agent.household.panel import Panel, Sight
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.setpoint_writer import SetpointWriter

_log = logging.getLogger(__name__)

_WAKING_S = 15.0
_READ_EVERY_S = 30.0
_LEAST_YIELD_S = 4 * HOUR_S


class WallThermostat:
    """With `band_follows`, the band keeps its width and lies about the household's setpoint."""

    def __init__(
        self,
        agent: SetpointAgent,
        load: Load,
        choices: Choices,
        writer: SetpointWriter,
        outdoor: Sensor | None,
        panel: Panel,
        events: Events,
        band_follows: bool,
        clock: Clock,
    ) -> None:
        self.choices = choices
        self.standing = "starting"
        """Who is in charge and why, in words for the household."""
        self._agent, self._load, self._writer, self._panel = agent, load, writer, panel
        self._events, self._band_follows, self._clock = events, band_follows, clock
        self._outdoor, self._outdoor_check = outdoor, ReadingCheck(OUTDOOR_LIFE_S, outdoors=True)
        self._began_s = self._ticked_s = clock.now_s()
        self._read_s = -math.inf
        panel.notice = panel.notice or writer.loss
        self._was_asked = False
        self._inherits = True
        """Until what an agent before us left has been put back."""

    def tick(self, now_s: float) -> None:
        agent, writer = self._agent, self._writer
        dt_s, self._ticked_s = now_s - self._ticked_s, now_s
        self.choices = self._events.tick(self._panel.amend(self.choices), dt_s)
        writer.tend()
        self._yield_to_household(now_s)
        band, hands_off = self._band(), self._hands_off()
        self._sense(band, now_s)
        agent.opted_out = hands_off is not None
        agent.look(now_s)
        agent.fault = writer.fault
        wanted_c = agent.wanted_c(self._events.scale, now_s, dt_s)
        if agent.dial and writer.owner and wanted_c is not None:
            self._inherits &= writer.owner.holds
            writer.steer(agent.dial, agent.dial.own_c if self._inherits else wanted_c)
        self._was_asked = agent.state == "online" and agent.is_asked(self._events.scale, now_s)
        self._show(band, hands_off, now_s)

    def _yield_to_household(self, now_s: float) -> None:
        """A change while the fleet asks something is a refusal, for as long as the asking lasts."""
        writer, events = self._writer, self._events
        utc_s = self._clock.utc_s()
        if writer.overruled or (writer.changed and (self._was_asked or events.asks)):
            writer.yields_until_utc_s = max(utc_s + _LEAST_YIELD_S, events.settles_utc_s)
        elif events.scale == 1.0 and events.settles_utc_s <= utc_s:
            writer.yields_until_utc_s = 0.0
        elif events.view.running and utc_s < writer.yields_until_utc_s < utc_s + _READ_EVERY_S:
            writer.yields_until_utc_s = utc_s + HOUR_S
        writer.changed = writer.overruled = False

    def _band(self) -> Band:
        band, owner = self.choices.band, self._writer.owner
        if not (self._band_follows and owner):
            return band
        drift_c, (lowest_c, highest_c) = band.drift_c, widest_band(self._load.kind)
        return Band(max(owner.own_c - drift_c, lowest_c), min(owner.own_c + drift_c, highest_c))

    def _hands_off(self) -> str | None:
        choices, owner = self.choices, self._writer.owner
        if choices.manual:
            return "manual mode"
        if choices.opted_out or choices.off:
            return "opted out of grid control"
        if self._events.skips(choices):
            return "skipping this event"
        if self._clock.utc_s() < self._writer.yields_until_utc_s:
            return "you changed it, so this event goes on without it"
        min_c, max_c = self._band()
        if owner and not same(owner.own_c, min(max(owner.own_c, min_c), max_c)):
            return "your setpoint is outside the band"
        return None

    def _sense(self, band: Band, now_s: float) -> None:
        agent, writer, offset_c = self._agent, self._writer, self.choices.offset_c
        setting = writer.setting
        # The band holds for the number on the wall, and for the room once its sensor is corrected.
        agent.dial = dial = writer.dial(
            (band.min_c - min(offset_c, 0.0), band.max_c - max(offset_c, 0.0))
        )
        agent.switched_off = isinstance(setting, Idle) and not setting.is_fault
        agent.relay.reachable, agent.writes_left = dial is not None, writer.writes_left
        if dial and writer.owner and isinstance(setting, Setting):
            agent.turn(dial.traits)
            agent.limits = agent.limits._replace(min_c=band.min_c, max_c=band.max_c)
            awaited, before_c = writer.owner.awaited, agent.temp_c
            agent.shown_c = awaited.echoes_c[0] if awaited else writer.owner.in_force_c
            agent.temp_c = dial.own_c if setting.temp_c is None else setting.temp_c
            agent.says_running = setting.running is not None and setting.temp_c is not None
            if agent.temp_c != before_c or now_s >= self._read_s + _READ_EVERY_S:
                self._read_s = now_s
                agent.sense(agent.temp_c, now_s)
        reading = self._outdoor.take(now_s) if self._outdoor else None
        if reading and self._outdoor_check.admits(reading, now_s):
            agent.sense_outdoor(reading.temp_c, reading.made_s)

    def _show(self, band: Band, hands_off: str | None, now_s: float) -> None:
        agent, setting = self._agent, self._writer.setting
        fault = agent.fault if now_s >= self._began_s + _WAKING_S else None
        standing = f"fault: {fault}" if fault else self._course(hands_off)
        if standing != self.standing:
            _log.log(logging.WARNING if fault else logging.INFO, "%s", standing)
        self.standing = standing
        temp_c = action = None
        if isinstance(setting, Setting):
            temp_c = None if setting.temp_c is None else setting.temp_c + self.choices.offset_c
            action = ("heating" if setting.heats else "cooling") if setting.running else None
        sight = Sight(temp_c, action, fault, standing, self._events.view)
        self._panel.show(self.choices._replace(band=band), sight)

    def _course(self, hands_off: str | None) -> str:
        agent, writer = self._agent, self._writer
        if agent.fault:
            return "starting"
        if isinstance(writer.setting, Idle):
            return f"left alone: {writer.setting.cause}{writer.owing}"
        if hands_off:
            return f"left alone: {hands_off}"
        if writer.owner and writer.owner.holds:
            return "under grid control: the setpoint is moved, inside the band"
        if agent.writes_left < 2:
            return "left alone: the day's writes are spent"
        if agent.mode == Mode.THERMOSTAT:
            return "at your setpoint: no target from the fleet"
        return "under grid control, at your setpoint"
