"""Carries ranges to the allocator and targets back, between stretches of compiled steps."""

import copy
import itertools
import math

import numpy as np

from thermofleet.aggregator.control.allocator import Allocator, targets_at
from thermofleet.aggregator.control.foresight.reach import next_hour_kw
from thermofleet.aggregator.control.loop.delay import LAGS
from thermofleet.aggregator.control.notices import slow_scale
from thermofleet.aggregator.control.plan import Plan, event_edges_s
from thermofleet.aggregator.control.planner import Planner
from thermofleet.aggregator.control.sums import Offers, Part, Stock
from thermofleet.common.holdout import Tally
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import PERIOD_S, STEP_S
from thermofleet.device_agent.control.law import TRIM_SILENCE_S, Mode
from thermofleet.experiment import Experiment
from thermofleet.scenario import Scenario
from thermofleet.sim import agents
from thermofleet.sim.holdout import ControlGroup
from thermofleet.sim.reports import rounded_kw
from thermofleet.sim.setpoint_homes import EVERY_STEPS, SetpointHomes
from thermofleet.sim.world import World, steps_in

_ASK_AGAIN_S = 10.0
_PATIENCE_S = 120.0
"""How far into a period an agent that has heard no target for it stays on its old one."""


def mode_of(scenario: Scenario) -> Mode:
    """The stack's units run `managed`'s guard, and switch only when told to."""
    return {"paper": Mode.PAPER, "thermostat": Mode.THERMOSTAT}.get(
        scenario.controller, Mode.MANAGED
    )


