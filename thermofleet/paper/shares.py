"""The first case study: identical ACs, all switched on at once, settle into their four states."""

from dataclasses import dataclass

import numpy as np

from thermofleet.common.kinds import TRAITS
from thermofleet.common.room import Room
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.device_agent.control.law import Compressor, Mode, decide
from thermofleet.device_agent.control.machine import Odds, state_of, steady_state
from thermofleet.device_agent.control.store import Limits, outlook_of
from thermofleet.sim import draws
from thermofleet.sim.compiling import compiled

LOCK_S = 180.0
U0, PRINTED_U1, INTENDED_U1 = 0.0075, 0.0012, 0.00125
PRINTED_SHARES = (0.119, 0.719, 0.081, 0.081)
DURATION_S = 6 * HOUR_S
STEADY_FROM_S = HOUR_S
NOISE_SIGMAS = 5

_PAPER = int(Mode.PAPER)


@dataclass(frozen=True, kw_only=True, eq=False)
class Shares:
    devices: int
    odds: Odds
    by_step: Floats
    """Columns: ON, OFF, ONLOCK, OFFLOCK."""
    first_stay_s: Floats
    """How long each AC stayed ON from the start."""

    @property
    def theory(self) -> Floats:
        return np.array(steady_state(self.odds, LOCK_S))

    @property
    def steady(self) -> Floats:
        return np.asarray(self._late.mean(axis=0))

    @property
    def fluctuation(self) -> float:
        """The RMS distance of a share from theory, once steady."""
        return float(np.sqrt(np.mean((self._late - self.theory) ** 2)))

    @property
    def converged_s(self) -> float:
        """From then on, every share is as near theory as chance lets a fleet of this size be."""
        noise = NOISE_SIGMAS * np.sqrt(self.theory * (1 - self.theory) / self.devices).max()
        (astray,) = np.nonzero((np.abs(self.by_step - self.theory) > noise).any(axis=1))
        return float(astray.max(initial=-1) + 1) * STEP_S

    @property
    def _late(self) -> Floats:
        return self.by_step[round(STEADY_FROM_S / STEP_S) :]


def measure_shares(devices: int, odds: Odds, seed: int) -> Shares:
    counts = np.zeros((round(DURATION_S / STEP_S), 4), np.int64)
    on, held_s, first_stay_s = (
        np.ones(devices, np.int64),
        np.full(devices, LOCK_S),
        np.zeros(devices),
    )
    _run(odds, seed, on, held_s, first_stay_s, counts)
    return Shares(devices=devices, odds=odds, by_step=counts / devices, first_stay_s=first_stay_s)


@compiled
def _run(odds: Odds, seed: int, on: Ints, held_s: Floats, first_s: Floats, counts: Ints) -> None:
    """The study gives the odds outright, where the simulator would derive them from a target."""
    # The paper's law looks at neither the band nor the room.
    limits = Limits(23.0, 27.0, LOCK_S, 0.0, TRAITS[0])
    outlook = outlook_of(Room(1.0, 1.0, 0.0), 25.0, 25.0)
    for step in range(len(counts)):
        key = draws.key_of(seed, step, draws.SWITCH)
        for i in range(len(on)):
            runs = on[i] != 0
            counts[step, state_of(runs, held_s[i], LOCK_S).value - 1] += 1
            held_s[i] += STEP_S
            compressor = Compressor(runs, held_s[i], np.inf)
            if (
                decide(_PAPER, compressor, limits, outlook, odds, 0.0, draws.uniform(key, i))
                != runs
            ):
                on[i], held_s[i] = not runs, 0.0
                if first_s[i] == 0:
                    first_s[i] = (step + 1) * STEP_S
