"""A fleet's homes, as a table."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from thermofleet.common import heat_pump
from thermofleet.common.kinds import TRAITS, USUAL, Kind, around_c
from thermofleet.common.series import Bools, Floats, Ints
from thermofleet.common.timing import HOUR_S

COLUMNS = (
    "id", "r_c_per_kw", "c_kwh_per_c", "rated_kw", "cop", "lock_s", "min_c", "max_c",
    "start_c", "start_on",
)  # fmt: skip
"""And then `kind`, in a fleet that has more than ACs."""

# R, C, rated power and COP: the least, then the most. docs/loads.md says where they come from.
_RANGES = {
    Kind.AC: ((2.5, 1.5, 2.5, 2.5), (3.5, 2.5, 3, 3)),
    Kind.HEAT_PUMP: ((3.5, 1.5, 5.0, 3.2), (5.5, 2.5, 6.2, 3.8)),
    Kind.WATER_HEATER: ((350, 0.22, 4.0, 1.0), (500, 0.35, 5.0, 1.0)),
    Kind.FRIDGE: ((420, 0.012, 0.064, 1.5), (540, 0.017, 0.12, 1.9)),
}
_PREFIXES = ("ac", "hp", "wh", "fr")
_TANK_DUTY = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class Homes:
    """The columns of `devices.csv`, one entry a home."""

    id: list[str]
    r_c_per_kw: Floats
    c_kwh_per_c: Floats
    rated_kw: Floats
    cop: Floats
    lock_s: Floats
    min_c: Floats
    max_c: Floats
    start_c: Floats
    start_on: Bools
    kind: Ints

    def __len__(self) -> int:
        return len(self.id)

    @property
    def tau_s(self) -> Floats:
        return self.r_c_per_kw * self.c_kwh_per_c * HOUR_S

    @property
    def drop_c(self) -> Floats:
        """Positive, whichever way it moves heat."""
        return self.r_c_per_kw * self.cop * self.rated_kw

    @property
    def peak_kw(self) -> Floats:
        return peak_of(self.kind, self.rated_kw)

    @property
    def only_acs(self) -> bool:
        return not self.kind.any()

    @property
    def counts(self) -> dict[str, int]:
        """By the noun of each kind that is here."""
        found = zip(USUAL, np.bincount(self.kind).tolist(), strict=False)
        return {usual.noun: count for usual, count in found if count}

    @property
    def noun(self) -> str:
        return next(iter(self.counts)) if len(self.counts) == 1 else "device"

    def has(self, kind: Kind) -> bool:
        return bool((self.kind == kind).any())


def peak_of(kind: Ints, rated_kw: Floats) -> Floats:
    """With a heat pump's strip, and the most that the weather adds to its compressor."""
    most = heat_pump.STRIP_SHARE + heat_pump.power_share(np.inf)
    return np.where(kind == Kind.HEAT_PUMP, most * rated_kw, rated_kw)


def acting_kinds(kind: Ints, heating: bool) -> Ints:
    return kind.copy() if heating else np.where(kind == Kind.HEAT_PUMP, Kind.AC, kind)


def draw_homes(
    devices: int,
    seed: int,
    outdoor_c: float,
    mix: Mapping[Kind, float] | None = None,
    heating: bool = True,
) -> Homes:
    """ACs unless `mix` gives shares. `heating` is the heat pumps' season at the start."""
    kind = _dealt(devices, mix or {Kind.AC: 1.0})
    low, high = np.array([_RANGES[each] for each in Kind])[kind].transpose(1, 0, 2)
    # A row a home, so that a larger fleet begins with the homes of a smaller one.
    table = np.random.default_rng([seed, 0]).uniform(low, high, low.shape)
    r_c_per_kw, c_kwh_per_c, rated_kw, cop = table.round(4).T.copy()
    min_c, max_c, lock_s = np.array([(u.min_c, u.max_c, u.lock_s) for u in USUAL])[kind].T.copy()
    drop_c = r_c_per_kw * cop * rated_kw
    start_c, start_on = draw_start(
        acting_kinds(kind, heating), min_c, max_c, drop_c, seed, outdoor_c
    )
    return Homes(
        id=[f"{_PREFIXES[each]}{number:04d}" for number, each in enumerate(kind.tolist())],
        r_c_per_kw=r_c_per_kw,
        c_kwh_per_c=c_kwh_per_c,
        rated_kw=rated_kw,
        cop=cop,
        lock_s=lock_s,
        min_c=min_c,
        max_c=max_c,
        start_c=start_c,
        start_on=start_on,
        kind=kind,
    )


def _dealt(devices: int, mix: Mapping[Kind, float]) -> Ints:
    """Kinds in turn, so that any first part of the fleet is as near to the mix as it can be."""
    kinds = np.array([kind for kind in Kind if mix.get(kind)])
    if len(kinds) == 1:
        return np.full(devices, kinds[0])
    due = np.concatenate([(np.arange(devices) + 0.5) / mix[kind] for kind in kinds])
    return np.asarray(kinds[np.argsort(due, kind="stable")[:devices] // devices])


def draw_start(
    acting: Ints, min_c: Floats, max_c: Floats, drop_c: Floats, seed: int, outdoor_c: float
) -> tuple[Floats, Bools]:
    """Spread over their bands, each running with the chance that holds mid-band."""
    place, luck = np.random.default_rng([seed, 1]).random((len(min_c), 2)).T
    heats = acting == Kind.HEAT_PUMP
    place = np.where(heats, 0.25 + place / 2, place)  # Clear of the strip.
    sign, leaks_to_c = np.array([(t.sign, around_c(t, outdoor_c)) for t in TRAITS])[acting].T
    drop_c = sign * drop_c * np.where(heats, heat_pump.capacity_share(outdoor_c) or 1e-3, 1.0)
    duty = (leaks_to_c - (min_c + max_c) / 2) / drop_c
    duty[acting == Kind.WATER_HEATER] = _TANK_DUTY
    return (min_c + place * (max_c - min_c)).round(4), luck < duty
