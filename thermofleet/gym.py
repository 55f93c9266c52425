"""`Simulation` as a Gymnasium environment: `gymnasium.make("thermofleet.gym:Thermofleet-v0")`."""

from typing import Any, Literal

import numpy as np

from thermofleet.common.errors import InputError
from thermofleet.common.timing import HOUR_S
from thermofleet.extras import optional
from thermofleet.scenario import Scenario, varied
from thermofleet.sim.simulation import Simulation

with optional("Gymnasium"):
    import gymnasium
    from gymnasium import spaces

__all__ = ["FleetEnv"]

_MOST_SHARE = 3.0
"""Of rated power. A heat pump's strip takes a fleet past 1."""
_OUTDOOR_SCALE_C = 100.0
_SEEDS = 2**32


class FleetEnv(gymnasium.Env[Any, Any]):
    """An episode is one run of `scenario`, with the homes of the seed that `reset` is given.

    The observation is power, target and baseline as shares of rated power, the outdoor °C over 100,
    and the share of the run that has passed. With `see_rooms` that is the `sums` of a dict, beside
    each device's `place` in its band, `on` and `locked`.

    An action of ±1 is a trim of ±`most_trim`; with `action="on"` it is a wish for each device. The
    reward is minus the error that follows, as a share of rated power.
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        action: Literal["trim", "on"] = "trim",
        see_rooms: bool = False,
        most_trim: float = 0.05,
        render_mode: None = None,
    ) -> None:
        if action not in ("trim", "on"):
            raise InputError(f"action is 'trim' or 'on', not {action!r}")
        if not 0 < most_trim <= 1:
            raise InputError(f"most_trim is above 0 and at most 1, not {most_trim!r}")
        self._scenario = scenario or Scenario(hours=6, random_targets="common")
        self._wishes, self._see_rooms, self._most_trim = action == "on", see_rooms, most_trim
        self._seeded, self.render_mode = False, render_mode
        self.simulation = Simulation(self._scenario)
        """Of this episode. Its `result()` scores and reports it."""
        each = len(self.simulation.rated_kw)
        self.action_space = spaces.MultiBinary(each) if self._wishes else spaces.Box(-1, 1, (1,))
        low, high = np.array([[0, 0, 0, -1, 0], [*[_MOST_SHARE] * 3, 1, 1]], np.float32)
        self._sums = self.observation_space = spaces.Box(low, high)
        if see_rooms:
            flags = {name: spaces.MultiBinary(each) for name in ("on", "locked")}
            self.observation_space = spaces.Dict(
                {"sums": self._sums, "place": spaces.Box(-1, 2, (each,)), **flags}
            )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """With no seed, the first episode has the scenario's, and later ones follow from it."""
        if seed is None and not self._seeded:
            seed = self._scenario.seed
        super().reset(seed=seed)
        self._seeded = True
        homes_seed = int(self.np_random.integers(_SEEDS)) if seed is None else seed % _SEEDS
        self.simulation = Simulation(varied(self._scenario, {"seed": homes_seed}))
        self._rated_kw = float(self.simulation.rated_kw.sum())
        return self._observation(), self._info()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        run = self.simulation
        if self._wishes:
            run.step(on=action)
        else:
            run.step(trim=self._most_trim * np.clip(action, -1, 1))
        reward = -abs(run.power_kw - run.target_kw) / self._rated_kw
        return self._observation(), reward, False, run.done, self._info()

    def _observation(self) -> Any:
        run = self.simulation
        shares = [kw / self._rated_kw for kw in (run.power_kw, run.target_kw, run.baseline_kw)]
        rest = run.outdoor_c / _OUTDOOR_SCALE_C, run.time_s / (HOUR_S * run.scenario.hours)
        sums = np.array([*shares, *rest], np.float32).clip(self._sums.low, self._sums.high)
        if not self._see_rooms:
            return sums
        place = ((run.temp_c - run.min_c) / (run.max_c - run.min_c)).clip(-1, 2).astype(np.float32)
        on, locked = run.on.astype(np.int8), run.locked.astype(np.int8)
        return {"sums": sums, "place": place, "on": on, "locked": locked}

    def _info(self) -> dict[str, Any]:
        run = self.simulation
        return {"time_s": run.time_s, "power_kw": run.power_kw, "target_kw": run.target_kw}


gymnasium.register("Thermofleet-v0", f"{__name__}:FleetEnv")
