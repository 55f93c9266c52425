"""The live agents and the live aggregator, joined in memory to a plant."""

import dataclasses
import random
from typing import cast

import numpy as np

from thermofleet.aggregator.control.steering import Settings
from thermofleet.aggregator.service import Service
from thermofleet.common import messages
from thermofleet.common.broker import Broker
from thermofleet.common.clock import Clock
from thermofleet.common.holdout import Tally
from thermofleet.common.kinds import TRAITS, Kind
from thermofleet.common.link import Link
from thermofleet.common.series import Bools, Floats, Ints
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S
from thermofleet.common.topics import Topics
from thermofleet.device_agent.control.agent import Agent
from thermofleet.device_agent.control.belief import LearntBelief
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.store import Limits
from thermofleet.device_agent.fleet_client import FleetClient, Presence
from thermofleet.experiment import Experiment
from thermofleet.ochre.dwellings import DWELLING_STEP_S, STEPS_IN_ONE, Dwellings
from thermofleet.ochre.memory_link import Bus, BusLink
from thermofleet.scenario import Scenario, meter_of
from thermofleet.thermal_plant.control.meter import Readings
from thermofleet.thermal_plant.control.plant import Plant
from thermofleet.thermal_plant.control.record import Record, Served, Switches

_TOPICS = Topics("ochre")
_MIDNIGHT_S = 20_000 * DAY_S
_LEAD_IN_STEPS = round(30 / STEP_S)
"""In which the aggregator takes the lead and hears the first ranges, while the homes stand."""
_METER_LIFE_S = 30.0


@dataclasses.dataclass
class _Clock:
    origin_s: float
    time_s: float = 0.0
    started: bool = True
    speed: float = 1.0

    def now_s(self) -> float:
        return self.time_s

    def utc_s(self) -> float:
        return self.origin_s + self.time_s


class _MeteredPlant(Plant):
    rooms: Dwellings
    cools: Bools

    @property
    def felt(self) -> tuple[Floats, Bools]:
        return self.rooms.temp_c, self.cools

    @property
    def power_kw(self) -> float:
        return float(self.rooms.running_kw @ self.on)


