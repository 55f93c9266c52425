"""Brings a device up to date: by one plain step if it is watched, and in closed form if not.

`learners`, `houses` and `others` are None unless agents learn, homes have two masses, or there are
more than ACs. Numba then drops those branches, so the plain case neither compiles nor runs them.
"""

import numpy as np

from thermofleet.common import heat_pump
from thermofleet.common.kinds import INDOORS_C, Kind, Traits, around_c
from thermofleet.common.room import relax_c, settle_c
from thermofleet.common.series import Floats, Ints
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.control import hygiene, kind_learning
from thermofleet.sim import draws
from thermofleet.sim.compiling import compiled, inlined
from thermofleet.sim.fleet import Column, Device, limits_of, records
from thermofleet.sim.other_loads import Others, has_hygiene, traits_at
from thermofleet.sim.tally import COLD_UL, UL_PER_L, WATER_UL
from thermofleet.thermal_plant.control import appliances
from thermofleet.thermal_plant.control.appliances import UPPER
from thermofleet.thermal_plant.control.sensor import LEARNING_SENSOR_S, noisy_c
from thermofleet.thermal_plant.control.two_mass import step_house

MINUTE_STEPS = round(60 / STEP_S)
"""Draws and doors are constant within a minute."""
HORIZON_STEPS = 5 * MINUTE_STEPS
"""No device is left alone past a multiple of this."""
_SENSOR_STEPS = round(LEARNING_SENSOR_S / STEP_S)
_WEATHER = [
    (name, "f8") for name in ("outdoor_c", "sum_c", "capacity", "sum_capacity", "sum_change_c")
]


