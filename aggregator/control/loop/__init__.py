"""The closed loop. docs/method.md has the derivation.

At each step, hand `take_reading` what the meter said, if anything. Then call `next_trim` if the
loop `can_steer`, and `skip_step` if not.

These are plain functions over floats, named tuples and arrays. The live aggregator calls them as
they are, and the simulator compiles them.
"""

from thermofleet.aggregator.control.loop.readings import (
    can_steer,
    is_live,
    metered_kw,
    take_reading,
)
from thermofleet.aggregator.control.loop.state import Loop, new_loop, noise_share
from thermofleet.aggregator.control.loop.trim import delay_s, expect, lead_s, next_trim, skip_step

__all__ = [
    "Loop",
    "can_steer",
    "delay_s",
    "expect",
    "is_live",
    "lead_s",
    "metered_kw",
    "new_loop",
    "next_trim",
    "noise_share",
    "skip_step",
    "take_reading",
]
