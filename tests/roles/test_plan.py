import numpy as np
import pytest

from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.aggregator.control.plan import Reach, plan_at, regulated_kw
from thermofleet.common.series import Series

REACH = Reach(min_kw=10, max_kw=300, baseline_kw=100)
HOUR = 3600


def event(kind, value, source="operator", start_s=10 * HOUR, hours=1, **more):
    window = {"start_s": start_s, "end_s": start_s + hours * HOUR}
    return Event(
        id=f"{source}-{kind}", name="", source=source, kind=kind, value=value, **window, **more
    )


def power_kw(*events, hour=10.5, **orders):
    return plan_at(Orders(events=events, **orders), hour * HOUR, REACH).power_kw


def test_precedence():
    schedule = Series.constant(70)
    utility, own = event("setpoint", 50, "openadr"), event("setpoint", 60)
    assert power_kw() == 100
    assert power_kw(schedule=schedule) == 70
    assert power_kw(utility, schedule=schedule) == 50
    assert power_kw(utility, own, schedule=schedule) == 60
    assert power_kw(utility, own, schedule=schedule, released=True) == 100


def test_each_kind_of_event():
    assert power_kw(event("shed", 0.25)) == 75
    assert power_kw(event("offset", -30)) == 70
    assert power_kw(event("offset", -300)) == 0
    assert power_kw(event("unsupported", 1)) == 100


def test_a_utilitys_limit_caps_regulation_but_not_the_operator():
    limit = event("limit", 110, "openadr")
    plan = plan_at(Orders(events=(limit,)), 10.5 * HOUR, REACH)
    swing = 25.0 * plan.regulates
    assert regulated_kw(plan.power_kw, swing, 1.0, plan.limit_kw) == 75
    assert 105 < regulated_kw(plan.power_kw, swing, -1.0, plan.limit_kw) < 110
    assert power_kw(limit, event("setpoint", 200)) == 200


def test_a_schedule_has_no_say_before_its_first_row_or_after_its_end():
    schedule = Series(np.array([10.0, 11.0]) * HOUR, np.array([70, np.nan]))
    assert [power_kw(hour=h, schedule=schedule) for h in (9, 10, 11)] == [100, 70, 100]


def test_a_shed_is_precooled_and_recovered_under_its_caps():
    shed = event("shed", 1, hours=2, precool_cap=1.4, recover_cap=1.1)
    by_hour = [power_kw(shed, hour=hour) for hour in (6.9, 7.1, 11, 14.9, 15.1)]
    assert by_hour == pytest.approx([100, 138, 0, 108, 100])


def test_sheds_that_touch_recover_as_one():
    steps = event("shed", 1), event("shed", 0.2, start_s=11 * HOUR)
    assert power_kw(*steps, hour=13.7) == pytest.approx(118)
