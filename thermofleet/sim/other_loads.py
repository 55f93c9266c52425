"""Devices other than ACs: what each draws in a step, and where that takes it."""

from typing import NamedTuple

import numpy as np

from thermofleet.common.kinds import TRAITS, Kind, Traits
from thermofleet.common.room import relax_c, settle_c
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import DAY_S, STEP_S
from thermofleet.device_agent.control import hygiene
from thermofleet.sim.compiling import callee, inlined
from thermofleet.sim.fleet import UW_PER_KW, Fleet
from thermofleet.sim.tally import COLD_UL, EXTRA_UW, STRIP_UW, UL_PER_L, WATER_UL
from thermofleet.thermal_plant.control import appliances
from thermofleet.thermal_plant.control.appliances import Appliances
from thermofleet.thermal_plant.control.two_mass import step_house

_AC = TRAITS[Kind.AC]


class Others(NamedTuple):
    appliances: Appliances
    hygiene: Floats
    """A row a device."""
    hygiene_every_s: float


def new_others(appliances: Appliances, hygiene_days: float | None, seed: int) -> Others:
    every_s, count = DAY_S * (hygiene_days or 0.0), len(appliances.acting)
    state = np.zeros((count, 2))
    state[:, hygiene.SINCE_S] = every_s * np.random.default_rng([seed, 73]).random(count)
    return Others(appliances, state, every_s)


@inlined
def traits_at(others: Others | None, i: int) -> Traits:
    if others is None:
        return _AC
    return TRAITS[int(others.appliances.acting[i])]


@inlined
def felt_c(fleet: Fleet, others: Others | None, i: int) -> float:
    """What the household meets: for a tank, that is the top."""
    if others is not None:  # noqa: SIM102 - Numba drops the branch only if it stands alone.
        if others.appliances.acting[i] == Kind.WATER_HEATER.value:
            return float(others.appliances.upper_c[i])
    return float(fleet.temp_c[i])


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


@callee
def step_other(
    fleet: Fleet,
    others: Others,
    houses: Floats | None,
    i: int,
    time_s: float,
    outdoor_c: float,
    tally: Ints,
) -> float:
    """Returns what its sensor is in, a step later."""
    all_, temp_c, on = others.appliances, fleet.temp_c[i], fleet.on[i] != 0
    if all_.acting[i] == Kind.FRIDGE.value:
        return appliances.step_fridge(all_, i, time_s, temp_c, on)  # type: ignore[no-any-return]
    if all_.acting[i] == Kind.WATER_HEATER.value:
        hygiene.advance(others.hygiene[i], STEP_S, temp_c)
        lower_c, water_l, cold_l = appliances.step_tank(all_, i, time_s, temp_c, on)
        tally[WATER_UL] += round(water_l * UL_PER_L)
        tally[COLD_UL] += round(cold_l * UL_PER_L)
        return lower_c  # type: ignore[no-any-return]
    heat_kw, extra_kw, strip_kw = appliances.run_heat_pump(all_, i, temp_c, outdoor_c, on)
    tally[STRIP_UW] += round(strip_kw * UW_PER_KW)
    tally[EXTRA_UW] += round(extra_kw * UW_PER_KW)
    if houses is not None:
        return step_house(houses[i], time_s, outdoor_c, False, heat_kw)  # type: ignore[no-any-return]
    toward_c = settle_c(outdoor_c, -heat_kw / all_.leak_kw_per_c[i], 1.0)
    return relax_c(temp_c, toward_c, fleet.share[i])
