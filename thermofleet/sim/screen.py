"""Sets aside the devices that cannot switch, so that the law is asked about few.

Every five minutes, and after each switch, a device is followed to the horizon in closed form. If
the law would leave it alone even at the worst point on the way, only chance can switch it, and that
chance has a bound. Each step then tests every draw against its bound, in vectors. A device that
fails is tried for a minute at a time. Those that fail again are near an edge or out of their band,
and are watched at every step. Doubt always means watching.
"""

import numpy as np

from thermofleet.common import heat_pump
from thermofleet.common.kinds import Kind
from thermofleet.common.timing import STEP_S
from thermofleet.device_agent.control import hygiene
from thermofleet.device_agent.control.law import decide, weight_of
from thermofleet.device_agent.control.machine import Odds, may_switch
from thermofleet.device_agent.control.store import lent, store_of
from thermofleet.sim import draws
from thermofleet.sim.compiling import inlined
from thermofleet.sim.fleet import (
    Column,
    Device,
    Moment,
    compressor_of,
    limits_of,
    span,
    thermostat_runs,
    told_outlook,
)
from thermofleet.sim.motion import MINUTE_STEPS, coasted_c
from thermofleet.sim.other_loads import Others, felt_c, has_hygiene, traits_at
from thermofleet.thermal_plant.control import appliances

WATCHED = 2.0
_ROUNDING = 1e-6
_SLACK_C, _SLACK_WEIGHT = 1e-4, 1.001
_STRIP_SLACK = 2.0
"""The most that a heat pump's edge moves, for each degree outdoors."""
_TANK_LEAK_C = 60.0
"""A tank's top may cool before it warms. It is never this much hotter than its room."""


@inlined
def flag(own: Column, pull: Column, flags: Column, now: Moment, first: int, end: int) -> None:
    """It keeps to 32 bits, for twice the devices an instruction, and rounds towards flagging."""
    key, trim = draws.key_of(now.seed, now.step, draws.SWITCH), np.float32(now.trim)
    for i in span(first, end):
        heard = trim if draws.is_among(now.cohorts, i) else np.float32(0.0)
        most = own[i] + max(heard * pull[i], np.float32(0.0)) + np.float32(_ROUNDING)
        flags[i] = draws.rough_uniform(key, i) < most


@inlined
def foresee(
    device: Device, weather: Column, others: Others | None, i: int, now: Moment, end: int
) -> tuple[float, float]:
    """The `own` and `pull` of a device that is up to date, until step `end`."""
    if not now.screens:
        return WATCHED, 0.0
    traits, on = traits_at(others, i), device.on
    end_c, end_felt_c = coasted_c(device, weather, others, i, end)
    swing_c = weather[np.uint64(end)].sum_change_c - weather[np.uint64(now.step)].sum_change_c
    share = (end - now.step) * np.float64(device.share)
    slack_c = _SLACK_C + swing_c * (2 * share + _STRIP_SLACK * traits.has_strip)
    slack_c += share * _TANK_LEAK_C * traits.tops_up
    low_c, high_c = min(device.temp_c, end_c) - slack_c, max(device.temp_c, end_c) + slack_c
    now_felt_c = felt_c(device, others, i)
    inside = (device.min_c + slack_c < min(now_felt_c, end_felt_c)) & (
        max(now_felt_c, end_felt_c) < device.max_c - slack_c
    )
    if not inside:
        return WATCHED, 0.0
    if others is not None:  # noqa: SIM102 - Numba drops the branch only if it stands alone.
        if not _coasts(others, i, on, now, end, swing_c, low_c, high_c):
            return WATCHED, 0.0
    compressor = compressor_of(device, end - 1)
    if not may_switch(compressor.held_s, device.lock_s):
        return 0.0, 0.0
    # At rest it is likeliest to switch at its greatest need, and running, at its least.
    worst_c = low_c if on == (traits.sign > 0) else high_c
    if device.on_thermostat:
        stays = thermostat_runs(device, traits, compressor.held_s, worst_c) == on
        return 0.0 if stays else WATCHED, 0.0
    limits = limits_of(device, now.start_gap_s, traits)
    outlook = told_outlook(device, traits, worst_c, now.outdoor_c)
    if decide(int(device.mode), compressor, limits, outlook, Odds(0.0, 0.0), 0.0, 1.0) != on:
        return WATCHED, 0.0
    weight = _SLACK_WEIGHT * weight_of(on, lent(store_of(limits, outlook), traits))
    return np.float64(device.u0 if on else device.u1), -weight if on else weight


@inlined
def _coasts(
    others: Others,
    i: int,
    on: bool,
    now: Moment,
    end: int,
    swing_c: float,
    low_c: float,
    high_c: float,
) -> bool:
    """Whether the steps to `end` are free of what the closed form leaves out."""
    all_ = others.appliances
    kind, minutes = all_.acting[i], range(now.step, end, MINUTE_STEPS)
    if kind == Kind.HEAT_PUMP.value:
        coldest_c, hottest_c = now.outdoor_c - swing_c, now.outdoor_c + swing_c
        most = appliances.strip_runs(all_, i, low_c, coldest_c, on)
        least = appliances.strip_runs(all_, i, high_c, hottest_c, on)
        stops = coldest_c < heat_pump.STOPS_BELOW_C <= hottest_c
        return bool(most == least == all_.strip_on[i] and not stops)
    if kind == Kind.FRIDGE.value:
        last = appliances.door_share(all_, i, (end - 1) * STEP_S)
        for step in minutes:
            if appliances.door_share(all_, i, step * STEP_S) != last:
                return False
    elif kind == Kind.WATER_HEATER.value:
        if has_hygiene(others, i):
            soon_s = max(others.hygiene_every_s - (end - now.step) * STEP_S, STEP_S)
            if high_c >= hygiene.HOT_C or hygiene.is_due(others.hygiene[i], soon_s):
                return False
        for step in minutes:
            mixed_l, hot_l = appliances.draws_l(all_, i, step * STEP_S)
            if mixed_l + hot_l > 0:
                return False
    return True
