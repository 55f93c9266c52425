"""The linear program: the cheapest course for the battery that keeps its mean and its starts."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.foresight import limits
from thermofleet.aggregator.control.foresight.battery import Prospect
from thermofleet.common.series import Floats

_START_H = 0.001
"""A start is worth this long of running, so that flat prices leave the fleet alone."""
_MISS, _OVERDRAFT, _DEBT = 30.0, 3.0, 3.0
"""In dearest kWh: for one that disobeys an order, an extra start, and one left owing."""


class Bounds(NamedTuple):
    """What orders ask of the steered fleet in each slot. The program may have to miss them."""

    least_kw: Floats
    most_kw: Floats
    first_kw: tuple[float, float]
    """The first slot's power must lie between these."""


class Account(NamedTuple):
    """What must be in balance at the end of each of the `slots`, and at the end of the last."""

    slots: list[int]
    starts_per_h: float
    spare_starts: float
    spare_kwh_h: float
    """The integral so far of the charge over the thermostats'."""
    usual_kwh: Floats
    """The thermostats' charge at each edge."""


def _drift_past_full(ahead: Prospect) -> Floats:
    """How much further the weather alone would take a fleet that ended each slot full."""
    kept, added = ahead.kept(ahead.hours)
    gained_kwh = -added * (ahead.need_kw + ahead.leak_per_h * ahead.full_kwh)
    drift_kwh = np.zeros(len(kept) + 1)
    for slot in reversed(range(len(kept))):
        drift_kwh[slot] = max(gained_kwh[slot] + drift_kwh[slot + 1], 0.0)
    return np.asarray(np.maximum(drift_kwh[1:], gained_kwh))


