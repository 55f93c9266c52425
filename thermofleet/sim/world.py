"""All the arrays of a run, set up from its scenario, and read out as its record."""

import math

import numpy as np

from thermofleet.aggregator.control.loop.delay import LAGS
from thermofleet.common.holdout import Tally
from thermofleet.common.kinds import Kind
from thermofleet.common.series import Bools, Floats, Ints
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.device_agent.control import kind_learning
from thermofleet.experiment import Experiment
from thermofleet.scenario import Scenario
from thermofleet.sim import agents
from thermofleet.sim import tally as at
from thermofleet.sim.engine import SETUP, Books
from thermofleet.sim.feedback import new_feedback
from thermofleet.sim.fleet import BLOCK, COURSE, RECORDED, new_fleet, records
from thermofleet.sim.motion import HORIZON_STEPS, MINUTE_STEPS, new_weather
from thermofleet.sim.other_loads import new_others
from thermofleet.sim.stack import new_stack
from thermofleet.thermal_plant.control.loads import Loads
from thermofleet.thermal_plant.control.record import Record, Served, Switches
from thermofleet.thermal_plant.control.two_mass import two_mass_table

_SAMPLED_EACH_MINUTE = 20_000
"""In a larger fleet, the report's histograms would cost more than the run."""


def steps_in(duration_s: float) -> int:
    """Agents act on a fixed beat, so whatever falls between two steps waits for the later one."""
    return math.ceil(duration_s / STEP_S)


class World:
    def __init__(
        self, scenario: Scenario, experiment: Experiment, keep_switches: bool, plain: bool
    ) -> None:
        """The `plain` stepper moves every device, and asks the law about it, at every step."""
        homes, steps = experiment.homes, experiment.steps
        self._homes, self._keep_switches = homes, keep_switches
        self._dice = scenario.seed, float(scenario.loss)
        self._logs = [np.zeros((0, 3), np.int32)]
        self._switch_steps = np.zeros(len(homes)) if scenario.holdout else None
        logs = keep_switches or bool(scenario.holdout)
        self.fleet = fleet = new_fleet(homes)
        self.loads = self.others = self.learners = self.houses = self.stack = None
        if not homes.only_acs:
            self.loads = Loads(homes, experiment.setting)
            self.others = new_others(self.loads.state, scenario.hygiene_days, scenario.seed)
        if scenario.learn:
            self.learners = np.zeros((len(homes), kind_learning.STATE_SIZE))
        if scenario.house == "two-mass":
            self.houses = two_mass_table(homes, scenario.seed, experiment.start_of_day_s)
        delay_steps = max(steps_in(scenario.delay_s), 1)
        if scenario.controller == "priority-stack":
            self.stack = new_stack(len(homes), delay_steps)
        time_s = np.arange(steps) * STEP_S
        self.weather = new_weather(experiment.outdoor_c.linear(time_s), homes.has(Kind.HEAT_PUMP))
        self.feedback = new_feedback(scenario, experiment)
        sample_steps = HORIZON_STEPS if len(homes) > _SAMPLED_EACH_MINUTE else MINUTE_STEPS
        self.books = Books(
            setup=records(1, SETUP),
            course=records(steps + LAGS + 1, COURSE),  # The loop reads past the end.
            samples=np.zeros((-(-steps // sample_steps), at.TALLY_COLUMNS - at.STATES), np.int64),
            trims=np.zeros(delay_steps),
            tallies=self._new_tallies(),
            log=np.zeros((4 * len(fleet.flags) * logs, 3), np.int32),
        )
        if experiment.regulation:
            self.books.course["signal"][:steps] = experiment.regulation.held(time_s).clip(-1, 1)
        self.setup = setup = self.books.setup[0]
        limit = scenario.max_starts_per_hour
        setup.seed, setup.loss, setup.sample_steps = scenario.seed, scenario.loss, sample_steps
        setup.start_gap_s = HOUR_S / limit if limit else 0.0
        setup.closed_loop = scenario.controller == "managed" and (
            scenario.meter or scenario.private
        )
        setup.private = scenario.private
        # A learner's belief may be anywhere, and a house of two masses has no simple closed form.
        setup.screens = not (plain or scenario.learn or self.houses is not None)

    @property
    def acting(self) -> Ints:
        """The kind that each device is now."""
        return self.others.appliances.acting if self.others else self._homes.kind

    def bring_all(self, step: int) -> None:
        parts = (self.fleet.devices, self.weather, self.learners, self.houses, self.others)
        agents.bring_all(*parts, step, int(self.setup.seed), self.books.tallies)

    def peek_c(self, step: int) -> Floats:
        temp_c = np.empty(len(self._homes))
        agents.peek_c(self.fleet.devices, self.weather, self.others, step, temp_c)
        return temp_c

    def take_wishes(self, wanted: Bools, step: int) -> None:
        agents.take_wishes(self.fleet.devices, self.fleet.own, wanted, step, *self._dice)

    def empty_log(self) -> None:
        log = self.books.log[: self.setup.logged]
        if self._keep_switches:
            self._logs.append(log.copy())
        if self._switch_steps is not None:
            np.add.at(self._switch_steps, log[:, 1], log[:, 0] * (1.0 - 2 * log[:, 2]))
        self.setup.logged = 0

    def on_steps(self, step: int) -> Floats:
        """For how many steps each device has run. Known only with a control group."""
        assert self._switch_steps is not None
        self.empty_log()
        return np.asarray(self._switch_steps + step * self.fleet.devices["on"])

    def record(self, steps: int, tallies: tuple[Tally, ...] = ()) -> Record:
        """Of the `steps` that have been taken."""
        self.empty_log()
        at_step, device, on = np.concatenate(self._logs).T
        switches = Switches(at_step * STEP_S, device.astype(np.int64), on.astype(bool))
        totals = self.books.tallies.sum(axis=0).tolist()
        litres = (totals[column] / at.UL_PER_L for column in (at.WATER_UL, at.COLD_UL))
        samples = self.books.samples[: -(-steps // self.setup.sample_steps)]
        return Record(
            homes=self._homes,
            twin=None,
            outdoor_c=self.weather["outdoor_c"][:steps].copy(),
            **{name: self.books.course[name][:steps].copy() for name, _ in RECORDED},
            sample_s=float(self.setup.sample_steps * STEP_S),
            state_counts=samples[:, : at.SOAS - at.STATES],
            soa_counts=samples[:, at.SOAS - at.STATES :],
            device_starts=self.fleet.starts.copy(),
            lockout_breaks=totals[at.BREAKS],
            served=Served(float(self.setup.strip_kwh), *litres),
            tallies=tallies,
            thermostats_kw=None,
            switches=switches if self._keep_switches else None,
        )

    def _new_tallies(self) -> Ints:
        devices = self.fleet.devices
        firsts, running_uw = np.arange(0, len(devices), BLOCK), devices["rated_uw"] * devices["on"]
        tallies = np.zeros((len(firsts), at.TALLY_COLUMNS), np.int64)
        tallies[:, at.RUNNING_UW] = np.add.reduceat(running_uw, firsts)
        heating_uw = running_uw * (self.acting == Kind.HEAT_PUMP)
        tallies[:, at.HEATING_UW] = np.add.reduceat(heating_uw, firsts)
        return tallies