def new_weather(outdoor_c: Floats, heat_pumps: bool) -> Column:
    """A record a step, to past the last horizon.

    `capacity` is a heat pump's. The sums are over the steps before, and a change counts either way.
    """
    weather = records((len(outdoor_c) // HORIZON_STEPS + 2) * HORIZON_STEPS, _WEATHER)
    weather["outdoor_c"] = all_c = np.pad(outdoor_c, (0, len(weather) - len(outdoor_c)), "edge")
    weather["sum_c"][1:] = np.cumsum(all_c[:-1])
    weather["sum_change_c"][1:] = np.cumsum(np.abs(np.diff(all_c)))
    if heat_pumps:
        _sum_capacity(weather)
    return weather


@compiled
def _sum_capacity(weather: Column) -> None:
    total = 0.0
    for step in range(len(weather)):
        now = weather[step]
        now.capacity, now.sum_capacity = heat_pump.capacity_share(now.outdoor_c), total
        total += now.capacity


@inlined
def bring(
    device: Device,
    weather: Column,
    learners: Floats | None,
    houses: Floats | None,
    others: Others | None,
    i: int,
    step: int,
    seed: int,
    tally: Ints,
) -> None:
    if device.at_step == step:
        return
    if device.watched:
        outdoor_c = weather[device.at_step].outdoor_c
        device.temp_c = _stepped_c(device, houses, others, i, outdoor_c, tally)
        if learners is not None:
            traits = traits_at(others, i)
            limits, leaks_to_c = limits_of(device, 0.0, traits), around_c(traits, outdoor_c)
            kind_learning.advance(learners[i], limits, STEP_S, device.on, leaks_to_c)
            if (step - np.int64(i)) % _SENSOR_STEPS == 0:
                read_sensor(device, learners, traits, i, seed, step)
    else:
        device.temp_c, felt_c = coasted_c(device, weather, others, i, step)
        if others is not None:  # noqa: SIM102 - Numba drops the branch only if it stands alone.
            if others.appliances.acting[i] == Kind.WATER_HEATER.value:
                others.appliances.upper_c[i] = felt_c
                if has_hygiene(others, i):
                    passed_s = (step - device.at_step) * STEP_S
                    hygiene.advance(others.hygiene[i], passed_s, device.temp_c)
    device.at_step = step


@inlined
def read_sensor(
    device: Device, learners: Floats, traits: Traits, i: int, seed: int, step: int
) -> None:
    kind_learning.observe(learners[i], traits, noisy_c(device.temp_c, draws.normal(seed, step, i)))


@inlined
def _stepped_c(
    device: Device,
    houses: Floats | None,
    others: Others | None,
    i: int,
    outdoor_c: float,
    tally: Ints,
) -> float:
    """What its sensor is in, a step later."""
    time_s, temp_c, on = device.at_step * STEP_S, device.temp_c, device.on
    toward_c, heat_kw, cooled = settle_c(outdoor_c, device.drop_c, 1.0 if on else 0.0), 0.0, on
    if others is not None:
        all_ = others.appliances
        if all_.acting[i] == Kind.FRIDGE.value:
            return float(appliances.step_fridge(all_, i, time_s, temp_c, on))
        if all_.acting[i] == Kind.WATER_HEATER.value:
            if has_hygiene(others, i):
                hygiene.advance(others.hygiene[i], STEP_S, temp_c)
            lower_c, water_l, cold_l = appliances.step_tank(all_, i, time_s, temp_c, on)
            tally[WATER_UL] += int(water_l * UL_PER_L + 0.5)
            tally[COLD_UL] += int(cold_l * UL_PER_L + 0.5)
            return float(lower_c)
        if all_.acting[i] == Kind.HEAT_PUMP.value:
            heat_kw, cooled = appliances.run_heat_pump(all_, i, temp_c, outdoor_c, on)[0], False
            toward_c = settle_c(outdoor_c, -heat_kw / all_.leak_kw_per_c[i], 1.0)
    if houses is not None:
        return float(step_house(houses[i], time_s, outdoor_c, cooled, heat_kw))
    return float(relax_c(temp_c, toward_c, device.share))


@inlined
def coasted_c(
    device: Device, weather: Column, others: Others | None, i: int, step: int
) -> tuple[float, float]:
    """Where its sensor, and its household, would be at `step` if nothing switched or was drawn.

    The weather counts by its mean and its slope, which over five minutes is all but exact.
    """
    steps, on = step - device.at_step, 1.0 if device.on else 0.0
    first, last, per_step = weather[np.uint64(device.at_step)], weather[np.uint64(step)], 0.0
    if steps:
        per_step = 1.0 / steps
    share = np.float64(device.share)
    late = share * (steps - per_step) * (1 / 12)  # The later steps have had less time to fade.
    outdoor_c = (last.sum_c - first.sum_c) * per_step + late * (last.outdoor_c - first.outdoor_c)
    toward_c = settle_c(outdoor_c, np.float64(device.drop_c), on)
    if others is not None:
        all_ = others.appliances
        kind = all_.acting[i]
        if kind == Kind.HEAT_PUMP.value:
            capacity = (last.sum_capacity - first.sum_capacity) * per_step
            heat_kw = all_.heat_kw[i] * (capacity + late * (last.capacity - first.capacity)) * on
            heat_kw += heat_pump.STRIP_SHARE * all_.rated_kw[i] * all_.strip_on[i]
            toward_c = settle_c(outdoor_c, -heat_kw / all_.leak_kw_per_c[i], 1.0)
        elif kind != Kind.AC.value:
            share, moved_c = appliances.in_a_step(all_, i)
            if kind == Kind.WATER_HEATER.value:
                upper_c, covered = all_.upper_c[i], _covered(share, steps)
                mean_c = UPPER * upper_c + (1 - UPPER) * device.temp_c
                mean_c = relax_c(mean_c, INDOORS_C + moved_c * on / share, covered)
                # Heat goes in below, and rises once the lower layer has caught up.
                upper_c = max(relax_c(upper_c, INDOORS_C, covered), mean_c)
                return (mean_c - UPPER * upper_c) / (1 - UPPER), upper_c
            share += appliances.door_share(all_, i, device.at_step * STEP_S)
            toward_c = INDOORS_C - moved_c * on / share
    temp_c = relax_c(device.temp_c, toward_c, _covered(share, steps))
    return temp_c, temp_c


@inlined
def _covered(share: float, steps: int) -> float:
    """1 − (1 − share) ** steps, for under 256 steps, with no branch to mispredict."""
    kept, square = 1.0, 1.0 - share
    for bit in range(8):
        kept *= square if steps >> bit & 1 else 1.0
        square *= square
    return 1.0 - kept
