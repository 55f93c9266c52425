"""Keeps the live plant's record, a step at a time."""

from array import array

import numpy as np

from thermofleet.common.kinds import Kind
from thermofleet.common.series import Bools, Floats, Ints
from thermofleet.common.timing import STEP_S
from thermofleet.thermal_plant.control.homes import Homes
from thermofleet.thermal_plant.control.record import (
    NOTHING_SERVED,
    SAMPLE_S,
    SOA_BINS,
    SOA_HIGH,
    SOA_LOW,
    Record,
    Served,
)

_SAMPLE_STEPS = round(SAMPLE_S / STEP_S)
_COLUMNS = 8


class Recorder:
    def __init__(self, homes: Homes, keep: bool = True, hygiene: bool = False) -> None:
        """Without `keep` there are only running totals, so memory stays flat.

        With `hygiene`, households have asked for tanks hotter than their bands now and then.
        """
        self._may_overheat = (homes.kind == Kind.WATER_HEATER) & hygiene
        self.starts = self.lockout_breaks = 0
        self._homes, self._keep = homes, keep
        self._device_starts = np.zeros(len(homes), np.int64)
        self._switched_s = np.full(len(homes), -np.inf)
        self._worst_excursion_c = 0.0
        self._steps = array("d")
        self._states: list[Ints] = []
        self._soas: list[Ints] = []

    def add_switch(self, time_s: float, device: int, on: bool) -> None:
        if time_s - self._switched_s[device] < self._homes.lock_s[device]:
            self.lockout_breaks += 1
        self._switched_s[device] = time_s
        self._device_starts[device] += on
        self.starts += on

    def add_step(
        self,
        temp_c: Floats,
        on: Bools,
        held_s: Floats,
        outdoor_c: float,
        baseline_kw: float,
        target_kw: float,
        power_kw: float,
        felt: tuple[Floats, Bools] | None = None,
    ) -> None:
        """Call this after the step's switches.

        Beyond ACs, `felt` has the temperatures that households meet, and which loads cool.
        """
        felt_c, cools = felt or (temp_c, True)
        above_c, below_c = felt_c - self._homes.max_c, self._homes.min_c - felt_c
        avoidable_c = np.where(on == cools, below_c, above_c * ~self._may_overheat)
        excursion_c = float(avoidable_c.max(initial=0.0))
        self._worst_excursion_c = max(self._worst_excursion_c, excursion_c)
        if not self._keep:
            return
        if len(self._steps) % (_COLUMNS * _SAMPLE_STEPS) == 0:
            self._sample(temp_c, on, held_s)
        outside_c = np.maximum(above_c, below_c)
        comfort = (excursion_c, outside_c.max(initial=0.0), (outside_c > 0).sum())
        self._steps.extend((outdoor_c, baseline_kw, target_kw, power_kw, self.starts, *comfort))

    def _sample(self, temp_c: Floats, on: Bools, held_s: Floats) -> None:
        homes = self._homes
        self._states.append(np.bincount(~on + 2 * (held_s < homes.lock_s), minlength=4))
        soa = (temp_c - homes.min_c) / (homes.max_c - homes.min_c)
        place = (soa - SOA_LOW) * (SOA_BINS / (SOA_HIGH - SOA_LOW))
        self._soas.append(np.bincount(place.clip(0, SOA_BINS - 1).astype(int), minlength=SOA_BINS))

    def take_worst_excursion_c(self) -> float:
        """The worst avoidable excursion since the last call."""
        worst_c, self._worst_excursion_c = self._worst_excursion_c, 0.0
        return worst_c

    def record(self, served: Served = NOTHING_SERVED) -> Record:
        outdoor_c, baseline_kw, target_kw, power_kw, starts, excursion_c, outside_c, outside = (
            np.array(self._steps, float).reshape(-1, _COLUMNS).T
        )
        return Record(
            homes=self._homes,
            outdoor_c=outdoor_c,
            baseline_kw=baseline_kw,
            target_kw=target_kw,
            power_kw=power_kw,
            step_starts=np.diff(starts.astype(np.int64), prepend=0),
            excursion_c=excursion_c,
            outside_c=outside_c,
            outside_rooms=outside.astype(np.int64),
            state_counts=np.array(self._states, np.int64).reshape(-1, 4),
            soa_counts=np.array(self._soas, np.int64).reshape(-1, SOA_BINS),
            device_starts=self._device_starts.copy(),
            lockout_breaks=self.lockout_breaks,
            served=served,
            switches=None,
        )
