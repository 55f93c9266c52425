"""Changes a heat pump's season, only ever with its compressor at rest and out of its lock."""

import logging
import math

from thermofleet.common.heat_pump import Season
from thermofleet.common.kinds import TRAITS, Kind
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.control.season import AutoSeason
from thermofleet.device_agent.drivers.ports import Relay

_log = logging.getLogger(__name__)

_SETTLING_S = 10.0


class ReversingValve:
    """`contactor` is the one that `relay` reports to. The valve has a lock of its own."""

    def __init__(
        self,
        agent: Agent,
        relay: Relay,
        contactor: Contactor,
        closes_to_heat: bool,
        heats: bool | None,
        auto: AutoSeason,
    ) -> None:
        self.heats, self.auto = heats, auto
        self._agent, self._relay, self._contactor = agent, relay, contactor
        self._closes_to_heat = closes_to_heat

    def tick(self, season: Season | None, temp_c: float, dt_s: float, now_s: float) -> None:
        """`temp_c` is NaN while the room's is unknown."""
        agent, valve = self._agent, self._contactor
        self._relay.tend()
        heats = self._wanted(season, temp_c, dt_s, now_s)
        closed = heats == self._closes_to_heat
        at_rest = agent.relay.has_rested(now_s)
        if at_rest and (command := valve.request(closed, now_s)) is not None:
            self._relay.switch(command)
        # A first season is not settled in the lock after a boot, when the weather may yet come.
        in_place = valve.answers and valve.on == closed and (at_rest or heats == self.heats)
        if in_place and heats != self.heats:
            self.heats = heats
            agent.turn(TRAITS[Kind.HEAT_PUMP if heats else Kind.AC])
            _log.info("the heat pump now %s", "heats" if heats else "cools")
        agent.reversing = not in_place or valve.compressor(now_s).held_s < _SETTLING_S
        agent.relay.fault = None if valve.answers else f"the reversing valve: {self._relay.problem}"

    def _wanted(self, season: Season | None, temp_c: float, dt_s: float, now_s: float) -> bool:
        limits, outdoor_c = self._agent.limits, self._agent.around_c(now_s)
        self.auto.advance(dt_s, outdoor_c)
        self.auto.watch(dt_s, limits, temp_c if season == "auto" else math.nan, outdoor_c)
        return self.auto.heats(self.heats, limits, temp_c) if season == "auto" else season == "heat"
