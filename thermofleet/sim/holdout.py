"""The agents' part in settlement: drawing their groups, and counting their energy in an event."""

import numpy as np

from thermofleet.aggregator.control.holdout import Holdout
from thermofleet.aggregator.control.orders import Orders
from thermofleet.common.holdout import Tally
from thermofleet.common.series import Floats
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.sim.world import World


class ControlGroup:
    def __init__(self, share: float, seed: int, orders: Orders, world: World) -> None:
        count = len(world.fleet.devices)
        self._share, self._rng = share, np.random.default_rng([seed, 15])
        self.held = self._rng.random(count) < share
        self.tallies: list[Tally] = []
        self._holdout, self._orders, self._world = Holdout(share), orders, world
        self.edges_s = self._holdout.edges_s(orders)
        self._counted_kwh: dict[str, Floats] = {}
        self._on_steps, self._rated_kw = np.zeros(count), np.zeros(count)

    def open_round(self, step: int, rated_kw: Floats) -> None:
        """`rated_kw` is what each draws while it runs, in this weather."""
        holdout, on_steps, held = self._holdout, self._world.on_steps(step), self.held
        if counted := holdout.call.counts:
            hours = (on_steps - self._on_steps) * STEP_S / HOUR_S
            used_kwh = hours * (rated_kw + self._rated_kw) / 2
            self._counted_kwh[counted] = self._counted_kwh.get(counted, 0.0) + used_kwh
        self._on_steps, self._rated_kw = on_steps, rated_kw
        draw, call = holdout.call.draw, holdout.open_round(self._orders, step * STEP_S)
        if counted and call.asks == counted:
            columns = held.tolist(), self._counted_kwh[counted].tolist(), rated_kw.tolist()
            for answer in zip(*columns, strict=True):
                holdout.add(*answer)
            holdout.close_round()
            self.tallies += filter(None, [holdout.tally])
        if draw not in (None, call.draw):
            self.held = self._rng.random(len(held)) < self._share
