"""An agent whose load keeps its own thermostat. Comfort is that thermostat's work, so this agent
can join before it has learnt anything."""

import math

from thermofleet.common.messages import MAX_DEVICE_KW
from thermofleet.common.room import Room, duty_to_settle
from thermofleet.common.timing import PERIOD_S
from thermofleet.device_agent.control import setpoint
from thermofleet.device_agent.control.agent import Agent, Offer
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.setpoint import Ask, Dial
from thermofleet.device_agent.control.store import at_capacity

_USUAL_DUTY, _USUAL_TANK_DUTY = 0.4, 0.08
_LEAST_DUTY = 0.05
"""Sun and people can keep a unit busy on a day on which the usual room would rest."""
_NEAR_BASELINE = 0.02


class SetpointAgent(Agent):
    slow = True

    dial: Dial | None = None
    """None while the thermostat has no setpoint for us."""
    shown_c = temp_c = math.nan
    says_running = False
    writes_left = 0
    _ask: Ask | None = None
    _asked_of: Dial | None = None
    _place: float | None = None
    _path: tuple[float, ...] = (math.nan,) * setpoint.STATE_SIZE

    @property
    def draw_kw(self) -> float:
        """Of a unit that does not say, a guess from where the room stands."""
        if self.says_running or self.dial is None:
            return super().draw_kw
        traits = self.dial.traits
        need = traits.sign * (self.temp_c - self.shown_c) / (traits.deadband_c / 2)
        baseline = self._ask.baseline if self._ask else _USUAL_DUTY
        return self._nameplate_kw * (baseline if abs(need) <= 1 else float(need > 0))

    def around_c(self, now_s: float) -> float:
        """Nothing can be learnt without knowing when the unit runs."""
        return super().around_c(now_s) if self.says_running else math.nan

    def offer(self, period_s: float, now_s: float) -> Offer:
        if self.dial is None:
            return super().offer(period_s, now_s)
        ask = self._reckon(self.dial, period_s, now_s)
        size_kw = min(self._nameplate_kw, MAX_DEVICE_KW)
        self._size_kw = size_kw
        self.offered = Offer(size_kw * ask.low, size_kw * ask.high, size_kw * ask.baseline, size_kw)
        return self.offered

    def is_asked(self, scale: float | None, now_s: float) -> bool:
        """Whether the fleet wants something other than the household's setpoint."""
        return not math.isnan(self._asked_duty(scale, now_s))

    def wanted_c(self, scale: float | None, now_s: float, dt_s: float) -> float | None:
        """`scale` is the notice's: NaN if it gives none, and None if no notice is heard."""
        dial, self.mode = self.dial, Mode.THERMOSTAT
        self._place = self._rng.random() if self._place is None else self._place
        if dial is None or self.state != "online":
            self._path = SetpointAgent._path
            return dial and dial.own_c
        ask = self._ask if dial == self._asked_of else None
        ask = ask or self._reckon(dial, PERIOD_S, now_s)
        released = now_s >= self._target_until_s or scale is None
        ask = ask._replace(duty=self._asked_duty(scale, now_s), released=released)
        if now_s < self._target_until_s and not self.holdout.held:
            self.mode = self._controller
        path, seen = list(self._path), (self.temp_c, self.shown_c, self._place, now_s, dt_s)
        wanted_c = setpoint.wanted_c(path, dial, self._room(dial, now_s), ask, *seen)
        self._path = tuple(path)
        if not dial.min_c <= wanted_c <= dial.max_c:  # The band has been narrowed.
            return dial.own_c
        return setpoint.affordable_c(dial, wanted_c, self.shown_c, self.writes_left)

    def _asked_duty(self, scale: float | None, now_s: float) -> float:
        plain = self._controller == Mode.THERMOSTAT or self.holdout.held
        if plain or now_s >= self._target_until_s or not self._ask:
            return math.nan
        if scale is None:  # An aggregator that sends no notices.
            scale = 1.0 if abs(self._duty - self._ask.baseline) < _NEAR_BASELINE else math.nan
        return setpoint.asked_duty(self._duty, scale, self._ask.baseline)

    def _reckon(self, dial: Dial, period_s: float, now_s: float) -> Ask:
        room, around_c = self._room(dial, now_s), super().around_c(now_s)
        if self.belief.trusted and self.says_running and not math.isnan(around_c):
            baseline = self.belief.baseline_duty(around_c, dial.own_c)
        elif dial.traits.tops_up:
            baseline = _USUAL_TANK_DUTY
        elif math.isnan(around_c):
            baseline = _USUAL_DUTY
        else:
            baseline = max(duty_to_settle(around_c, room.drop_c, dial.own_c), _LEAST_DUTY)
        left = self.writes_left * (self._controller != Mode.THERMOSTAT)
        duties = setpoint.offered(dial, room, baseline, self.temp_c, period_s, left)
        self._ask, self._asked_of = Ask(math.nan, duties.low, duties.high, baseline, True), dial
        return self._ask

    def _room(self, dial: Dial, now_s: float) -> Room:
        around_c = self.around_c(now_s)
        if self.belief.trusted and not math.isnan(around_c):
            return at_capacity(self.belief.room, dial.traits, around_c)
        return setpoint.usual_room(dial.traits)
