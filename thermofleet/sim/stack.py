"""The yardstick: a central controller that sees every room, and commands units by name.

It knows the delay and the plan, but not the regulation signal's future. Its commands take the same
time as a trim, can be lost like one, and pass the same lockout and comfort guard.
"""

from typing import NamedTuple

import numpy as np

from thermofleet.common.series import Floats, Ints
from thermofleet.device_agent.control.law import Mode, decide
from thermofleet.device_agent.control.machine import Odds
from thermofleet.device_agent.control.ranges import size_of
from thermofleet.sim import draws
from thermofleet.sim.block import Moment
from thermofleet.sim.compiling import callee, inlined
from thermofleet.sim.fleet import UW_PER_KW, Fleet, compressor_at, limits_at, soa_at, told_outlook
from thermofleet.sim.other_loads import Others, is_due_hygiene, traits_at


class Stack(NamedTuple):
    due_step: Ints
    """When each device's latest command arrives."""
    change_kw: Floats
    """What the commands in flight will do, by the step at which they arrive."""
    heap: Ints
    need: Floats


def new_stack(devices: int, delay_steps: int) -> Stack:
    heap = np.zeros(devices, np.int64)
    return Stack(np.full(devices, -1, np.int64), np.zeros(delay_steps), heap, np.zeros(devices))


@callee
def deliver(stack: Stack, fleet: Fleet, now: Moment) -> None:
    """A command is a certain switch, for one step."""
    key = draws.key_of(now.seed, now.step, draws.LOSS)
    for i in range(len(fleet.on)):
        arrives = stack.due_step[i] == now.step and draws.uniform(key, i) >= now.loss
        # A unit that the guard has switched meanwhile is already where it was told to be.
        fresh = now.step - fleet.switched_step[i] >= len(stack.change_kw)
        fleet.u0[i] = fleet.u1[i] = arrives and fresh


@callee
def command(stack: Stack, fleet: Fleet, others: Others | None, now: Moment, gap_kw: float) -> None:
    """Start those most in need, or stop those least, until the gap is under half a unit."""
    delay_steps = len(stack.change_kw)
    slot = now.step % delay_steps
    stack.change_kw[slot] = 0.0
    for change_kw in stack.change_kw:
        gap_kw -= change_kw
    sign = 1.0 if gap_kw > 0 else -1.0
    size = _gather(stack, fleet, others, now, now.step + delay_steps, sign)
    for top in range(size // 2 - 1, -1, -1):
        _sink(stack, top, size)
    while size:
        i = stack.heap[0]
        rated_kw = fleet.rated_uw[i] / UW_PER_KW * size_of(traits_at(others, i), now.outdoor_c)
        if abs(gap_kw) - abs(stack.change_kw[slot]) < rated_kw / 2:
            return
        stack.due_step[i] = now.step + delay_steps
        stack.change_kw[slot] += sign * rated_kw
        size -= 1
        stack.heap[0] = stack.heap[size]
        _sink(stack, 0, size)


@inlined
def _gather(
    stack: Stack, fleet: Fleet, others: Others | None, now: Moment, due_step: int, sign: float
) -> int:
    """List the units that could switch the wanted way, and have no command on its way."""
    size = 0
    for i in range(len(fleet.on)):
        compressor = compressor_at(fleet, i, due_step)
        if compressor.on == (sign < 0) and stack.due_step[i] <= now.step:
            traits = traits_at(others, i)
            limits = limits_at(fleet, i, now.start_gap_s, traits)
            outlook = told_outlook(fleet, i, traits, now.outdoor_c)
            on = decide(Mode.MANAGED.value, compressor, limits, outlook, Odds(1.0, 1.0), 0.0, 0.0)
            stack.heap[size], stack.need[i] = (
                i,
                sign * (traits.sign * soa_at(fleet, i) + (traits.sign < 0)),
            )
            size += on != compressor.on and not is_due_hygiene(others, i)
    return size


@inlined
def _sink(stack: Stack, parent: int, size: int) -> None:
    # The standard library's heap would need a list, and compiled code here allocates nothing.
    heap, need = stack.heap, stack.need
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        if child + 1 < size and need[heap[child + 1]] > need[heap[child]]:
            child += 1
        if need[heap[child]] <= need[heap[parent]]:
            return
        heap[parent], heap[child] = heap[child], heap[parent]
        parent = child
