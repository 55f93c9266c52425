"""One load's controller, free of I/O: it is told what happened and when, and answers with commands.

All times are monotonic. Inputs only leave notes; decisions are made in `tick`, on a fixed beat.
"""

import math
import random
from typing import NamedTuple

from thermofleet.common.kinds import INDOORS_C, Traits
from thermofleet.common.messages import MAX_DEVICE_KW, MAX_DEVICE_KWH, DeviceState
from thermofleet.common.room import Room
from thermofleet.common.timing import HANDOVER_S, HOUR_S
from thermofleet.device_agent.control import hygiene, law
from thermofleet.device_agent.control.belief import Belief
from thermofleet.device_agent.control.contactor import Contactor
from thermofleet.device_agent.control.holdout import Holdout
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.machine import Odds
from thermofleet.device_agent.control.ranges import duties_of, fixed_duties, size_of
from thermofleet.device_agent.control.sensorless import timed_duty
from thermofleet.device_agent.control.stock import Stock, stock_of
from thermofleet.device_agent.control.store import Limits

READING_LIFE_S = 300.0
OUTDOOR_LIFE_S = 7200.0
_FIRST_TARGET_WAIT_S = 60.0
_SIZE_S, _OF_NAMEPLATE = 180.0, (0.4, 1.5)
"""A draw beyond those shares is a fan alone, or a strip or a defrost heater."""
_NO_ODDS = Odds(0.0, 0.0)


class Offer(NamedTuple):
    min_kw: float
    max_kw: float
    baseline_kw: float
    rated_kw: float
    """What it draws while it runs, in this weather."""


