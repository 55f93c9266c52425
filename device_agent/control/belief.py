"""What an agent thinks its room is doing between readings."""

import math
from typing import Protocol

from thermofleet.common.kinds import TRAITS, Kind, Traits
from thermofleet.common.room import Room, approach, duty_to_settle, relax_c, settle_c
from thermofleet.device_agent.control import kind_learning
from thermofleet.device_agent.control.store import (
    Limits,
    Outlook,
    at_capacity,
    outlook_of,
    with_use,
)


class Belief(Protocol):
    """`around_c` is what the load leaks to, and NaN while that is unknown."""

    @property
    def trusted(self) -> bool: ...

    @property
    def room(self) -> Room:
        """At rated capacity."""

    def turn(self, traits: Traits) -> None:
        """The load now acts as another kind, as a heat pump does when its season changes."""

    def tell_time(self, utc_s: float) -> None: ...

    def advance(self, limits: Limits, dt_s: float, on: bool, around_c: float) -> None: ...

    def observe(self, reading_c: float) -> None: ...

    def outlook(self, on: bool, around_c: float) -> Outlook: ...

    def holding_duty(self, around_c: float, middle_c: float) -> float:
        """NaN where `room` says it as well."""

    def baseline_duty(self, around_c: float, middle_c: float) -> float: ...


class ToldBelief:
    """For emulated homes, whose agents are told the room's parameters."""

    trusted = True

    def __init__(self, room: Room, traits: Traits = TRAITS[Kind.AC]) -> None:
        self.usual_duty = 0.0
        """The share of the coming period that it usually takes to make up for draws or doors.

        Those come in lumps, so this says nothing of the next minutes.
        """
        self._room, self._temp_c = room, 0.0
        self.turn(traits)

    @property
    def room(self) -> Room:
        return with_use(self._room, self.usual_duty)

    def turn(self, traits: Traits) -> None:
        self._traits = traits
        self._room = self._room._replace(drop_c=math.copysign(self._room.drop_c, traits.sign))

    def tell_time(self, utc_s: float) -> None:
        """It is told what the time would mean."""

    def advance(self, limits: Limits, dt_s: float, on: bool, around_c: float) -> None:
        room = at_capacity(self._room, self._traits, around_c)
        toward_c = settle_c(self._around_c(around_c) + room.gain_c, room.drop_c, float(on))
        self._temp_c = relax_c(self._temp_c, toward_c, approach(dt_s, room.tau_s))

    def observe(self, reading_c: float) -> None:
        self._temp_c = reading_c

    def outlook(self, on: bool, around_c: float) -> Outlook:
        room, upset_c = at_capacity(self._room, self._traits, around_c), self._traits.upset_c
        return outlook_of(room, self._temp_c, self._around_c(around_c), upset_c)

    def holding_duty(self, around_c: float, middle_c: float) -> float:
        return math.nan

    def baseline_duty(self, around_c: float, middle_c: float) -> float:
        room = at_capacity(self.room, self._traits, around_c)
        return duty_to_settle(self._around_c(around_c) + room.gain_c, room.drop_c, middle_c)

    def _around_c(self, around_c: float) -> float:
        # Without the weather, assume the day on which it would run half the time.
        return around_c if around_c == around_c else self._temp_c + self.room.drop_c / 2


class LearntBelief:
    """For real homes: the room is estimated from its own readings."""

    def __init__(self, state: list[float] | None = None, traits: Traits = TRAITS[Kind.AC]) -> None:
        self.state, self._traits = state or [], traits
        self.state += [0.0] * (kind_learning.STATE_SIZE - len(self.state))
        if state is None:
            self.turn(traits)

    @property
    def trusted(self) -> bool:
        return kind_learning.trusted(self.state, self._traits)

    @property
    def room(self) -> Room:
        return kind_learning.room(self.state, self._traits)

    def turn(self, traits: Traits) -> None:
        self._traits = traits
        kind_learning.reset(self.state, traits)

    def tell_time(self, utc_s: float) -> None:
        kind_learning.tell_time(self.state, self._traits, utc_s)

    def advance(self, limits: Limits, dt_s: float, on: bool, around_c: float) -> None:
        kind_learning.advance(self.state, limits, dt_s, on, around_c)

    def observe(self, reading_c: float) -> None:
        kind_learning.observe(self.state, self._traits, reading_c)

    def outlook(self, on: bool, around_c: float) -> Outlook:
        return kind_learning.outlook(self.state, self._traits, on, around_c)

    def holding_duty(self, around_c: float, middle_c: float) -> float:
        return kind_learning.holding_duty(self.state, self._traits, around_c, middle_c)

    def baseline_duty(self, around_c: float, middle_c: float) -> float:
        return kind_learning.baseline_duty(self.state, self._traits, around_c, middle_c)