class _Program:
    """Columns come a block at a time, and so do rows."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[tuple[Floats, Floats, Floats]] = []
        self.width = 0

    def columns(
        self, cost: Floats, low: Floats | float = 0.0, high: Floats | float = math.inf
    ) -> Floats:
        self._columns.append(np.array(np.broadcast_arrays(cost, low, high)))
        self.width += len(cost)
        return np.arange(self.width - len(cost), self.width, dtype=float)

    def rows(
        self, low: Floats | float, high: Floats | float, *terms: tuple[Floats, Floats | float]
    ) -> None:
        """A row for each entry of the terms, which are columns and their factors."""
        columns = np.array([term[0] for term in terms]).T
        factors = np.array([np.broadcast_to(term[1], len(columns)) for term in terms]).T
        self._rows.append(
            (np.array(np.broadcast_arrays(low, high, columns[:, 0])), columns, factors)
        )

    def row(self, low: float, high: float, *terms: tuple[Floats, Floats | float]) -> None:
        """One row, that sums its terms."""
        columns = np.concatenate([term[0] for term in terms])
        factors = np.concatenate([np.broadcast_to(f, len(c)) for c, f in terms])
        self._rows.append((np.array([[low], [high], [0.0]]), columns[None], factors[None]))

    def solve(self) -> Floats | None:
        import highspy  # Only a fleet that plans pays for it.

        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("time_limit", 5.0)
        cost, low, high = np.concatenate(self._columns, axis=1)
        highs.addVars(self.width, low, high)
        highs.changeColsCost(self.width, np.arange(self.width, dtype=np.int32), cost)
        for (least, most, _), columns, factors in self._rows:
            starts = np.arange(0, columns.size, columns.shape[1], dtype=np.int32)
            entries = columns.ravel().astype(np.int32), factors.ravel()
            highs.addRows(len(columns), least.copy(), most.copy(), columns.size, starts, *entries)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.array(highs.getSolution().col_value)


def cheapest_kw(
    ahead: Prospect, cost: Floats, bounds: Bounds, account: Account, last_kw: float
) -> Floats | None:
    """The steered fleet's power in each slot; None if HiGHS finds none.

    Inside, powers are shares of rated power and charges are hours of it, whatever the fleet's size.
    """
    rated_kw, hours, slots = ahead.rated_kw, ahead.hours, len(cost)
    need, charge = ahead.need_kw / rated_kw, ahead.charge_kwh / rated_kw
    worn, full = limits.worn_edge_kwh(ahead) / rated_kw, ahead.full_kwh / rated_kw
    usual, ones = account.usual_kwh / rated_kw, np.ones(slots)
    start_cost = _START_H * np.abs(cost).mean() / (np.abs(cost).max() or 1.0) + 1e-6
    cost = cost / (np.abs(cost).max() or 1.0)
    program, inf = _Program(), math.inf

    least, most = np.zeros(slots), np.maximum(limits.MOST_DUTY, need)
    least[0], most[0] = np.divide(bounds.first_kw, rated_kw)
    power = program.columns(cost * hours, least, most)
    free = np.full(slots, inf)
    charges = program.columns(np.zeros(slots + 1), np.r_[charge, -free], np.r_[charge, free])
    before, after = charges[:-1], charges[1:]
    kept, added = ahead.kept(hours)
    program.rows(-added * need, -added * need, (after, 1), (before, -kept), (power, -added))

    # Only the weather, or a promise, may take it past these.
    beyond = program.columns(10 * _MISS * ones)
    left = np.exp(-hours / limits.APPROACH_H)
    left[0] = 0.0  # The devices' own ranges say it better.
    bottom, top = np.divide(limits.edges_kwh(ahead), rated_kw)
    program.rows(-inf, (1 - left) * top, (after, 1), (before, -left), (beyond, -1))
    # Nothing can empty a room that a cold night fills, so such a night must find room in it.
    drift = _drift_past_full(ahead) / rated_kw
    clear = np.where(drift > 0, np.maximum(full - limits.SPREAD * drift, usual[1:]), inf)
    program.rows(-inf, clear, (after, 1), (program.columns(_DEBT * ones), -1))
    program.rows((1 - left) * bottom, inf, (after, 1), (before, -left), (beyond, 1))
    unasked_kw, less_per_h = limits.topped_up_kw(ahead, ahead.need_kw)
    program.rows(unasked_kw / rated_kw, inf, (power, 1), (before, less_per_h), (beyond, 1))
    missed = program.columns(_MISS * hours)
    program.rows(-inf, bounds.most_kw / rated_kw, (power, 1), (missed, -1))
    program.rows(bounds.least_kw / rated_kw, inf, (power, 1), (missed, 1))

    cycling, rises = program.columns(start_cost * hours), program.columns(start_cost * ones)
    for edge, inward in ((full, -1), (worn, 1)):
        duty, distances = need + ahead.leak_per_h * edge, limits.distances_h(ahead)
        for near, far in itertools.pairwise(distances):
            dear, cheap = limits.cycling_per_h(duty, near), limits.cycling_per_h(duty, far)
            slope = inward * (dear - cheap) / (far - near)
            floor = dear + slope * (edge + inward * near)
            program.rows(floor, inf, (cycling, 1), (after, slope))
    # Each device that a rise in power takes is a start as well.
    program.row(-last_kw / rated_kw, inf, (rises[:1], 1), (power[:1], -1))
    if slots > 1:
        program.rows(0, inf, (rises[1:], 1), (power[1:], -1), (power[:-1], 1))

    slack = limits.MEAN_SLACK * ahead.span_kwh / rated_kw
    for end in sorted({*account.slots, slots - 1}):
        upto, (overdraft, lack, debt) = (
            slice(end + 1),
            program.columns(np.array([_OVERDRAFT, _DEBT / 6, _DEBT]))[:, None],
        )
        allowed = account.spare_starts + account.starts_per_h * hours[upto].sum()
        spent = (cycling[upto], hours[upto]), (rises[upto], 1)
        program.row(-inf, allowed, *spent, (overdraft, -1))
        weights = np.convolve(hours[upto], [0.5, 0.5])
        owed = weights @ (usual[: end + 2] - slack) - account.spare_kwh_h / rated_kw
        program.row(float(owed), inf, (charges[: end + 2], weights), (lack, 1))
        if end == slots - 1:
            program.row(usual[-1], inf, (after[-1:], 1), (debt, 1))
            program.row(-inf, max(usual[-1], 0.0), (after[-1:], 1), (debt, -1))
    solution = program.solve()
    return None if solution is None else solution[power.astype(int)] * rated_kw
