"""The emulated homes, free of I/O. Relays obey every command: a broken lockout is only counted."""

from collections.abc import Callable

import numpy as np

from thermofleet.common.series import Bools, Floats, Ints
from thermofleet.common.timing import DAY_S, STEP_S
from thermofleet.thermal_plant.control.homes import Homes
from thermofleet.thermal_plant.control.mixed import MixedLoads
from thermofleet.thermal_plant.control.record import NOTHING_SERVED, Record, Switches
from thermofleet.thermal_plant.control.recorder import Recorder
from thermofleet.thermal_plant.control.rooms import FirstOrderRooms, Rooms
from thermofleet.thermal_plant.control.sensor import LEARNING_SENSOR_S, noisy_c

EXACT_SENSOR_S = 60.0
_BAND_SLICES = 16


class Plant:
    def __init__(
        self,
        homes: Homes,
        rooms: Rooms,
        outdoor_c: Callable[[float], float],
        *,
        noise_seed: int | None = None,
        on_step: Callable[[Floats, Switches], None] | None = None,
    ) -> None:
        """With a `noise_seed` the sensors are noisy.

        `on_step` is given each row of fleet.csv and its switches. Without it, no history is kept.
        """
        self.homes, self.rooms = homes, rooms
        self.time_s = 0.0
        self.on = homes.start_on.copy()
        self.mixed = rooms if isinstance(rooms, MixedLoads) else None
        hygiene = bool(self.mixed and self.mixed.hygiene)
        self.recorder = Recorder(homes, keep=on_step is not None, hygiene=hygiene)
        # Between readings an agent can follow a first-order room, but no draw, door or strip.
        exact = noise_seed is None and isinstance(rooms, FirstOrderRooms)
        self.sensor_s = EXACT_SENSOR_S if exact else LEARNING_SENSOR_S
        self._outdoor_c, self._on_step = outdoor_c, on_step
        self._noise = None if noise_seed is None else np.random.default_rng([noise_seed, 4])
        self._switched_s = np.full(len(homes), -DAY_S)
        self._switches: list[tuple[int, bool]] = []

    @property
    def outdoor_c(self) -> float:
        return self._outdoor_c(self.time_s)

    @property
    def power_kw(self) -> float:
        if self.mixed:
            return self.mixed.power_kw(self.outdoor_c, self.on)
        return float(self.homes.rated_kw[self.on].sum())

    @property
    def felt(self) -> tuple[Floats, Bools] | None:
        return (self.mixed.felt_c, self.mixed.cools) if self.mixed else None

    def record(self) -> Record:
        return self.recorder.record(self.mixed.served if self.mixed else NOTHING_SERVED)

    def held_s(self, device: int) -> float:
        return self.time_s - float(self._switched_s[device])

    def due_sensors(self) -> range:
        """The homes whose turn it is to report; they take turns to keep the traffic even."""
        every = round(self.sensor_s / STEP_S)
        return range(round(self.time_s / STEP_S) % every, len(self.homes), every)

    def reading_c(self, device: int) -> float:
        temp_c = float(self.rooms.temp_c[device])
        return noisy_c(temp_c, self._noise.standard_normal()) if self._noise else temp_c

    def obey(self, device: int, on: bool) -> None:
        if on != self.on[device]:
            self.on[device], self._switched_s[device] = on, self.time_s
            self.recorder.add_switch(self.time_s, device, on)
            self._switches.append((device, on))

    def band_counts(self) -> Ints:
        """Rooms below their band, in each slice of it, and above it."""
        soa = (self.rooms.temp_c - self.homes.min_c) / (self.homes.max_c - self.homes.min_c)
        slices = np.clip(np.floor(soa * _BAND_SLICES), -1, _BAND_SLICES).astype(int)
        return np.bincount(slices + 1, minlength=_BAND_SLICES + 2)

    def step(self, baseline_kw: float, target_kw: float) -> None:
        """Record the present step, with its switches, then move the rooms on to the next."""
        row = (self.outdoor_c, baseline_kw, target_kw, self.power_kw)
        held_s = self.time_s - self._switched_s
        self.recorder.add_step(self.rooms.temp_c, self.on, held_s, *row, felt=self.felt)
        if self._on_step:
            device, on = np.array(self._switches, np.int64).reshape(-1, 2).T
            switches = Switches(np.full(len(on), self.time_s), device, on.astype(bool))
            self._on_step(np.array([self.time_s, *row]), switches)
        self._switches.clear()
        self.rooms.step(self.time_s, row[0], self.on)
        self.time_s += STEP_S