class Dispatcher:
    def __init__(self, scenario: Scenario, experiment: Experiment, world: World) -> None:
        self._scenario, self._experiment, self._world = scenario, experiment, world
        self._devices, steps = world.fleet.devices, experiment.steps
        self._course = world.books.course
        self._allocator = Allocator(
            scenario.capacity, scenario.random_targets, scenario.seed, scenario.aims(steps * STEP_S)
        )
        self.foresight = self._allocator.foresight
        self.foresight.forecasts = experiment.forecasts
        steers = scenario.controller != "thermostat"
        self._allocator.foresees = steers and any(experiment.forecasts)
        self._blur_rng = np.random.default_rng([scenario.seed, 6])
        self._stock: Floats | None = None
        self.shed_kw: list[float] = []
        """What an hour's shed was foreseen to give, from each half hour."""
        self._closed_loop, self._delay_steps = world.setup.closed_loop, len(world.books.trims)

        edges = [steps_in(edge_s) for edge_s in event_edges_s(experiment.orders)]
        self._group = None
        if scenario.holdout:
            self._group = ControlGroup(scenario.holdout, scenario.seed, experiment.orders, world)
            edges += map(steps_in, self._group.edges_s)
        opens = {*range(0, steps, steps_in(PERIOD_S)), *edges, steps}
        self._opens = sorted((step for step in opens if 0 <= step <= steps), reverse=True)
        self._opened = self._ask_step = 0
        self._silent = False
        self._splits: list[tuple[int, float | Floats]] = []
        self._duties = np.zeros((4, len(experiment.homes)))
        self._duty = np.zeros(len(experiment.homes))
        self._everyone: Ints = np.arange(len(experiment.homes))
        self._waiting = self._unserved = self._everyone[:0]
        self._loss_rng = np.random.default_rng([scenario.seed, 5])
        walls = experiment.thermostats
        self._slow = SetpointHomes(walls, world) if walls else None
        self._scales: list[float | None] = []
        self._wake(self._everyone, 0)
        # Until it has a target, an agent only guards its band.
        thermostats = mode_of(scenario) == Mode.THERMOSTAT
        self._set_mode(self._everyone, Mode.THERMOSTAT if thermostats else Mode.MANAGED)

    def act(self, step: int) -> int:
        """Do what is due before `step`. Returns the next step at which something is."""
        if step == self._opens[-1]:
            self._open(self._opens.pop(), self._opens[-1])
        if self._splits and step == self._splits[-1][0]:
            share, (low, high, baseline, size) = self._splits.pop()[1], self._duties
            if self._scenario.private:  # One level serves all.
                share = float(
                    np.average(np.broadcast_to(share, low.shape), weights=high - low + 1e-9)
                )
            scales = self._scenario.split == "baseline"
            duty = (share * baseline).clip(low, high) if scales else targets_at(share, low, high)
            self._duty = duty / size
            self._waiting, self._ask_step = self._everyone, step
        if len(self._waiting) and step == self._ask_step:
            self._send_targets(step)
        if self._slow and self._scales and step % EVERY_STEPS == 0:
            self._slow.act(step, self._duty, self._scales[step - self._opened])
        return min(
            step - step % EVERY_STEPS + EVERY_STEPS if self._scales else self._opens[-1],
            self._splits[-1][0] if self._splits else self._opens[-1],
            self._ask_step if len(self._waiting) else self._opens[-1],
        )

    def tallies(self, step: int) -> tuple[Tally, ...]:
        """The control group's sums, with a last round if the run has ended."""
        if self._group and step == self._experiment.steps and self._opened < step:
            self._opened = step
            self._group.open_round(step, self._duties[3] * self._experiment.homes.rated_kw)
        return tuple(self._group.tallies) if self._group else ()

    def note_silence(self, silent: bool) -> None:
        """With no trims, agents follow their targets alone, so a meter that is sound soon moves."""
        if silent != self._silent:
            self._silent = silent
            self.restore_odds()

    def restore_odds(self) -> None:
        """Give each agent the odds of the target that it has."""
        self._take_targets(np.setdiff1d(self._everyone, self._waiting, assume_unique=True))

    def _wake(self, devices: Ints, step: int) -> None:
        learners, others = self._world.learners, self._world.others
        if learners is not None:
            seed, clock_s = self._scenario.seed, self._experiment.start_of_day_s + step * STEP_S
            agents.wake_ignorant(self._devices, learners, others, devices, seed, clock_s)

    def _offer(self, step: int) -> None:
        world, usual_duty = self._world, np.zeros(len(self._everyone))
        world.bring_all(step)
        if world.loads:
            self._wake(world.loads.turn_over(step * STEP_S, self._devices["on"]), step)
            usual_duty = world.loads.usual_duty(step * STEP_S)
            world.setup.stale = True
        mode, outdoor_c = int(mode_of(self._scenario)), float(world.weather[step].outdoor_c)
        parts = (self._devices, world.learners, world.others)
        agents.offer(*parts, usual_duty, mode, outdoor_c, self._duties)
        if self._slow:
            self._slow.offer(step, usual_duty, self._duties)
        if self._allocator.foresees:
            warmer_c, baseline = self.foresight.ask(step * STEP_S), self._duties[2]
            blur = self._blur_rng.uniform(-1, 1, len(baseline))
            self._stock = np.zeros((len(baseline), len(Stock._fields)))
            agents.take_stock(*parts, usual_duty, outdoor_c, warmer_c, baseline, blur, self._stock)
            self._stock *= self._experiment.homes.rated_kw[:, None]

    def _hold_out(self, group: ControlGroup, step: int) -> None:
        group.open_round(step, self._duties[3] * self._experiment.homes.rated_kw)
        if self._stock is not None:
            self._stock[group.held] = math.nan
        self._duties[:2, group.held] = self._duties[2, group.held]
        self._set_mode(np.flatnonzero(group.held), Mode.THERMOSTAT)
        if self._slow:
            self._slow.hold_out(group.held)

    def _open(self, first: int, end: int) -> None:
        scenario, homes = self._scenario, self._experiment.homes
        self._offer(first)
        if self._group:
            self._hold_out(self._group, first)
        before, count = self._course[self._opened : first], len(homes)
        unused_kw = np.mean(before["baseline_kw"] - before["power_kw"]) if first else 0.0
        ranges_kw = self._duties * homes.rated_kw
        if scenario.private:
            rng = np.random.default_rng([scenario.seed, 6, first])
            ranges_kw = rounded_kw(ranges_kw, homes.rated_kw, rng)
        min_kw, max_kw, baseline_kw, rated_kw = ranges_kw
        offers = Offers(
            part=np.full(count, Part.STEERED),
            min_kw=min_kw,
            max_kw=max_kw,
            baseline_kw=baseline_kw,
            rated_kw=rated_kw,
            enrolled_kw=np.full(count, math.nan) if scenario.private else homes.peak_kw,
            unused_kw=np.pad([unused_kw], (0, count - 1)),  # Only the sum counts.
            random_level=np.full(count, math.nan),
            stock=self._stock,
            slow=self._slow.slow if self._slow else None,
        )
        allocator, self._opened = self._allocator, first
        allocator.open_period(self._experiment.orders, first * STEP_S, offers)
        if allocator.foresees and first % steps_in(PERIOD_S) == 0:
            self.shed_kw.append(next_hour_kw(self.foresight))
        self._course["baseline_kw"][first:end] = allocator.totals.reach.baseline_kw
        plans = self._plan(allocator.planner, first, end)
        self._plan(copy.copy(allocator.planner), end, end + LAGS + 1)  # The loop reads ahead.
        if scenario.controller in ("managed", "paper"):
            self._splits, self._unserved = self._splits_of(first, plans)[::-1], self._everyone
            if self._slow:
                self._scales = [slow_scale(p, allocator.totals.reach.baseline_kw) for p in plans]

    def _plan(self, planner: Planner, first: int, end: int) -> list[Plan]:
        """Fill in the course, asking the planner only where its answer can change."""
        orders, course = self._experiment.orders, self._course[first:end]
        time_s = np.arange(first, end) * STEP_S
        changes = time_s == time_s[0]
        if orders.schedule:
            changes[1:] = np.diff(np.searchsorted(orders.schedule.time_s, time_s, "right")) > 0
        if cheapest := self.foresight.course:
            changes[1:] |= np.diff(np.searchsorted(cheapest.edges_s, time_s, "right")) > 0
        for event in orders.events:
            reach_s = event.shoulder_s + STEP_S
            changes |= (time_s >= event.start_s - reach_s) & (time_s <= event.end_s + reach_s)
        plans = []
        for step, at_s in enumerate(time_s.tolist()):
            if changes[step] or planner.ramps(at_s - STEP_S):
                changes[step] = True
                plans.append(planner.advance(orders, at_s))
        rows = [(p.power_kw, self._allocator.swing_kw(p), p.limit_kw) for p in plans]
        held = np.cumsum(changes) - 1
        course["plan_kw"], course["swing_kw"], course["limit_kw"] = np.array(rows)[held].T
        return [plans[index] for index in held.tolist()]

    def _splits_of(self, first: int, plans: list[Plan]) -> list[tuple[int, float | Floats]]:
        """When, in this period, targets are sent, and at what level or scale."""
        # With a meter, the trim follows the signal; without one, the targets have to.
        heard = np.maximum(first + np.arange(len(plans)) - self._delay_steps, 0)
        signals = self._course["signal"][heard] * (not self._closed_loop)
        if plans[0] is plans[-1] and not np.ptp(signals):
            plans = plans[:1]
        if self._scenario.split == "baseline":
            scales = list(map(self._allocator.scale, plans, signals.tolist()))
            moves = np.flatnonzero(np.diff(scales, prepend=np.inf)).tolist()
            return [(first + step, scales[step]) for step in moves]
        return [
            (step, self._allocator.level(plan, signal))
            for step, plan, signal in zip(itertools.count(first), plans, signals.tolist())
            if self._allocator.splits_anew(plan, signal, step * STEP_S)
        ]

    def _take_targets(self, devices: Ints) -> None:
        scenario, trims = self._scenario, self._closed_loop and not self._silent
        hears_trims = trims and scenario.loss ** steps_in(TRIM_SILENCE_S) < 0.5
        agents.take_targets(
            self._devices, devices, self._duty, int(mode_of(scenario)), bool(hears_trims)
        )
        self._world.setup.stale = True

    def _send_targets(self, step: int) -> None:
        scenario, waiting = self._scenario, self._waiting
        lost = self._loss_rng.random(len(waiting)) < scenario.loss if scenario.loss else None
        heard = waiting if lost is None else waiting[~lost]
        self._take_targets(heard)
        self._set_mode(heard, mode_of(scenario))
        self._waiting = waiting[:0] if lost is None else waiting[lost]
        self._ask_step = step + steps_in(_ASK_AGAIN_S)
        if len(self._unserved):
            self._unserved = np.intersect1d(self._unserved, self._waiting, assume_unique=True)
            if step >= self._opened + steps_in(_PATIENCE_S):
                self._set_mode(self._unserved, Mode.THERMOSTAT)

    def _set_mode(self, devices: Ints, mode: Mode) -> None:
        self._devices["mode"][devices], self._world.setup.stale = mode, True
        if self._group:
            self._devices["mode"][self._group.held] = Mode.THERMOSTAT
