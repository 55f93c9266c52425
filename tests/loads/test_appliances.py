"""The emulated heat pump, tank and fridge, against physics and against a measured fridge."""

import numpy as np
import pytest

from thermofleet.common import heat_pump
from thermofleet.common.kinds import Kind
from thermofleet.common.series import Series
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S
from thermofleet.thermal_plant.control.appliances import MAINS_C, TAP_C, WATER_KWH_PER_L_C
from thermofleet.thermal_plant.control.habits import DAY_MIN, Draws, generated_draws
from thermofleet.thermal_plant.control.homes import draw_homes
from thermofleet.thermal_plant.control.loads import Setting, seasons
from thermofleet.thermal_plant.control.mixed import MixedLoads
from thermofleet.thermal_plant.control.rooms import FirstOrderRooms

ON, OFF = np.array([True]), np.array([False])


def one(kind, start_c, draws=None, heating=(True,)):
    homes = draw_homes(1, 0, 0.0, {kind: 1})
    homes.start_c[:] = start_c
    setting = Setting(0, 0.0, np.array(heating), draws)
    return homes, MixedLoads(homes, setting, FirstOrderRooms(homes))


def run(loads, duration_s, on, outdoor_c=0.0, from_s=0.0):
    for time_s in np.arange(from_s, from_s + duration_s, STEP_S):
        loads.step(time_s, outdoor_c, on)


def always(mixed_l=0.0, hot_l=0.0):
    return Draws(np.full((1, DAY_MIN), mixed_l), np.full((1, DAY_MIN), hot_l))


@pytest.mark.parametrize(
    ("outdoor_c", "capacity", "cop"),
    [(30, 1.17, 1.08), (8.3, 1, 1), (5, 0.84, 0.905), (-8.3, 0.53, 0.68), (-15, 0.44, 0.59)],
)
def test_a_heat_pumps_heat_and_draw_follow_the_weather(outdoor_c, capacity, cop):
    homes, loads = one(Kind.HEAT_PUMP, 21.0)
    assert loads.power_kw(outdoor_c, ON) == pytest.approx(homes.rated_kw[0] * capacity / cop)
    run(loads, STEP_S, ON, outdoor_c)
    net_kw = (loads.temp_c[0] - 21) * homes.c_kwh_per_c[0] * HOUR_S / STEP_S
    leak_kw = (21 - outdoor_c) / homes.r_c_per_kw[0]
    assert net_kw + leak_kw == pytest.approx(capacity * homes.cop[0] * homes.rated_kw[0], rel=1e-3)


def test_the_strip_starts_well_under_the_setpoint_and_runs_until_near_it():
    homes, loads = one(Kind.HEAT_PUMP, 19.5)
    compressor_kw = loads.power_kw(8.3, ON)
    assert compressor_kw == pytest.approx(homes.rated_kw[0])
    _, loads = one(Kind.HEAT_PUMP, 19.3)
    assert loads.power_kw(8.3, OFF) == 0
    while loads.power_kw(8.3, ON) > 2 * compressor_kw:
        run(loads, STEP_S, ON, 8.3)
    assert loads.temp_c[0] == pytest.approx(20.4, abs=0.01)
    assert loads.served.strip_kwh > 0.3


def test_in_deep_cold_the_strip_runs_alone():
    homes, loads = one(Kind.HEAT_PUMP, 21.0)
    assert loads.power_kw(-20.0, ON) == pytest.approx(heat_pump.STRIP_SHARE * homes.rated_kw[0])


def test_a_mild_week_does_not_turn_the_season_to_and_fro():
    time_s = np.arange(0, 21 * DAY_S, HOUR_S)
    mean_c = np.select([time_s < 7 * DAY_S, time_s < 14 * DAY_S], [10.0, 18.0], 27.0)
    outdoor_c = Series(time_s, mean_c + 8 * np.sin(2 * np.pi * time_s / DAY_S))
    heating = seasons("auto", outdoor_c, 20 * DAY_S)
    assert heating[: 14 * 48].all()
    assert np.count_nonzero(np.diff(heating)) == 1
    assert seasons("heat", outdoor_c, 20 * DAY_S).all()


def test_a_heat_pump_changes_season_only_at_rest():
    _, loads = one(Kind.HEAT_PUMP, 21.0, heating=(True, False, False))
    run(loads, 1800, ON, 18.0)
    assert loads.heats(0)
    run(loads, 1800, OFF, 18.0, from_s=1800)
    before_c = loads.temp_c[0]
    run(loads, 60, ON, before_c, from_s=3600)
    assert not loads.heats(0)
    assert loads.temp_c[0] < before_c


def test_a_tank_keeps_its_energy_balance():
    homes, loads = one(Kind.WATER_HEATER, 52.0, always(mixed_l=1.5))
    run(loads, HOUR_S, ON)
    mean_c = (2 * loads.temp_c[0] + loads.felt_c[0]) / 3
    stored_kwh = homes.c_kwh_per_c[0] * (mean_c - 52)
    drawn_kwh = 90 * WATER_KWH_PER_L_C * (TAP_C - MAINS_C)
    leaked_kwh = ((52 + mean_c) / 2 - 20) / homes.r_c_per_kw[0]
    assert stored_kwh + drawn_kwh + leaked_kwh == pytest.approx(homes.rated_kw[0], rel=1e-3)
    assert loads.served[1:] == pytest.approx((90, 0))


def test_a_draw_reaches_the_sensor_long_before_the_tap_and_then_runs_cold():
    _, loads = one(Kind.WATER_HEATER, 52.0, always(hot_l=8.0))
    run(loads, 300, OFF)
    assert loads.temp_c[0] < 45
    assert loads.felt_c[0] > 49
    assert loads.served.cold_water_l == 0
    run(loads, 1500, OFF, from_s=300)
    assert 60 < loads.served.cold_water_l < 200


def test_generated_draws_are_of_the_published_size():
    mixed_l, hot_l = generated_draws(0)
    assert (mixed_l + hot_l).mean() * DAY_MIN == pytest.approx(225, rel=0.1)
