"""A tank's regular hot cycle, against Legionella. Its state is two floats: see the slots."""

from thermofleet.device_agent.control.learning.slots import State

HOT_C, STARTS_C, STOPS_C = 60.0, 60.5, 62.0
HOLD_S = 1800.0

SINCE_S, HELD_S = range(2)
"""Since the last cycle ended; and how long the tank has now been hot without a break."""


def advance(state: State, dt_s: float, temp_c: float) -> None:
    """A tank that has been hot enough for long enough, for any cause, has had its cycle."""
    state[SINCE_S] += dt_s
    state[HELD_S] = state[HELD_S] + dt_s if temp_c >= HOT_C else 0.0
    if state[HELD_S] >= HOLD_S:
        state[SINCE_S] = 0.0


def is_due(state: State, every_s: float) -> bool:
    """An `every_s` of 0 means never."""
    return 0 < every_s <= state[SINCE_S]


def heats(on: bool, temp_c: float) -> bool:
    return temp_c < (STOPS_C if on else STARTS_C)
