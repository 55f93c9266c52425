"""The kinds of load, as data: which way each moves heat, what surrounds it, and its defaults."""

from enum import IntEnum
from typing import Literal, NamedTuple, get_args

KindName = Literal["ac", "heat-pump", "water-heater", "fridge"]
KIND_NAMES: tuple[KindName, ...] = get_args(KindName)

INDOORS_C = 20.0
"""What is taken to surround a tank or a fridge."""


class Kind(IntEnum):
    """In the order of the names. A heat pump that cools acts as an AC."""

    AC = 0
    HEAT_PUMP = 1
    WATER_HEATER = 2
    FRIDGE = 3


class Traits(NamedTuple):
    """All that control knows of a kind. Numbers alone, since the simulator compiles them in."""

    sign: float
    """1 if running cools, and −1 if it heats."""
    indoors: bool
    deadband_c: float
    """Of its own thermostat."""
    tops_up: bool
    """Whether its own thermostat keeps the band's needy end, and the grid may only add to that."""
    has_strip: bool
    """Whether its capacity follows the weather, with a resistance strip behind it."""
    upset_c: float
    """How far ordinary use, such as a door, may move it before running can answer."""
    runs_blind: bool
    """Whether stopping is the greater harm when its sensor fails."""


TRAITS = (
    Traits(1.0, False, 1.0, False, False, 0.0, False),
    Traits(-1.0, False, 1.0, False, True, 0.0, True),
    Traits(-1.0, True, 5.6, True, False, 0.0, False),
    Traits(1.0, True, 2.0, False, False, 0.5, True),
)
"""By `Kind`."""


class Usual(NamedTuple):
    """What a kind is called, and its settings where nobody gives any."""

    noun: str
    min_c: float
    max_c: float
    lock_s: float
    lowest_c: float
    highest_c: float
    """A band must lie between these two."""
    harm: str
    """What a band beyond them risks."""


USUAL = (
    Usual("AC", 23.0, 27.0, 180.0, -30.0, 50.0, "no room is kept there"),
    Usual("heat pump", 19.0, 23.0, 180.0, 5.0, 35.0, "pipes freeze, or people overheat"),
    Usual("water heater", 46.4, 60.0, 30.0, 40.0, 65.0, "bacteria breed, or the water scalds"),
    Usual("fridge", 2.0, 6.0, 180.0, -30.0, 8.0, "food spoils, or the compressor never rests"),
)
"""By `Kind`."""


def around_c(traits: Traits, outdoor_c: float) -> float:
    """The temperature that the load leaks to."""
    return INDOORS_C if traits.indoors else outdoor_c


def kind_named(name: KindName) -> Kind:
    return Kind(KIND_NAMES.index(name))


def unsafe_band(kind: Kind, min_c: float, max_c: float) -> str | None:
    """Why this band cannot be used for this kind, if it cannot."""
    usual = USUAL[kind]
    if usual.lowest_c <= min_c and max_c <= usual.highest_c:
        return None
    return (
        f"a band of {min_c:g} to {max_c:g} °C is unsafe for this {usual.noun}: outside "
        f"{usual.lowest_c:g} to {usual.highest_c:g} °C, {usual.harm}"
    )
