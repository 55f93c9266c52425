import dataclasses
import random

import numpy as np
import pytest

from tests.roles.memory import ORIGIN_S, TOPICS, BusLink, Fleet
from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.aggregator.meter import SummingMeter
from thermofleet.common import messages
from thermofleet.common.series import Series
from thermofleet.device_agent.control.law import Mode
from thermofleet.thermal_plant.control.homes import draw_homes


def scheduled(power_kw, **kwargs):
    fleet = Fleet(**kwargs)
    fleet.core.orders = Orders(schedule=Series.constant(power_kw))
    return fleet


def targets_kw(fleet):
    return [device.target_kw for device in fleet.core.devices()]


def modes(fleet):
    return {agent.mode for agent in fleet.agents.values()}


def test_the_target_is_split_at_one_level_inside_every_range():
    fleet = scheduled(45.0).run(40)
    devices = fleet.core.devices()
    levels = [(d.target_kw - d.min_kw) / (d.max_kw - d.min_kw) for d in devices]
    assert len(devices) == 30
    assert sum(targets_kw(fleet)) == pytest.approx(45.0)
    assert levels == pytest.approx([levels[0]] * 30)
    assert fleet.snapshot.baseline_kw == pytest.approx(
        (10 / (fleet.homes.r_c_per_kw * fleet.homes.cop)).sum()
    )


def test_a_target_out_of_reach_is_clipped_and_the_shortfall_reported():
    fleet = scheduled(500.0).run(40)
    assert targets_kw(fleet) == pytest.approx([d.max_kw for d in fleet.core.devices()])
    assert fleet.snapshot.target_kw == 500
    assert fleet.snapshot.shortfall_kw == pytest.approx(500 - sum(targets_kw(fleet)))
    assert "out_of_reach" in fleet.snapshot.alerts


def test_periods_open_every_half_hour_and_at_once_for_an_event():
    fleet = Fleet(5, metered=False).run(30 + 1000)
    now_s = fleet.clock.utc_s()
    event = Event(
        id="e",
        name="",
        source="operator",
        kind="setpoint",
        value=3,
        start_s=now_s,
        end_s=now_s + 60,
    )
    fleet.core.orders = Orders(events=(event,))
    fleet.run(3000)
    starts_s = sorted({row.period - ORIGIN_S for row in fleet.snapshots if row.period >= ORIGIN_S})
    assert starts_s == [0, 1000, 1060, 1800, 3600]


def test_a_silent_device_is_not_waited_for_and_is_served_when_it_returns():
    fleet = scheduled(40.0, groups=3, metered=False).run(1800)
    fleet.hosts[0].link.connected = False
    fleet.run(60)
    assert fleet.snapshot.period == ORIGIN_S + 1800
    assert (fleet.snapshot.devices["online"], fleet.snapshot.devices["offline"]) == (20, 10)
    fleet.hosts[0].link.reconnect()
    fleet.run(60)
    assert sum(targets_kw(fleet)) == pytest.approx(40.0, abs=0.2)


def test_a_hosts_will_takes_its_devices_offline_but_an_old_will_does_not():
    fleet = Fleet(groups=3).run(40)
    for session, offline in (("old", 0), (fleet.hosts[0].stamp.session, 10)):
        will = messages.Status(state="offline", session=session)
        fleet.feed.publish(TOPICS.status("host0"), will.encode())
        assert fleet.run(2).snapshot.devices["offline"] == offline


def test_lost_ranges_and_targets_are_made_good():
    fleet, luck = scheduled(40.0), random.Random(0)
    fleet.bus.loses = lambda packet: luck.random() < 0.3
    assert modes(fleet.run(300)) == {Mode.MANAGED}
    assert sum(targets_kw(fleet)) == pytest.approx(40.0, abs=0.2)


def test_the_others_cover_for_devices_that_opt_out():
    fleet = scheduled(60.0, devices=45).run(100)
    for agent in list(fleet.agents.values())[:10]:
        agent.opted_out = True
    fleet.bus.log.clear()
    fleet.run(2400)
    assert fleet.snapshot.devices["opted_out"] == 10
    assert abs(fleet.error_kw(1800)) < 1.0
    assert {p.topic for p in fleet.bus.log if "/ac0000/" in p.topic} == {TOPICS.status("ac0000")}


def test_an_absurd_range_counts_for_no_more_than_three_ordinary_devices():
    fleet = scheduled(40.0).run(40)
    before = fleet.snapshot
    claim = dict.fromkeys(("min_kw", "max_kw", "baseline_kw", "rated_kw"), 30.0)
    fleet.send(TOPICS.range("liar"), messages.Range, period=before.period, **claim)
    assert 0 < fleet.run(4).snapshot.baseline_kw - before.baseline_kw <= 3 * 3.0


