"""What the fleet could shed, and what an event would deliver, in the weather of their own hours."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.foresight import limits, stand_ins
from thermofleet.aggregator.control.foresight.battery import Prospect
from thermofleet.aggregator.control.foresight.course import Foresight, standing
from thermofleet.aggregator.control.foresight.forecasts import HORIZON_S
from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.aggregator.control.plan import Reach, event_edges_s
from thermofleet.aggregator.control.planner import Planner
from thermofleet.common.series import Floats
from thermofleet.common.timing import DAY_S, HOUR_S, PERIOD_S

SHEDS_S = (1800.0, 3600.0, 7200.0, 14400.0)
FURTHEST_PREVIEW_S = 7 * DAY_S
_STEP_S = 300.0


class Rehearsal(NamedTuple):
    """The whole metered load under its orders. Powers are by step, and the rest by edge."""

    edges_s: Floats
    charge_kwh: Floats
    baseline_kw: Floats
    target_kw: Floats
    power_kw: Floats


class Sheds(NamedTuple):
    start_s: Floats
    baseline_kw: Floats
    shed_kw: Floats
    """A row for each of `SHEDS_S`: the mean by which a full shed from each start would cut it."""


class Preview(NamedTuple):
    baseline_kwh: float
    asked_kwh: float
    """Under the baseline, as the next is."""
    delivered_kwh: float
    holds_s: float
    """For how long the fleet stays within a tenth of its baseline of what is asked."""
    outdoor_c: float | None
    """The mean of the forecast. None if there is none for those hours."""


def rehearse(
    foresight: Foresight, orders: Orders, end_s: float, until: tuple[float, Orders] | None = None
) -> tuple[Prospect, Rehearsal]:
    """From the open period's start, by the rules that will set the target.

    `until` is a time, and the orders that stood before it.
    """
    opens_s = foresight.edges_s(orders, end_s)
    edges_s = np.union1d(np.arange(opens_s[0], end_s, _STEP_S), opens_s)
    edges_s = np.union1d(edges_s, [s for s in event_edges_s(orders) if opens_s[0] < s < end_s])
    ahead = foresight.battery.ahead(edges_s, foresight.forecasts.weather, opens_s)
    planner = Planner(foresight.aims.peak_kw)
    planner.rated_kw = ahead.rated_kw
    planner.follow(foresight.course and foresight.course.series)
    charge_kwh, opening = ahead.charge_kwh, set(opens_s.tolist())
    charges_kwh, rows, since = [charge_kwh], np.zeros((len(edges_s) - 1, 3)), 0
    each_kwh = stand_ins.spread_kwh(ahead, charge_kwh)
    for step, hours in enumerate(ahead.hours.tolist()):
        at_s, need_kw, fixed_kw = float(edges_s[step]), ahead.need_kw[step], ahead.fixed_kw[step]
        in_force = until[1] if until and at_s + hours * HOUR_S / 2 < until[0] else orders
        if at_s in opening:
            baseline_kw = float(ahead.baseline_at(step, charge_kwh)) + fixed_kw
            most_kw = limits.offered_max_kw(ahead, need_kw, charge_kwh) + fixed_kw
            planner.reach = Reach(0.0, most_kw, baseline_kw)
            unused_kw = (rows[since:step, 0] - rows[since:step, 2]).sum() / max(step - since, 1)
            planner.open_period(in_force, at_s, unused_kw)
            since = step
        target_kw = planner.advance(in_force, at_s + hours * HOUR_S / 2).power_kw
        power_kw, each_kwh = stand_ins.follow(ahead, need_kw, each_kwh, target_kw - fixed_kw, hours)
        rows[step] = planner.reach.baseline_kw, target_kw, power_kw + fixed_kw
        charges_kwh.append(charge_kwh := float(stand_ins.mean_kwh(ahead, each_kwh)))
    return ahead, Rehearsal(edges_s, np.array(charges_kwh), *rows.T)


def sheds(foresight: Foresight, orders: Orders) -> Sheds:
    """With no notice, so with no charging ahead, from each period's start for 36 hours."""
    end_s = foresight.battery.seen[-1].start_s + HORIZON_S + PERIOD_S
    last_s = end_s + SHEDS_S[-1]
    ahead, course = rehearse(foresight, standing(orders, end_s - 2 * HORIZON_S, last_s), last_s)
    starts_s = foresight.edges_s(Orders(), end_s)[:-1]
    each_kwh = stand_ins.spread_kwh(ahead, np.interp(starts_s, course.edges_s, course.charge_kwh))
    cuts_kw = []
    for after_s in np.arange(0.0, SHEDS_S[-1], _STEP_S):
        steps = np.searchsorted(course.edges_s, starts_s + after_s, "right") - 1
        if after_s % PERIOD_S == 0:
            baseline_kw = ahead.baseline_at(steps, stand_ins.mean_kwh(ahead, each_kwh))
        power_kw, each_kwh = stand_ins.follow(
            ahead, ahead.need_kw[steps], each_kwh, 0.0, _STEP_S / HOUR_S
        )
        cuts_kw.append(baseline_kw - power_kw)
    shed_kw = [np.mean(cuts_kw[: round(for_s / _STEP_S)], axis=0) for for_s in SHEDS_S]
    usual_kw = course.baseline_kw[np.searchsorted(course.edges_s, starts_s, "right") - 1]
    return Sheds(starts_s, usual_kw, np.maximum(shed_kw, 0.0))


