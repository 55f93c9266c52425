"""Learns a room from its own thermometer. docs/learning.md has the method.

A learner is one flat buffer of STATE_SIZE floats. All but `export` and `restore` are plain
functions over it that the simulator compiles.
"""

from device_agent.learning.estimate import room
from device_agent.learning.learner import baseline_duty, observe, reset, trusted
from device_agent.learning.slots import STATE_SIZE
from device_agent.learning.storage import export, restore
from device_agent.learning.tracker import advance, outlook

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
