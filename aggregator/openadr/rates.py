"""The prices and carbon intensities in the utility's events, for the planner."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.foresight.forecasts import Forecasts, Subject
from thermofleet.common.series import Series

SUBJECT_OF: dict[str, Subject] = {"PRICE": "prices", "GHG": "carbon"}

_FACTORS = {"PRICE": {"KWH": 1e3, "MWH": 1.0}, "GHG": {"GHG": 1.0, "KWH": 1.0, "G/KWH": 1.0}}
"""To our own units: per MWh, and g/kWh. OpenADR's are per kWh unless it says otherwise."""


class Rate(NamedTuple):
    start_s: float
    end_s: float
    subject: Subject
    value: float
    priority: int


def in_our_units(payload_type: str, value: float, units: str | None) -> float:
    factor = _FACTORS[payload_type].get((units or "KWH").upper())
    if factor is None:
        raise ValueError(f"{payload_type} is in {units}, and not per kWh")
    return value * factor


def as_forecasts(rates: Iterable[Rate]) -> Forecasts:
    """Where they overlap, the lowest priority number wins; then the latest start."""
    weakest_first = sorted(rates, key=lambda rate: (-rate.priority, rate.start_s))
    found = {}
    for subject in {rate.subject for rate in weakest_first}:
        ours = [rate for rate in weakest_first if rate.subject == subject]
        time_s = np.unique([rate[:2] for rate in ours])
        values = np.full(len(time_s), math.nan)
        for rate in ours:
            values[slice(*np.searchsorted(time_s, rate[:2]))] = rate.value
        found[subject] = Series(time_s, values)
    return Forecasts(found.get("prices"), found.get("carbon"))
