"""One learner, the real control law and a first-order room, in plain Python."""

import math
import random
from dataclasses import dataclass, field

from thermofleet.common.room import Room, approach, relax_c, settle_c
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.device_agent.control import learning
from thermofleet.device_agent.control.law import Compressor, Mode, decide
from thermofleet.device_agent.control.machine import Odds
from thermofleet.device_agent.control.store import Limits

LIMITS = Limits(23.0, 27.0, 180.0, 0.0)
TYPICAL = Room(6 * HOUR_S, 22.0, 0.0)
TICK_S = 20.0


def new_learner():
    state = [math.nan] * learning.STATE_SIZE
    learning.reset(state)
    return state


def cooling_rate(room):
    return room.drop_c / room.tau_s


@dataclass
class BenchRoom:
    """Once trusted, the AC swings the room from one edge of the band to the other."""

    room: Room = TYPICAL
    mean_outdoor_c: float = 35.0
    daily_swing_c: float = 0.0
    outdoor_known: bool = True
    noise_c: float = 0.05
    step_c: float = 1 / 16
    gaps_s: tuple = (TICK_S,)
    temp_c: float = 25.0
    on: bool = False
    state: list = field(default_factory=new_learner)
    rng: random.Random = field(default_factory=lambda: random.Random(1))
    time_s: float = 0.0
    switched_s: float = -math.inf
    next_reading_s: float = 0.0
    excursion_c: float = 0.0
    trust: list = field(default_factory=list)
    """At each tick of the last run."""

    @property
    def learnt(self):
        return learning.room(self.state)

    def run(self, hours):
        self.trust = [self._tick() for _ in range(round(hours * HOUR_S / TICK_S))]
        return self

    def _tick(self):
        outdoor_c = self.mean_outdoor_c + self.daily_swing_c * math.sin(
            math.tau * self.time_s / DAY_S
        )
        told_c = outdoor_c if self.outdoor_known else math.nan
        if self.time_s >= self.next_reading_s:
            self.next_reading_s = self.time_s + self.rng.choice(self.gaps_s)
            noisy_c = self.rng.gauss(self.temp_c, self.noise_c)
            learning.observe(self.state, round(noisy_c / self.step_c) * self.step_c)
        trusted = learning.trusted(self.state)
        mode = Mode.MANAGED if trusted else Mode.THERMOSTAT
        compressor = Compressor(self.on, self.time_s - self.switched_s, math.inf)
        outlook = learning.outlook(self.state, self.on, told_c)
        if decide(mode, compressor, LIMITS, outlook, Odds(0.0, 0.0), 0.0, 0.5) != self.on:
            self.on, self.switched_s = not self.on, self.time_s

        toward_c = settle_c(outdoor_c + self.room.gain_c, self.room.drop_c, float(self.on))
        self.temp_c = relax_c(self.temp_c, toward_c, approach(TICK_S, self.room.tau_s))
        self.time_s += TICK_S
        learning.advance(self.state, TICK_S, self.on, told_c)
        beyond_c = LIMITS.min_c - self.temp_c if self.on else self.temp_c - LIMITS.max_c
        self.excursion_c = max(self.excursion_c, beyond_c)
        return trusted
