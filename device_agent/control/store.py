"""A load as a store that its need drains and running fills, whichever way it moves heat."""

from typing import NamedTuple

from thermofleet.common import heat_pump
from thermofleet.common.kinds import TRAITS, Kind, Traits
from thermofleet.common.room import Room, settle_c

_STRIP_CLEARANCE_C = 0.3
_EASY_DUTY, _FULL_DUTY = 0.75, 0.95
_LEAST_CAPACITY = 1e-3
_HOPELESS_DUTY = 10.0


class Limits(NamedTuple):
    """What the owner has set. No message changes these."""

    min_c: float
    max_c: float
    lock_s: float
    start_gap_s: float
    """The least time between two starts, unless comfort needs one; 0 for no limit."""
    traits: Traits = TRAITS[Kind.AC]


class Outlook(NamedTuple):
    """What the agent believes of its room right now."""

    temp_c: float
    off_c_per_s: float
    """How fast the temperature would rise at rest."""
    on_c_per_s: float
    """The same while running."""
    margin_c: float
    """How far to stay from the band's edges, for what the belief may have wrong."""


class Store(NamedTuple):
    """The band and the outlook, times the kind's sign: higher always means more need."""

    need_c: float
    full_c: float
    empty_c: float
    off_c_per_s: float
    on_c_per_s: float
    margin_c: float


def capacity_of(traits: Traits, around_c: float) -> float:
    """The heat that running moves, over the rated heat. Never quite 0, to divide by."""
    return max(heat_pump.capacity_share(around_c), _LEAST_CAPACITY) if traits.has_strip else 1.0


def at_capacity(room: Room, traits: Traits, around_c: float) -> Room:
    return Room(room.tau_s, room.drop_c * capacity_of(traits, around_c), room.gain_c)


def with_use(room: Room, duty: float) -> Room:
    """The same room, where draws or doors take a share `duty` of running to make up for."""
    return Room(room.tau_s, room.drop_c, room.gain_c + duty * room.drop_c)


def outlook_of(room: Room, temp_c: float, around_c: float, margin_c: float = 0.0) -> Outlook:
    """The outlook of an agent that was told the truth about a first-order room."""
    idle_c, per_s = around_c + room.gain_c, 1.0 / room.tau_s
    return Outlook(
        temp_c,
        (settle_c(idle_c, room.drop_c, 0.0) - temp_c) * per_s,
        (settle_c(idle_c, room.drop_c, 1.0) - temp_c) * per_s,
        margin_c,
    )


def store_of(limits: Limits, outlook: Outlook) -> Store:
    sign = limits.traits.sign
    one_c, other_c = sign * limits.min_c, sign * limits.max_c
    return Store(
        sign * outlook.temp_c,
        min(one_c, other_c),
        max(one_c, other_c),
        sign * outlook.off_c_per_s,
        sign * outlook.on_c_per_s,
        outlook.margin_c,
    )


def need_share(store: Store) -> float:
    """0 when the store is full, and 1 when it is empty."""
    return (store.need_c - store.full_c) / (store.empty_c - store.full_c)


def thermostat_c(store: Store, traits: Traits) -> tuple[float, float]:
    """The needs at which the load's own thermostat stops, and starts."""
    band_c = store.empty_c - store.full_c
    deadband_c = min(traits.deadband_c, band_c / 2)
    if traits.tops_up:
        return store.empty_c - deadband_c, store.empty_c
    inset_c = band_c / 2 - deadband_c / 2
    return store.full_c + inset_c, store.empty_c - inset_c


def rests_on_strip(store: Store, traits: Traits) -> bool:
    """Whether running means the strip alone, so that all heat put in store is dear."""
    return traits.has_strip and _holding_duty(store) >= _HOPELESS_DUTY


def lent(store: Store, traits: Traits) -> Store:
    """The part of the store that the grid may spend.

    A house must stay clear of its strip. And a compressor with little to spare cannot win back
    what was spent, so then the house is kept as warm as its thermostat ever has it.
    """
    if not traits.has_strip:
        return store
    middle_c = (store.full_c + store.empty_c) / 2
    easy_c = min(middle_c + heat_pump.STRIP_STARTS_C - _STRIP_CLEARANCE_C, store.empty_c)
    strain = (_holding_duty(store) - _EASY_DUTY) / (_FULL_DUTY - _EASY_DUTY)
    empty_c = easy_c + min(max(strain, 0.0), 1.0) * (thermostat_c(store, traits)[0] - easy_c)
    need_c, full_c, _, off_c_per_s, on_c_per_s, margin_c = store
    return Store(need_c, full_c, empty_c, off_c_per_s, on_c_per_s, margin_c)


def _holding_duty(store: Store) -> float:
    return store.off_c_per_s / max(store.off_c_per_s - store.on_c_per_s, 1e-12)