class Agent:
    slow = False
    """Whether it acts through a thermostat, and so answers no trim."""

    def __init__(
        self,
        *,
        rated_kw: float,
        limits: Limits,
        controller: Mode,
        belief: Belief,
        rng: random.Random,
        reading_life_s: float = READING_LIFE_S,
    ) -> None:
        self.rated_kw = rated_kw
        self.belief = belief
        self.relay = Contactor(limits.lock_s, rng.random())

        # The household's. No message from the grid reaches these.
        self.limits = limits
        self.switched_off = False
        self.opted_out = False
        self.hygiene_every_s = 0.0
        """How often a tank is due a hot cycle; 0 for never."""

        self.hygiene = [0.0, 0.0]
        self.reversing = False
        """Set while a heat pump must rest for its valve."""

        self.mode = Mode.OFF
        """What the latest tick ran."""
        self.fault: str | None = "no reading yet"
        self.offered: Offer | None = None

        self._controller = controller
        self._rng = rng
        self.reading_life_s = reading_life_s
        self._reading_c: float | None = None
        self._last_c, self._reading_until_s = math.nan, -math.inf
        self._outdoor_c, self._outdoor_until_s = math.nan, -math.inf
        self._duty, self._target_until_s = 0.0, -math.inf
        self._trim, self._closed_until_s = 0.0, -math.inf
        self._odds: dict[bool, Odds] = {}
        self._looked_s: float | None = None
        self._waits_until_s = -math.inf
        self._turn = rng.random()
        self._blur_rng = random.Random(self._turn)
        self.holdout = Holdout(self._turn)
        self._watched_s = self._used_kws = 0.0
        self._size_kw, self._of_nameplate = rated_kw, 1.0
        self._known: Room | None = None
        self._misled = False

    @property
    def state(self) -> DeviceState:
        """All that the aggregator may learn of the household's choices."""
        if self.opted_out or self.switched_off:
            return "opted_out"
        return "fault" if self.fault else "online"

    @property
    def draw_kw(self) -> float:
        """What the load draws now: as its plug measures it, or else by its nameplate."""
        if self.relay.measured_kw is not None:
            return self.relay.measured_kw
        return self._nameplate_kw * self._of_nameplate * self.relay.on

    def coming_draw(self, now_s: float) -> tuple[bool, float]:
        """Whether it runs, and its draw, once the relay has obeyed."""
        on = self.relay.will_be_on(now_s)
        return (
            on,
            self.draw_kw if on == self.relay.on else self._nameplate_kw * self._of_nameplate * on,
        )

    @property
    def _nameplate_kw(self) -> float:
        return self.rated_kw * size_of(self.limits.traits, self._outdoor_c)

    @property
    def _wait_s(self) -> float:
        return HANDOVER_S * self._turn

    def turn(self, traits: Traits) -> None:
        """Our heat pump has changed season, so what was learnt of it no longer holds."""
        if traits != self.limits.traits:
            self.limits, self._known = self.limits._replace(traits=traits), None
            self.belief.turn(traits)

    def sense(self, temp_c: float, now_s: float, age_s: float = 0.0) -> None:
        self._reading_c, self._reading_until_s = temp_c, now_s - age_s + self.reading_life_s
        self._misled = False

    def has_reading(self, now_s: float) -> bool:
        return now_s < self._reading_until_s

    def drop_reading(self) -> None:
        """The sensor has been caught lying, so do not wait for its last reading to expire."""
        self._reading_c, self._reading_until_s = None, -math.inf
        self._known, self._misled = None, True

    def sense_outdoor(self, outdoor_c: float, now_s: float) -> None:
        # A whole fleet loses its weather at once, so each agent gives up on it at its turn.
        self._outdoor_c, self._outdoor_until_s = outdoor_c, now_s + OUTDOOR_LIFE_S - self._wait_s

    def knows_around(self, now_s: float) -> bool:
        return self.limits.traits.indoors or now_s < self._outdoor_until_s

    def set_target(self, power_kw: float, until_s: float, turn: float | None = None) -> None:
        self._duty, self._target_until_s = min(power_kw / self._size_kw, 1.0), until_s
        self._waits_until_s = -math.inf
        self._turn = self._turn if turn is None else turn
        self._odds.clear()

    def release(self, now_s: float) -> None:
        """Drop the target now, and only guard the band until our turn to be a thermostat."""
        if now_s < self._target_until_s:
            self._target_until_s, self._waits_until_s = -math.inf, now_s + self._wait_s

    def set_trim(self, probability: float, now_s: float) -> None:
        self._trim, self._closed_until_s = probability, now_s + law.TRIM_SILENCE_S

    def offer(self, period_s: float, now_s: float) -> Offer:
        """The range for a period that opens now; a single point if we cannot promise more."""
        limits, around_c, belief = self.limits, self.around_c(now_s), self.belief
        middle_c = (limits.min_c + limits.max_c) / 2
        if not belief.trusted or math.isnan(around_c):
            duty = belief.baseline_duty(around_c, middle_c)
            duties = fixed_duties(duty, limits.traits, around_c)
        else:
            mode = Mode.HYGIENE if self._hygiene_is_due else self._controller
            temp_c = belief.outlook(self.relay.on, around_c).temp_c
            holding = belief.holding_duty(around_c, middle_c)
            duties = duties_of(mode, belief.room, limits, temp_c, around_c, period_s, holding)
        rated_kw = self.rated_kw * self._of_nameplate
        offer = Offer(*(min(duty * rated_kw, MAX_DEVICE_KW) for duty in duties))
        self.offered, self._size_kw = offer, offer.rated_kw
        return offer

    def stock(self, offer: Offer, warmer_c: float, now_s: float) -> Stock:
        """What a planner needs beside the `offer` just made. Empty if that promised nothing."""
        around_c, rated_kw = self.around_c(now_s), self.rated_kw * self._of_nameplate
        if not self.belief.trusted or math.isnan(around_c) or self._hygiene_is_due:
            return Stock(0.0, 0.0, 0.0, offer.baseline_kw)
        outlook = self.belief.outlook(self.relay.on, around_c)
        seen = outlook.temp_c, outlook.margin_c, around_c, warmer_c
        baseline, blur = offer.baseline_kw / rated_kw, self._blur_rng.uniform(-1, 1)
        *energies, holding = stock_of(self.belief.room, self.limits, *seen, baseline, blur)
        stored, usual, capacity = (min(e * rated_kw, MAX_DEVICE_KWH) for e in energies)
        holding_kw = min(max(holding * rated_kw, -MAX_DEVICE_KW), MAX_DEVICE_KW)
        return Stock(max(stored, -MAX_DEVICE_KWH), max(usual, 0.0), max(capacity, 0.0), holding_kw)

    def take_mean_kw(self) -> float | None:
        """The mean power since this was last asked."""
        watched_s, used_kws = self._watched_s, self._used_kws
        self._watched_s = self._used_kws = 0.0
        return min(used_kws / watched_s, MAX_DEVICE_KW) if watched_s else None

    def look(self, now_s: float) -> None:
        """Bring the belief and the fault up to date. `tick` does this first."""
        if self._looked_s is None:
            if self._controller != Mode.THERMOSTAT:
                self._waits_until_s = now_s + _FIRST_TARGET_WAIT_S * (1 + self._turn)
        elif (dt_s := now_s - self._looked_s) > 0:
            # Nothing is learnt without the weather, nor while the compressor's state is a guess.
            sure = self.relay.reachable and not (self.relay.idle or self.relay.fault)
            around_c = self.around_c(now_s) if sure else math.nan
            self.belief.advance(self.limits, dt_s, self.relay.on, around_c)
            if self.hygiene_every_s:
                temp_c = self._last_c if self.has_reading(now_s) else math.nan
                hygiene.advance(self.hygiene, dt_s, temp_c)
            self._watched_s += dt_s
            self._used_kws += dt_s * self.draw_kw
            self.holdout.use(dt_s * self.draw_kw / HOUR_S)
            if self.relay.on and self.relay.measured_kw:
                self._learn_size(self.relay.measured_kw / self._nameplate_kw, dt_s)
        self._looked_s = now_s
        if self._reading_c is not None:
            self.belief.observe(self._reading_c)
            self._last_c, self._reading_c = self._reading_c, None
        if not self.has_reading(now_s):
            self.fault = "the sensor gives no usable reading"
        else:
            self.fault = self.relay.fault if self.relay.answers else "the relay does not answer"

    def _learn_size(self, of_nameplate: float, dt_s: float) -> None:
        """An AC draws a quarter less on a mild night than on the day that it was rated for."""
        if _OF_NAMEPLATE[0] < of_nameplate < _OF_NAMEPLATE[1]:
            self._of_nameplate += (of_nameplate - self._of_nameplate) * dt_s / (_SIZE_S + dt_s)

    def tick(self, now_s: float) -> bool | None:
        """The command for the relay, or None to leave it."""
        self.look(now_s)
        trim, self._trim = self._trim, 0.0
        around_c = self.around_c(now_s)
        self.mode, odds = self._course(now_s, around_c)
        wanted = law.decide(
            self.mode,
            self.relay.compressor(now_s),
            self.limits,
            self.belief.outlook(self.relay.on, around_c),
            odds,
            0.0 if odds is _NO_ODDS else trim,
            self._rng.random(),
        )
        return self.relay.request(wanted, now_s, may_run=self.mode != Mode.OFF)

    def _course(self, now_s: float, around_c: float) -> tuple[Mode, Odds]:
        if self.switched_off or self.reversing:
            return Mode.OFF, _NO_ODDS
        if not self.has_reading(now_s):
            return self._without_sensor(around_c)
        if self._hygiene_is_due:
            return Mode.HYGIENE, _NO_ODDS
        left_alone = self.opted_out or self.holdout.held
        if left_alone or not self.belief.trusted or math.isnan(around_c):
            return Mode.THERMOSTAT, _NO_ODDS
        if now_s < self._target_until_s:
            closed = now_s < self._closed_until_s
            if closed not in self._odds:
                lock_s = self.limits.lock_s
                self._odds[closed] = law.odds_of(self._controller, self._duty, lock_s, closed)
            return self._controller, self._odds[closed]
        if now_s < self._waits_until_s:
            # If restarted or released agents all became thermostats together, every warm room
            # would start at once.
            return Mode.MANAGED, _NO_ODDS
        return Mode.THERMOSTAT, _NO_ODDS

    def _without_sensor(self, around_c: float) -> tuple[Mode, Odds]:
        if not self.limits.traits.runs_blind:
            return Mode.OFF, _NO_ODDS
        if self.belief.trusted and not self._misled:  # It will not be for long.
            self._known = self.belief.room
        duty = timed_duty(self._known, self.limits, around_c)
        return Mode.TIMED, law.odds_of(Mode.TIMED, duty, self.limits.lock_s, False)

    @property
    def _hygiene_is_due(self) -> bool:
        return hygiene.is_due(self.hygiene, self.hygiene_every_s)

    def around_c(self, now_s: float) -> float:
        """What the load leaks to; NaN while that is unknown."""
        if self.limits.traits.indoors:
            return INDOORS_C
        return self._outdoor_c if now_s < self._outdoor_until_s else math.nan
