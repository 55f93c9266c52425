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
from thermofleet.sim.compiling import callee, inlined
from thermofleet.sim.fleet import (
    UW_PER_KW,
    Column,
    Fleet,
    Moment,
    compressor_of,
    limits_of,
    soa_of,
    told_outlook,
)
from thermofleet.sim.motion import coasted_c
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
    for i in range(len(fleet.devices)):
        device = fleet.devices[i]
        arrives = stack.due_step[i] == now.step and draws.uniform(key, i) >= now.loss
        # A unit that the guard has switched meanwhile is already where it was told to be.
        fresh = now.step - device.switched_step >= len(stack.change_kw)
        device.u0 = device.u1 = arrives and fresh
        if not device.watched:
            fleet.own[i] = device.u0


@callee
def command(
    stack: Stack, fleet: Fleet, weather: Column, others: Others | None, now: Moment, gap_kw: float
) -> None:
    """Start those most in need, or stop those least, until the gap is under half a unit."""
    delay_steps = len(stack.change_kw)
    slot = now.step % delay_steps
    stack.change_kw[slot] = 0.0
    for change_kw in stack.change_kw:
        gap_kw -= change_kw
    sign = 1.0 if gap_kw > 0 else -1.0
    size = _gather(stack, fleet.devices, weather, others, now, now.step + delay_steps, sign)
    for top in range(size // 2 - 1, -1, -1):
        _sink(stack, top, size)
    while size:
        i = stack.heap[0]
        rated_kw = (
            fleet.devices[i].rated_uw / UW_PER_KW * size_of(traits_at(others, i), now.outdoor_c)
        )
        if abs(gap_kw) - abs(stack.change_kw[slot]) < rated_kw / 2:
            return
        stack.due_step[i] = now.step + delay_steps
        stack.change_kw[slot] += sign * rated_kw
        size -= 1
        stack.heap[0] = stack.heap[size]
        _sink(stack, 0, size)


@inlined
def _gather(
    stack: Stack,
    devices: Column,
    weather: Column,
    others: Others | None,
    now: Moment,
    due_step: int,
    sign: float,
) -> int:
    """List the units that could switch the wanted way, and have no command on its way."""
    size = 0
    for i in range(len(devices)):
        device = devices[i]
        compressor = compressor_of(device, due_step)
        if compressor.on == (sign < 0) and stack.due_step[i] <= now.step:
            traits = traits_at(others, i)
            limits = limits_of(device, now.start_gap_s, traits)
            temp_c = coasted_c(device, weather, others, i, now.step)[0]
            outlook = told_outlook(device, traits, temp_c, now.outdoor_c)
            on = decide(Mode.MANAGED.value, compressor, limits, outlook, Odds(1.0, 1.0), 0.0, 0.0)
            stack.heap[size], stack.need[i] = (
                i,
                sign * (traits.sign * soa_of(device, temp_c) + (traits.sign < 0)),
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