def mixed_homes(*groups):
    """Rooms to suit units of each (count, size)."""
    rated_kw = np.concatenate([np.full(count, size_kw) for count, size_kw in groups])
    homes = draw_homes(len(rated_kw), 1, 35.0)
    scale = rated_kw / homes.rated_kw
    return dataclasses.replace(
        homes,
        rated_kw=rated_kw,
        r_c_per_kw=homes.r_c_per_kw / scale,
        c_kwh_per_c=homes.c_kwh_per_c * scale,
    )


def baseline_kw(homes):
    return 10 / (homes.r_c_per_kw * homes.cop)


@pytest.mark.parametrize(
    "groups", [[(24, 0.7), (16, 5.0)], [(9, 0.7), (1, 7.0)], [(30, 1.0), (10, 14.0)]]
)
def test_honest_devices_of_any_mix_count_in_full(groups):
    fleet = Fleet(homes=mixed_homes(*groups)).run(40)
    assert fleet.snapshot.baseline_kw == pytest.approx(baseline_kw(fleet.homes).sum())
    assert "capped" not in fleet.snapshot.alerts


def test_a_device_counts_for_its_enrolled_rating_at_most_and_a_cap_is_shown():
    fleet = Fleet(homes=mixed_homes((9, 1.0), (1, 20.0))).run(40)
    assert (fleet.snapshot.rated_kw, fleet.snapshot.alerts) == (9 + 7.5, ("capped",))
    fleet.core.roster.rate({"ac0009": 20.0})
    assert (fleet.run(2).snapshot.rated_kw, fleet.snapshot.alerts) == (9 + 20, ())
    fleet.core.roster.rate({"ac0009": 2.0})
    assert fleet.run(2).snapshot.rated_kw == 9 + 2


def test_a_unit_that_is_switched_off_leaves_the_baseline_but_one_that_opts_out_does_not():
    fleet = Fleet(5, metered=False).run(40)
    each_kw, agents = baseline_kw(fleet.homes), list(fleet.agents.values())
    agents[0].opted_out = agents[1].switched_off = True
    assert fleet.run(4).snapshot.baseline_kw == pytest.approx(each_kw.sum() - each_kw[1])
    agents[0].switched_off = True
    assert fleet.run(4).snapshot.baseline_kw == pytest.approx(each_kw[2:].sum())
    assert fleet.run(1800).snapshot.baseline_kw == pytest.approx(each_kw[2:].sum())
    agents[0].switched_off = agents[0].opted_out = agents[1].switched_off = False
    assert fleet.run(20).snapshot.baseline_kw == pytest.approx(each_kw.sum())


@pytest.mark.parametrize(
    ("precool_cap", "value", "least", "most"), [(1.5, 0.3, 1.05, 1.09), (1.0, 1.0, 1.17, 1.19)]
)
def test_recovery_takes_what_the_shed_left_owing_up_to_its_cap(precool_cap, value, least, most):
    fleet, start_s = Fleet(20), ORIGIN_S + 1000
    times = {"start_s": start_s, "end_s": start_s + 1200, "precool_cap": precool_cap}
    shed = Event(id="e", name="", source="operator", kind="shed", value=value, **times)
    fleet.core.orders = Orders(events=(shed,))
    row = fleet.run(30 + 1000 + 1200 + 400).snapshot
    assert row.driver == "recover"
    assert least <= row.target_kw / row.baseline_kw <= most


def test_a_flood_is_shut_out_at_the_broker_and_the_others_are_still_heard():
    fleet = Fleet(metered=False).run(1700)
    for _ in range(2000):
        fleet.feed.publish(TOPICS.range("noisy"), b"{}")
    fleet.run(200)
    assert "flood" in fleet.snapshot.alerts
    assert sum(fleet.snapshot.dropped.values()) == 501
    assert (fleet.snapshot.period, fleet.snapshot.devices["online"]) == (ORIGIN_S + 1800, 30)
    assert "flood" not in fleet.run(120).snapshot.alerts


def test_a_second_aggregator_stands_by_and_takes_over_when_the_first_dies():
    fleet = Fleet().run(100)
    second = fleet.add_aggregator()
    fleet.run(100)
    senders = {trim.session for trim in fleet.bus.sent(TOPICS.trim, messages.Trim)}
    assert senders == {fleet.core.stamp.session}
    assert "standby" in second.snapshot.alerts
    del fleet.services[0]
    fleet.run(60)
    assert second.snapshot.closed_loop
    assert second.snapshot.devices["online"] == 30


def test_of_two_aggregators_that_start_together_one_leads():
    fleet = Fleet(5)
    second = fleet.add_aggregator()
    fleet.run(60)
    assert fleet.snapshot.closed_loop != second.snapshot.closed_loop


