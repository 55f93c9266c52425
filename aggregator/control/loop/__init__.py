"""The closed loop: one meter reading in, one trim out. docs/method.md has the derivation.

These are plain functions over floats, named tuples and arrays. The live aggregator calls them as
they are, and the simulator compiles them.
"""

from thermofleet.aggregator.control.loop.trim import (
    Loop,
    delay_s,
    expect,
    lead_s,
    new_loop,
    next_trim,
    skip_step,
)

__all__ = ["Loop", "delay_s", "expect", "lead_s", "new_loop", "next_trim", "skip_step"]
