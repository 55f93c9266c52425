"""What heat pumps, tanks and fridges have that an AC has not."""

from typing import NamedTuple

import numpy as np

from thermofleet.common.kinds import TRAITS, Kind, Traits
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import DAY_S
from thermofleet.device_agent.control import hygiene
from thermofleet.device_agent.control.law import Mode
from thermofleet.sim.compiling import inlined
from thermofleet.sim.fleet import Device, records
from thermofleet.sim.tally import HEATING_UW, STRIP_UW
from thermofleet.thermal_plant.control import appliances
from thermofleet.thermal_plant.control.appliances import Appliances

_AC, _HEAT_PUMP, _TANK, _FRIDGE = TRAITS
_TOGETHER = (
    *("strip_on", "upper_c", "heat_kw", "leak_kw_per_c"),
    *("store_kwh_per_c", "min_c", "household", "first_min"),
)


class Others(NamedTuple):
    appliances: Appliances
    hygiene: Floats
    """A row a device."""
    hygiene_every_s: float


def new_others(appliances: Appliances, hygiene_days: float | None, seed: int) -> Others:
    every_s, count = DAY_S * (hygiene_days or 0.0), len(appliances.acting)
    state = np.zeros((count, 2))
    state[:, hygiene.SINCE_S] = every_s * np.random.default_rng([seed, 73]).random(count)
    # Side by side, so that a step of a tank reads one cache line of them and not eight.
    line = records(count, [(name, getattr(appliances, name).dtype.str) for name in _TOGETHER])
    for name in _TOGETHER:
        line[name] = getattr(appliances, name)
    return Others(appliances._replace(**{name: line[name] for name in _TOGETHER}), state, every_s)


@inlined
def traits_at(others: Others | None, i: int) -> Traits:
    if others is None:
        return _AC
    kind = others.appliances.acting[i]  # Indexing a tuple would copy all of it first.
    if kind < Kind.WATER_HEATER.value:
        return _HEAT_PUMP if kind else _AC
    return _TANK if kind == Kind.WATER_HEATER.value else _FRIDGE


@inlined
def felt_c(device: Device, others: Others | None, i: int) -> float:
    """What the household meets: for a tank, that is the top."""
    if others is not None:  # noqa: SIM102 - Numba drops the branch only if it stands alone.
        if others.appliances.acting[i] == Kind.WATER_HEATER.value:
            return float(others.appliances.upper_c[i])
    return float(device.temp_c)


@inlined
def has_hygiene(others: Others | None, i: int) -> bool:
    if others is None:
        return False
    return others.hygiene_every_s > 0 and others.appliances.acting[i] == Kind.WATER_HEATER.value


@inlined
def is_due_hygiene(others: Others | None, i: int) -> bool:
    if others is None:
        return False
    return has_hygiene(others, i) and hygiene.is_due(others.hygiene[i], others.hygiene_every_s)


@inlined
def mode_of(device: Device, others: Others | None, i: int) -> int:
    return Mode.HYGIENE.value if is_due_hygiene(others, i) else int(device.mode)


@inlined
def note_heat_pump(
    device: Device, others: Others, i: int, outdoor_c: float, switched: bool, tally: Ints
) -> None:
    """Let the strip follow the compressor and the room, and count what each then draws."""
    all_ = others.appliances
    if all_.acting[i] == Kind.HEAT_PUMP.value:
        strip_on = appliances.strip_runs(all_, i, device.temp_c, outdoor_c, device.on)
        tally[STRIP_UW] += int(strip_on - all_.strip_on[i]) * device.rated_uw
        all_.strip_on[i] = strip_on
        if switched:
            tally[HEATING_UW] += device.rated_uw if device.on else -device.rated_uw