class Roles:
    """Every agent has a noisy thermometer, a plug that measures power, and the weather."""

    def __init__(
        self, scenario: Scenario, experiment: Experiment, acting: Ints, dwellings: Dwellings
    ) -> None:
        self._switches: list[Switches] = []
        self._tallies: dict[float, Tally] = {}
        self._plant = _MeteredPlant(
            experiment.homes,
            dwellings,
            lambda time_s: float(experiment.outdoor_c.linear(time_s)),
            noise_seed=scenario.seed,
            on_step=lambda _, made: self._switches.append(made) if len(made.on) else None,
        )
        self._plant.cools = acting == Kind.AC
        self._steered, self._metered = scenario.controller != "thermostat", scenario.meter
        self._meter = Readings(meter_of(scenario, experiment), scenario.seed)
        self._bus, self._clock = Bus(), _Clock(_MIDNIGHT_S + experiment.start_of_day_s)
        self._agents = _agents(scenario, experiment, acting)
        clock = cast(Clock, self._clock)
        presence = Presence(Broker(host="", port=0), _TOPICS, "host")
        presence.link = self._link()
        named = dict(zip(experiment.homes.id, self._agents, strict=True))
        self._client = FleetClient(presence, clock, named)
        self._feed, self._stamp = self._link(), messages.Stamper()
        self._service = _aggregator(scenario, experiment, self._link(), clock)
        for step in range(-_LEAD_IN_STEPS, 0):
            self.step(step)

    def step(self, step: int) -> None:
        plant, clock = self._plant, self._clock
        clock.time_s = now_s = step * STEP_S
        if step % STEPS_IN_ONE == 0 or step == -_LEAD_IN_STEPS:
            self._sense(now_s)
        self._act(now_s)
        self._client.after_tick()
        reads = self._metered and step >= 0
        if reads and (power_kw := self._meter.at(step * STEP_S, plant.power_kw)) is not None:
            stamp = self._stamp(clock.utc_s(), _METER_LIFE_S)
            meter = messages.Meter(**stamp, power_kw=power_kw)
            self._feed.publish(_TOPICS.meter, meter.encode())
        self._bus.deliver()
        snapshot = self._service.tick()
        self._bus.deliver()
        if tally := snapshot.tally:
            until_s = tally.until_s - clock.origin_s
            self._tallies.setdefault(until_s, tally._replace(until_s=until_s))
        if step >= 0:
            plant.step(snapshot.baseline_kw, snapshot.target_kw)

    @property
    def trusted_pct(self) -> float:
        return 100 * sum(agent.belief.trusted for agent in self._agents) / len(self._agents)

    def record(self) -> Record:
        none = Switches(np.zeros(0), np.zeros(0, np.int64), np.zeros(0, bool))
        switches = Switches(*map(np.concatenate, zip(none, *self._switches, strict=True)))
        _, _, strip_kw, hot_l, cold_l = (float(rows.sum()) for rows in self._plant.rooms.trace)
        served = Served(strip_kw * DWELLING_STEP_S / HOUR_S, hot_l, cold_l)
        record, tallies = self._plant.recorder.record(served), tuple(self._tallies.values())
        return dataclasses.replace(record, switches=switches, tallies=tallies)

    def _link(self) -> Link:
        return cast(Link, BusLink(self._bus))

    def _sense(self, now_s: float) -> None:
        plant, outdoor_c = self._plant, self._plant.outdoor_c
        for device, agent in enumerate(self._agents):
            agent.sense(plant.reading_c(device), now_s)
            agent.sense_outdoor(outdoor_c, now_s)
            self._report(device, now_s)

    def _act(self, now_s: float) -> None:
        plant = self._plant
        for device, agent in enumerate(self._agents):
            if self._steered and now_s >= 0:
                on = agent.tick(now_s)
            else:  # The agent only watches.
                agent.look(now_s)
                on = bool(plant.rooms.thermostats_on[device]) if now_s >= 0 else None
            if on is not None and on != plant.on[device]:
                plant.obey(device, on)
                self._report(device, now_s)

    def _report(self, device: int, now_s: float) -> None:
        plant, relay = self._plant, self._agents[device].relay
        relay.report(bool(plant.on[device]), now_s, plant.held_s(device))
        relay.measured_kw = float(plant.rooms.running_kw[device]) * relay.on


def _agents(scenario: Scenario, experiment: Experiment, acting: Ints) -> list[Agent]:
    homes, limit, agents = experiment.homes, scenario.max_starts_per_hour, []
    columns = np.transpose([homes.rated_kw, homes.min_c, homes.max_c, homes.lock_s]).tolist()
    for name, kind, (rated_kw, min_c, max_c, lock_s) in zip(homes.id, acting, columns, strict=True):
        agent = Agent(
            rated_kw=rated_kw,
            limits=Limits(min_c, max_c, lock_s, HOUR_S / limit if limit else 0.0, TRAITS[kind]),
            controller=Mode[scenario.controller.upper()],
            belief=LearntBelief(None, TRAITS[kind]),
            rng=random.Random(f"{scenario.seed}/{name}"),
        )
        agents.append(agent)
    return agents


def _aggregator(scenario: Scenario, experiment: Experiment, link: Link, clock: Clock) -> Service:
    settings = Settings(
        holdout=scenario.holdout,
        capacity=scenario.capacity,
        aims=scenario.aims(experiment.steps * STEP_S),
        open_loop=scenario.controller != "managed",
        random_targets=scenario.random_targets,
        seed=scenario.seed,
    )
    service, orders, origin_s = (
        Service(link, _TOPICS, clock, settings),
        experiment.orders,
        clock.origin_s,
    )
    events = tuple(
        dataclasses.replace(event, start_s=event.start_s + origin_s, end_s=event.end_s + origin_s)
        for event in orders.events
    )
    schedule = orders.schedule and orders.schedule.shifted(origin_s)
    service.core.orders = dataclasses.replace(orders, events=events, schedule=schedule)
    service.core.regulation = experiment.regulation and experiment.regulation.shifted(origin_s)
    service.core.foresight.forecasts = experiment.forecasts.shifted(origin_s)
    return service