def next_hour_kw(foresight: Foresight) -> float:
    """The mean by which a full shed from the open period's start would cut the baseline."""
    start_s = foresight.battery.seen[-1].start_s
    end_s = start_s + HOUR_S
    shed = Event(
        id="", name="", source="operator", kind="shed", start_s=start_s, end_s=end_s, value=1.0
    )
    course = rehearse(foresight, Orders(events=(shed,)), shed.end_s)[1]
    return max(float(np.mean(course.baseline_kw - course.power_kw)), 0.0)


def preview(
    foresight: Foresight, orders: Orders, event: Event, now_s: float = -math.inf
) -> Preview | None:
    """`orders` hold the event, from `now_s`. None if too little is known, or it is too far off."""
    if not (foresight.ready and foresight.battery.known):
        return None
    opened_s = foresight.battery.seen[-1].start_s
    if not opened_s < event.end_s <= opened_s + FURTHEST_PREVIEW_S:
        return None
    orders, foresight = standing(orders, opened_s, event.end_s), foresight.copied()
    foresight.revise(orders)
    before = replace(orders, events=tuple(other for other in orders.events if other != event))
    _, course = rehearse(foresight, orders, event.end_s, (now_s, before))
    during = course.edges_s[1:] > event.start_s
    hours = np.diff(course.edges_s)[during] / HOUR_S
    baseline_kw, target_kw, power_kw = (values[during] for values in course[2:])
    held = np.cumprod(np.abs(power_kw - target_kw) <= 0.1 * baseline_kw + 1e-6)
    weather, outdoor_c = foresight.forecasts.weather, None
    if weather and event.end_s <= weather.time_s[-1]:
        middles_s = course.edges_s[1:][during] - hours * HOUR_S / 2
        outdoor_c = float(weather.linear(middles_s) @ hours / hours.sum())
    return Preview(
        baseline_kwh=float(baseline_kw @ hours),
        asked_kwh=float((baseline_kw - target_kw) @ hours),
        delivered_kwh=float((baseline_kw - power_kw) @ hours),
        holds_s=round(float(held @ hours * HOUR_S), 3),
        outdoor_c=outdoor_c,
    )


def thermostats_kw(ahead: Prospect) -> Floats:
    """What the whole metered load would draw, were it left alone."""
    charge_kwh, drawn_kw = 0.0, []
    for need_kw, hours in zip(ahead.need_kw.tolist(), ahead.hours.tolist(), strict=True):
        kept, added = ahead.kept(hours)
        drawn_kw.append(max(need_kw - kept * charge_kwh / added, 0.0))
        charge_kwh = ahead.on_thermostats(charge_kwh, need_kw, hours)
    return np.asarray(drawn_kw + ahead.fixed_kw)
