"""OCHRE's dwellings as the plant's rooms, each beside a twin that keeps its own thermostat."""

import numpy as np

from thermofleet.common.series import Bools
from thermofleet.common.timing import STEP_S
from thermofleet.ochre.workers import Workers
from thermofleet.results.twins import Trace

DWELLING_STEP_S = 60.0
STEPS_IN_ONE = round(DWELLING_STEP_S / STEP_S)


class Dwellings:
    """A dwelling behind a relay is stepped afterwards, when it is known how long that was closed.

    One on its own thermostat is stepped beforehand, which tells what its relay does meanwhile.
    """

    def __init__(self, workers: Workers, steps: int, steered: bool) -> None:
        """If they are `steered`, the workers hold two copies of each."""
        self.temp_c = np.array([facts["start_c"] for facts in workers.facts])
        self.running_kw = np.array([facts["rated_kw"] for facts in workers.facts])
        """What each drew when it last ran."""
        self._workers, self._steered = workers, steered
        self._rows = np.zeros((1 + steered, len(Trace._fields), steps, len(self.temp_c)))
        self._closed = np.zeros(len(self.temp_c))
        self._ticks = 0
        if not steered:
            self._step(0)

    @property
    def trace(self) -> Trace:
        return Trace(*self._rows[0])

    @property
    def own(self) -> Trace:
        """On their own thermostats."""
        return Trace(*self._rows[-1])

    @property
    def thermostats_on(self) -> Bools:
        """For dwellings that are not steered."""
        return np.asarray(self.own.power_kw[self._ticks // STEPS_IN_ONE] > 0)

    def step(self, time_s: float, outdoor_c: float, on: Bools) -> None:
        self._closed += on
        self._ticks += 1
        done, left = divmod(self._ticks, STEPS_IN_ONE)
        if not left:
            if (due := done - self._steered) < self._rows.shape[2]:
                self._step(due)
            self.temp_c = self.trace.temp_c[done - 1]
            self._closed[:] = 0.0

    def _step(self, row: int) -> None:
        shares = self._closed / STEPS_IN_ONE
        commands = [[share, None] if self._steered else [None] for share in shares.tolist()]
        self._rows[:, :, row] = np.array(self._workers.step(commands)).transpose(1, 2, 0)
        _, power_kw, strip_kw, *_ = self._rows[0, :, row]
        self.running_kw = np.where(power_kw > 0, power_kw, self.running_kw)
        if self._steered:
            power_kw *= shares
            strip_kw *= shares
