"""Turns orders into one target. The order of precedence lives here and nowhere else.

Release, then the operator's events, then OpenADR's, then pre-cooling and recovery around a shed,
then the schedule, then the plan against prices, then the baseline. Regulation moves about any of
the last three. A capacity limit caps whatever ranks below its source.
"""

import math
from typing import Literal, NamedTuple

from thermofleet.aggregator.control.orders import LONGEST_SHOULDER_S, Event, Orders

Driver = Literal[
    "released", "operator", "openadr", "precool", "recover", "regulation", "schedule", "random",
    "plan", "baseline",
]  # fmt: skip

# Aim a little under a cap, so that the loop's noise stays under it too.
CAP_HEADROOM = 0.02


class Reach(NamedTuple):
    """The fleet's sums for the period."""

    min_kw: float
    max_kw: float
    baseline_kw: float


class Plan(NamedTuple):
    power_kw: float
    driver: Driver
    event_id: str | None = None
    regulates: bool = False
    """Whether a regulation signal may move the target about `power_kw`."""
    limit_kw: float = math.inf
    order: tuple[str, float] | None = None
    """The event or schedule that holds the fleet, and its value, so that its end is noticed."""
    ordered_s: float = -math.inf
    """When that began, if it names a power to draw."""


def plan_at(
    orders: Orders,
    utc_s: float,
    reach: Reach,
    random_kw: float | None = None,
    need_kw: float = math.inf,
    cheapest: Plan | None = None,
) -> Plan:
    """The target at `utc_s`, before regulation.

    `random_kw` is the sum of random targets; `need_kw` is what recovery needs above the baseline;
    `cheapest` takes the baseline's place.
    """
    if orders.released:
        return Plan(reach.baseline_kw, "released")
    active = sorted(
        (e for e in orders.events if e.start_s <= utc_s < e.end_s and e.kind != "unsupported"),
        key=rank_of,
    )
    limit: Event | None = None
    for event in active:
        if event.kind != "limit":
            plan = _event_plan(event, reach.baseline_kw)
            break
        if limit is None or event.value < limit.value:
            limit = event
    else:
        plan = _shoulder(orders, utc_s, reach, need_kw) or _usual(orders, utc_s, reach, random_kw)
        plan = cheapest if cheapest and plan.driver == "baseline" else plan
    if limit is None:
        return plan
    limit_kw = limit.value * (1 - CAP_HEADROOM)
    if plan.power_kw <= limit_kw:
        return plan._replace(limit_kw=min(limit_kw, plan.limit_kw))
    return Plan(limit_kw, limit.source, limit.id, limit_kw=limit_kw, order=(limit.id, limit.value))


def rank_of(event: Event) -> tuple[bool, bool, int, float]:
    """The lowest comes first."""
    return event.source != "operator", event.kind != "limit", event.priority, -event.start_s


def regulated_kw(power_kw: float, swing_kw: float, signal: float, limit_kw: float) -> float:
    """A positive signal asks the grid for more supply, so the load goes down."""
    return min(max(power_kw - swing_kw * min(max(signal, -1.0), 1.0), 0.0), limit_kw)


def event_edges_s(orders: Orders) -> list[float]:
    """The times at which an event opens a period of its own."""
    acting = [event for event in orders.events if event.kind != "unsupported"]
    return sorted({edge_s for event in acting for edge_s in (event.start_s, event.end_s)})


def shed_phase(orders: Orders, utc_s: float) -> Literal["coming", "begun"] | None:
    """Whether `utc_s` lies between a shed's pre-cooling and the end of its recovery."""
    for first, last, shoulder_s in _shed_runs(orders):
        if first.start_s - shoulder_s <= utc_s < last.end_s + shoulder_s:
            return "begun" if utc_s > first.start_s else "coming"
    return None


def _event_plan(event: Event, baseline_kw: float) -> Plan:
    plan = Plan(0.0, event.source, event.id, order=(event.id, event.value))
    if event.kind == "shed":
        return plan._replace(power_kw=baseline_kw * (1 - event.value))
    power_kw = max(event.value + (baseline_kw if event.kind == "offset" else 0.0), 0.0)
    return plan._replace(power_kw=power_kw, ordered_s=event.start_s)


def _shed_runs(orders: Orders) -> list[tuple[Event, Event, float]]:
    """Sheds that touch are one to the rooms: the first, the last, and their joint shoulder."""
    runs: list[tuple[Event, Event, float]] = []
    for shed in sorted((e for e in orders.events if e.shoulder_s), key=lambda e: e.start_s):
        if runs and shed.start_s <= runs[-1][1].end_s:
            first, last, shoulder_s = runs.pop()
            last = max(last, shed, key=lambda e: e.end_s)
            runs.append((first, last, min(shoulder_s + shed.shoulder_s, LONGEST_SHOULDER_S)))
        else:
            runs.append((shed, shed, shed.shoulder_s))
    return runs


def _shoulder(orders: Orders, utc_s: float, reach: Reach, need_kw: float) -> Plan | None:
    """Recovery from a shed or pre-cooling for one; where they overlap, the lower cap."""
    caps: list[tuple[float, Driver, str]] = []
    for first, last, shoulder_s in _shed_runs(orders):
        if last.end_s <= utc_s < last.end_s + shoulder_s:
            caps.append((last.recover_cap, "recover", last.id))
        elif first.start_s - shoulder_s <= utc_s < first.start_s and first.precool_cap > 1:
            caps.append((first.precool_cap, "precool", first.id))
    if not caps:
        return None
    cap, driver, event_id = min(caps)
    power_kw = reach.baseline_kw * max(cap - CAP_HEADROOM, 1.0)
    if all(kind == "recover" for _, kind, _ in caps):
        power_kw = min(power_kw, reach.baseline_kw + need_kw)
    return Plan(min(power_kw, reach.max_kw), driver, event_id)


def _usual(orders: Orders, utc_s: float, reach: Reach, random_kw: float | None) -> Plan:
    if orders.schedule and utc_s >= orders.schedule.time_s[0]:
        scheduled_kw = float(orders.schedule.held(utc_s))
        if not math.isnan(scheduled_kw):
            return Plan(scheduled_kw, "schedule", regulates=True, order=("", 0.0))
    if random_kw is not None:
        return Plan(random_kw, "random")
    return Plan(reach.baseline_kw, "baseline", regulates=True)
