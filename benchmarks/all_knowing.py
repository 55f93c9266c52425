"""The least that a day could cost: a linear program that knows every device, and never cycles."""

import highspy
import numpy as np

from thermofleet.common import heat_pump
from thermofleet.common.kinds import INDOORS_C, Kind
from thermofleet.experiment import Experiment
from thermofleet.thermal_plant.control.appliances import (
    MAINS_C,
    TAP_C,
    WATER_KWH_PER_L_C,
    draws_l,
)
from thermofleet.thermal_plant.control.loads import Loads

SLOT_S = 1800


def least_cost(experiment: Experiment, per_mwh, start_c, mean_c, last_c, from_s=0.0) -> float:
    """For a fleet of one kind, whose mean over the day and at its end are given.

    `per_mwh` has an entry a slot. A tank is taken to be mixed, and its draws to be known.
    """
    homes, slots = experiment.homes, len(per_mwh)
    count, kind = len(homes), Kind(homes.kind[0])
    seconds = from_s + np.arange(0, slots * SLOT_S, 60) + 30.0
    around_c = experiment.outdoor_c.linear(seconds).reshape(slots, -1).mean(axis=1)
    capacity = draw = np.ones(slots)
    low_c, used_c = homes.min_c, np.zeros((count, slots))
    if kind == Kind.HEAT_PUMP:
        capacity = np.array([heat_pump.capacity_share(each) for each in around_c])
        draw = np.array([heat_pump.power_share(each) for each in around_c])
        low_c = (homes.min_c + homes.max_c) / 2 - heat_pump.STRIP_STARTS_C
    if kind == Kind.WATER_HEATER:
        around_c, tanks = np.full(slots, INDOORS_C), Loads(homes, experiment.setting).state
        litres = 30 * np.array([draws_l(tanks, np.arange(count), at_s) for at_s in seconds])
        heat = litres[:, 0] * (TAP_C - MAINS_C) + litres[:, 1] * (mean_c - MAINS_C)
        used_kwh = WATER_KWH_PER_L_C * heat.reshape(slots, -1, count).sum(axis=1).T
        used_c = used_kwh / homes.c_kwh_per_c[:, None]
    kept = np.exp(-SLOT_S / homes.tau_s)[:, None]
    sign = -1.0 if kind == Kind.AC else 1.0
    moved_c = sign * (1 - kept) * homes.drop_c[:, None] * capacity
    given_c = (1 - kept) * around_c - used_c
    given_c[:, 0] += kept[:, 0] * start_c

    # A device that cannot keep its band, running flat out or not at all, is excused so far.
    least_c, most_c = np.empty((2, count, slots))
    cool_c = warm_c = np.zeros(count)
    for slot in range(slots):
        cool_c = kept[:, 0] * cool_c + given_c[:, slot] + np.minimum(moved_c[:, slot], 0)
        warm_c = kept[:, 0] * warm_c + given_c[:, slot] + np.maximum(moved_c[:, slot], 0)
        least_c[:, slot], most_c[:, slot] = (
            np.minimum(low_c, warm_c - 1e-6),
            np.maximum(homes.max_c, cool_c + 1e-6),
        )
        cool_c, warm_c = np.maximum(cool_c, least_c[:, slot]), np.minimum(warm_c, most_c[:, slot])

    size, highs = count * slots, highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", "ipm")
    highs.setOptionValue("run_crossover", "off")
    highs.addVars(size, np.zeros(size), np.ones(size))
    highs.addVars(size, least_c.ravel(), most_c.ravel())
    cost = homes.rated_kw[:, None] * draw * per_mwh * SLOT_S / 3600 / 1000
    highs.changeColsCost(size, np.arange(size, dtype=np.int32), cost.ravel())
    duty = np.arange(size).reshape(count, slots)
    temp, later = duty + size, np.arange(slots) > 0
    columns = np.stack([duty, temp, np.roll(temp, 1, axis=1)], -1).ravel().astype(np.int32)
    factors = np.stack([-moved_c, np.ones_like(moved_c), -kept * later], -1).ravel()
    starts, given = np.arange(0, 3 * size, 3, dtype=np.int32), given_c.ravel()
    highs.addRows(size, given, given, 3 * size, starts, columns, factors)
    weights = np.tile(np.r_[np.ones(slots - 1), 0.5], count)
    for columns, factors, total in (
        (temp.ravel(), weights, count * (mean_c * slots - start_c.mean() / 2)),
        (temp[:, -1], np.ones(count), count * last_c),
    ):
        highs.addRow(total, total, len(columns), columns.astype(np.int32), factors)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, highs.getModelStatus()
    return highs.getObjectiveValue()
