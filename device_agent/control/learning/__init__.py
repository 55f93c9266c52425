"""Learns a room from its own thermometer. docs/method.md has the method.

A learner is one flat buffer of STATE_SIZE floats. All but `export` and `restore` are plain
functions over it that the simulator compiles.
"""

from thermofleet.device_agent.control.learning.estimate import room
from thermofleet.device_agent.control.learning.learner import baseline_duty, observe, reset, trusted
from thermofleet.device_agent.control.learning.slots import STATE_SIZE
from thermofleet.device_agent.control.learning.storage import export, restore
from thermofleet.device_agent.control.learning.tracker import advance, outlook

__all__ = [
    "STATE_SIZE",
    "advance",
    "baseline_duty",
    "export",
    "observe",
    "outlook",
    "reset",
    "restore",
    "room",
    "trusted",
]
