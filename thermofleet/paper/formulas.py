"""The paper's formulas, evaluated as printed and set against the product's."""

import numpy as np

from thermofleet.common.room import Room, approach, relax_c, room_of, settle_c
from thermofleet.common.timing import PERIOD_S
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.machine import paper_odds, steady_state
from thermofleet.device_agent.control.ranges import duties_of
from thermofleet.device_agent.control.store import Limits
from thermofleet.paper.claims import Claim
from thermofleet.paper.shares import LOCK_S

# The middle of the paper's table.
_ROOM = room_of(r_c_per_kw=3.0, c_kwh_per_c=2.0, rated_kw=2.75, cop=2.75)
_LIMITS = Limits(23.0, 27.0, LOCK_S, 0.0)
_ROUNDING = 1e-9


def formula_claims() -> list[Claim]:
    return [_solution(_ROOM, 25.0, 35.0), _range(_ROOM, 23.0, 15.0), _four_cases(), _extremes()]


def _solution(room: Room, start_c: float, outdoor_c: float) -> Claim:
    share = approach(PERIOD_S, room.tau_s)
    printed_c = relax_c(start_c, outdoor_c + room.drop_c, share)
    ours_c = relax_c(start_c, settle_c(outdoor_c, room.drop_c, 1.0), share)
    stepped_c = start_c
    for _ in range(round(PERIOD_S)):
        stepped_c += (outdoor_c - stepped_c - room.drop_c) / room.tau_s
    return Claim(
        "room-solution",
        "The room's equation is solved by relaxing toward T_out + Q·R.",
        "It agrees within 0.01 °C with the equation, stepped second by second.",
        f"After 30 min of cooling from {start_c:g} °C at {outdoor_c:g} °C outdoors, it gives "
        f"{printed_c:.2f} °C and the equation {stepped_c:.2f} °C. "
        f"T_out − Q·R gives {ours_c:.2f} °C.",
        abs(printed_c - stepped_c) <= 0.01,
    )


def _range(room: Room, temp_c: float, outdoor_c: float) -> Claim:
    def unclipped(end_c: float) -> float:
        toward_c = temp_c + (end_c - temp_c) / approach(PERIOD_S, room.tau_s)
        return (outdoor_c - toward_c) / room.drop_c

    low, high = max(unclipped(_LIMITS.max_c), 0.0), min(unclipped(_LIMITS.min_c), 1.0)
    ours = duties_of(Mode.PAPER, room, _LIMITS, temp_c, outdoor_c, PERIOD_S)
    return Claim(
        "range",
        "P_min clipped below and P_max clipped above make a range.",
        "With the sign corrected, P_min is no more than P_max on a cool night.",
        f"A room at {temp_c:g} °C with {outdoor_c:g} °C outdoors offers {low:.2f} to {high:.2f} of "
        f"rated power. Clipping both ends gives {ours.low:.2f} to {ours.high:.2f}.".replace(
            "-", "−"
        ),
        low <= high,
    )


def _four_cases() -> Claim:
    duties = np.linspace(0.001, 0.999, 999).tolist()
    worst = max(abs(_expected_duty(duty) - duty) for duty in duties)
    return Claim(
        "four-cases",
        "The four cases for u0 and u1 make the expected power equal the target.",
        "To within rounding, for duties from 0.001 to 0.999.",
        f"The largest difference over {len(duties)} duties is {worst:.0e} of rated power.",
        worst <= _ROUNDING,
    )


def _extremes() -> Claim:
    never_off, never_on = paper_odds(1.0, LOCK_S).u0, paper_odds(0.0, LOCK_S).u1
    return Claim(
        "extreme-duties",
        "A mean stay of Δt/u describes every target from zero to rated power.",
        "Duty 0 and duty 1 can be met with no division by zero.",
        f"Duty 0 needs u1 = {never_on:g} and duty 1 needs u0 = {never_off:g}. "
        "Read as “stay off” and “stay on”, they give duties of "
        f"{_expected_duty(0.0):g} and {_expected_duty(1.0):g}.",
        min(never_on, never_off) > 0,
    )


def _expected_duty(duty: float) -> float:
    on, _, on_locked, _ = steady_state(paper_odds(duty, LOCK_S), LOCK_S)
    return on + on_locked
