"""The real aggregator and agents, with a meter that is slow, shared or broken."""

import numpy as np
import pytest

from tests.roles.memory import ORIGIN_S, TOPICS, Fleet
from thermofleet.aggregator.control.orders import Orders
from thermofleet.common import messages
from thermofleet.common.series import Series
from thermofleet.thermal_plant.control.meter import Readings, new_meter


def true_error_kw(fleet, duration_s):
    errors_kw = [
        fleet.run(2).plant.power_kw - fleet.snapshot.target_kw for _ in range(duration_s // 2)
    ]
    return np.array(errors_kw)


def test_the_plants_meter_has_the_noise_and_beat_that_it_is_given():
    meter = Readings(new_meter(noise=0.02, every_s=5), seed=0)
    readings_kw = [kw for time_s in range(0, 10_000, 2) if (kw := meter.at(time_s, 100.0))]
    assert len(readings_kw) == 2000
    assert (np.mean(readings_kw), np.std(readings_kw)) == pytest.approx((100, 2), abs=0.1)


def test_a_reading_a_minute_keeps_the_loop_closed_and_the_power_metered():
    fleet = Fleet()
    fleet.meter = Readings(new_meter(every_s=60), seed=0).at
    fleet.core.orders = Orders(schedule=Series.constant(45.0))
    assert abs(true_error_kw(fleet.run(200), 400).mean()) < 2.5
    rows = fleet.snapshots[-200:]
    assert {(row.closed_loop, row.alerts, row.meter_every_s) for row in rows} == {(True, (), 60)}
    assert None not in [row.power_kw for row in rows]


def test_other_load_is_measured_in_a_short_first_period_and_left_out():
    fleet = Fleet()
    fleet.meter = lambda time_s, power_kw: power_kw + 100
    assert abs(true_error_kw(fleet.run(120), 300).mean()) < 2.5
    assert fleet.snapshot.other_load_kw == pytest.approx(100, abs=2)
    assert fleet.snapshot.power_kw == pytest.approx(fleet.plant.power_kw, abs=2)
    assert len({row.period for row in fleet.snapshots if row.period >= ORIGIN_S}) == 2


def test_other_load_that_comes_later_is_left_out_from_the_next_period_but_not_homes_cut_off():
    fleet = Fleet(12, groups=3).run(100)

    def other_kw_after_a_period():
        fleet.core.periods.open_at(fleet.clock.utc_s() + 200)
        return fleet.run(210).snapshot.other_load_kw

    fleet.hosts[0].link.connected = False
    assert other_kw_after_a_period() == 0
    fleet.hosts[0].link.reconnect()
    fleet.meter = lambda time_s, power_kw: power_kw + 20 + 0.1 * np.sin(time_s)
    assert other_kw_after_a_period() == pytest.approx(17, abs=3)  # The leap was held for 30 s.
    assert other_kw_after_a_period() == pytest.approx(20, abs=1)


def test_a_spike_is_shown_but_neither_recorded_nor_answered(caplog):
    fleet = Fleet().run(200)
    fleet.meter = lambda time_s, power_kw: 5000.0 if time_s == 180 else power_kw
    assert np.abs(true_error_kw(fleet, 60)).max() < 6
    assert max(row.power_kw for row in fleet.snapshots[-30:]) < 50
    assert fleet.snapshot.alerts == ("spiking_meter",)
    assert "spiked" in caplog.text


def test_a_stuck_meter_is_shown_and_earns_nothing(caplog):
    fleet = Fleet().run(200)
    fleet.meter = lambda time_s, power_kw: 0.0
    assert np.abs(true_error_kw(fleet, 160)).max() < 9
    fleet.bus.log.clear()
    row = fleet.run(60).snapshot
    assert (row.power_kw, row.closed_loop, row.alerts) == (None, False, ("stuck_meter",))
    assert not fleet.bus.sent(TOPICS.trim, messages.Trim)
    assert "repeats one value" in caplog.text
    fleet.meter = lambda time_s, power_kw: power_kw
    assert (fleet.run(4).snapshot.closed_loop, fleet.snapshot.alerts) == (True, ())


@pytest.mark.parametrize(("devices", "target_kw"), [(1, 0.0), (3, 500.0), (30, 0.0)])
def test_a_fleet_that_truly_stands_still_stays_metered(devices, target_kw):
    fleet = Fleet(devices)
    fleet.core.orders = Orders(schedule=Series.constant(target_kw))
    rows = fleet.run(700).snapshots[20:]
    assert None not in [row.power_kw for row in rows]
    assert not [row for row in rows if {"stuck_meter", "spiking_meter"} & {*row.alerts}]