def test_without_an_aggregator_agents_return_to_their_thermostats_a_few_at_a_time():
    fleet = Fleet().run(100)
    fleet.services[0]._link.connected = False
    assert modes(fleet.run(2100)) == {Mode.MANAGED, Mode.THERMOSTAT}
    assert modes(fleet.run(400)) == {Mode.THERMOSTAT}


def test_release_ends_the_steering_at_once_and_can_be_undone():
    fleet = Fleet().run(100)
    fleet.core.orders = Orders(released=True)
    fleet.run(2).bus.log.clear()
    assert modes(fleet.run(300)) == {Mode.MANAGED, Mode.THERMOSTAT}
    assert not [p for p in fleet.bus.log if p.topic.endswith(("/target", "/trim"))]
    assert modes(fleet.run(302)) == {Mode.THERMOSTAT}
    assert modes(fleet.run(1300)) == {Mode.THERMOSTAT}
    fleet.core.orders = Orders()
    assert modes(fleet.run(6)) == {Mode.MANAGED}


def test_a_stale_meter_opens_the_loop_and_says_so(caplog):
    fleet = Fleet().run(100)
    assert fleet.snapshot.closed_loop
    fleet.metered = False
    fleet.run(20).bus.log.clear()
    fleet.run(100)
    assert (fleet.snapshot.power_kw, fleet.snapshot.alerts) == (None, ("stale_meter",))
    assert not fleet.bus.sent(TOPICS.trim, messages.Trim)
    assert "open loop" in caplog.text


def test_a_live_signal_moves_the_target_until_it_expires():
    fleet = Fleet(capacity=0.2).run(100)
    fleet.send(TOPICS.regulation, messages.Regulation, signal=1.7)
    row = fleet.run(2).snapshot
    assert (row.driver, row.target_kw) == ("regulation", pytest.approx(0.8 * row.baseline_kw))
    assert fleet.run(40).snapshot.driver == "baseline"


@pytest.mark.parametrize("kind", ["independent", "common"])
def test_the_fleets_random_target_is_the_sum_of_its_devices(kind):
    fleet = Fleet(random_targets=kind).run(40)
    levels = [(d.target_kw - d.min_kw) / (d.max_kw - d.min_kw) for d in fleet.core.devices()]
    assert fleet.snapshot.target_kw == pytest.approx(sum(targets_kw(fleet)))
    assert (np.ptp(levels) < 1e-9) == (kind == "common")


def test_the_summing_meter_closes_the_loop_and_switches_are_sent_only_while_it_asks():
    fleet = scheduled(45.0, metered=False).run(100)
    assert not [packet for packet in fleet.bus.log if "/metering/" in packet.topic]
    fleet.others.append(SummingMeter(BusLink(fleet.bus), TOPICS, fleet.clock))
    fleet.run(900)
    truth_kw = fleet.plant.power_kw
    assert abs(fleet.error_kw(600)) < 1.0
    assert truth_kw in [pytest.approx(row.power_kw) for row in fleet.run(2).snapshots[-2:]]
    fleet.others.clear()
    fleet.run(160).bus.log.clear()
    assert not [packet for packet in fleet.run(600).bus.log if "/metering/" in packet.topic]


def test_no_trim_is_sent_while_a_crowds_ranges_are_on_their_way(monkeypatch):
    def trimmed_s(fleet):
        fleet.run(30 + 1700)
        fleet.core.orders = Orders(schedule=Series.constant(500.0))  # Far off: a trim every step.
        fleet.run(120)
        return {row.utc_s - ORIGIN_S for row in fleet.snapshots[-55:] if row.trim}

    usual_s = trimmed_s(Fleet(5))
    monkeypatch.setattr("thermofleet.aggregator.control.periods._CROWD", 4)
    assert usual_s - trimmed_s(Fleet(5)) == {1796}


@pytest.mark.parametrize(("late_s", "round_trip_s"), [(1, 2), (2, 2), (2.1, 4)])
def test_the_round_trip_is_the_same_on_either_side_of_the_plants_next_second(late_s, round_trip_s):
    fleet = Fleet(1)
    fleet.bus.loses = lambda packet: packet.topic == TOPICS.range("ac0000")
    while not (periods := fleet.run(2).bus.sent(TOPICS.period, messages.Period)):
        pass
    kw = dict.fromkeys(("min_kw", "max_kw", "baseline_kw", "rated_kw"), 1.0)
    report = messages.Range(**fleet.stamp(ORIGIN_S, 60), period=periods[0].period, **kw)
    assert fleet.core.periods.hear_range("ac0000", report, periods[0].sent_s + late_s)
    assert fleet.core.periods.round_trip_s == round_trip_s
