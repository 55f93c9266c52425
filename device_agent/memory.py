"""Carries what an agent has learnt, its hygiene clock and its month, to and from the state file."""

import math

from thermofleet.device_agent.control import kind_learning
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.belief import LearntBelief
from thermofleet.device_agent.control.hygiene import HELD_S, HOLD_S, SINCE_S
from thermofleet.device_agent.household.events import Events
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.reversing_valve import ReversingValve
from thermofleet.device_agent.state_file import Course


class Memory:
    def __init__(
        self,
        load: Load,
        agent: Agent,
        belief: LearntBelief,
        valve: ReversingValve | None,
        events: Events,
        course: Course,
        utc_s: float,
    ) -> None:
        self._load, self._agent, self._belief, self._valve = load, agent, belief, valve
        self._events = events
        self._hygiene_utc_s = course.hygiene_utc_s
        # Nothing is known of a new tank's past, so its first hot cycle is due at once.
        since_s = course.since_hygiene_s
        agent.hygiene[SINCE_S] = agent.hygiene_every_s if since_s is None else since_s
        self.tell_time(utc_s)

    def tell_time(self, utc_s: float) -> None:
        """A Pi learns the date some time after it boots. It can only bring a hot cycle forward."""
        self._utc_s, hygiene = utc_s, self._agent.hygiene
        self._belief.tell_time(utc_s)
        if hygiene[HELD_S] >= HOLD_S:
            self._hygiene_utc_s = None
        if self._hygiene_utc_s is not None:
            hygiene[SINCE_S] = max(hygiene[SINCE_S], utc_s - self._hygiene_utc_s)

    def recall(self) -> tuple[dict[str, float], Course]:
        estimate, course = self._learnt()
        shifted = self._events.shifted
        return estimate, course.model_copy(update={"shifted": shifted if shifted.month else None})

    def _learnt(self) -> tuple[dict[str, float], Course]:
        agent, state = self._agent, self._belief.state
        if not agent.limits.traits.tops_up:
            return kind_learning.export(state, tank=False), self._season()
        since_s = agent.hygiene[SINCE_S]
        clock = Course(since_hygiene_s=since_s, hygiene_utc_s=self._utc_s - since_s)
        return kind_learning.export(state, tank=True), clock if agent.hygiene_every_s else Course()

    def _season(self) -> Course:
        if self._load.via_thermostat and self._load.reverses:
            return Course(heats=self._agent.limits.traits.sign < 0)
        if self._valve is None:
            return Course(heats=self._load.season == "heat" if self._load.season else None)
        mean_c = self._valve.auto.mean_outdoor_c
        return Course(
            heats=self._valve.heats, mean_outdoor_c=None if math.isnan(mean_c) else mean_c
        )
