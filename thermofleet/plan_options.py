"""The flags of planning, which a scenario and the live aggregator share."""

import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import field_validator

from thermofleet.aggregator.control.allocator import Capacity
from thermofleet.aggregator.control.foresight.forecasts import (
    CARBON_PRICE,
    HORIZON_S,
    PLAN_STARTS,
    Aims,
)
from thermofleet.common.errors import InputError
from thermofleet.common.series import Series
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.in_memory import Data
from thermofleet.inputs.start import Start
from thermofleet.inputs.weather import weather_for_run
from thermofleet.options import option

planning = partial(option, panel="Planning")


class PlanOptions(Hints):
    capacity: Capacity = option(
        0.25,
        "The share of the baseline that a full signal moves, or auto for what each period allows.",
        "X",
        "Target",
    )
    prices: Path | Data | None = planning(None, "Run when these prices are low.", "FILE")
    carbon: Path | Data | None = planning(None, "Run when this carbon intensity is low.", "FILE")
    carbon_price: float = planning(
        CARBON_PRICE, "What a tonne of CO₂ counts for beside --prices.", "X", ge=0, le=1e9
    )
    peak_kw: float | None = planning(None, "Plan to stay under this power.", "KW", gt=0, le=1e8)
    plan_starts: float = planning(
        PLAN_STARTS, "The starts an hour that the plan may cost a device.", "X", ge=0.5, le=10
    )

    @field_validator("capacity", mode="before")
    @classmethod
    def _a_share_or_auto(cls, capacity: Any) -> Any:
        try:
            if capacity == "auto" or 0 <= float(capacity) <= 1:
                return capacity
        except (TypeError, ValueError):
            pass
        raise ValueError(f"give a share from 0 to 1, or auto, not {capacity!r}")

    def aims(self, run_s: float = Aims.run_s) -> Aims:
        given = {name: getattr(self, name) for name in ("carbon_price", "peak_kw", "plan_starts")}
        return Aims(**given, run_s=run_s)

    def unplanned(self) -> Iterator[tuple[str, str]]:
        """The flags that the files of a run leave without effect, and why."""
        if not (self.prices and self.carbon):
            yield "carbon_price", "without both --prices and --carbon"
        if not (self.prices or self.carbon):
            yield "plan_starts", "without --prices or --carbon"


def weather_ahead(source: Path | bytes, start: Start, duration_s: float, hints: Hints) -> Series:
    """A run's weather, and that of the plan's horizon after it if the file has so much."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)  # The run's own reading of the file gives them.
    try:
        weather = weather_for_run(source, start, duration_s + HORIZON_S, hints)[0]
    except InputError:
        weather = weather_for_run(source, start, duration_s, hints)[0]
    finally:
        logging.disable(before)
    # A day of hourly readings lacks its last midnight.
    time_s = np.union1d(weather.time_s, [max(duration_s, weather.time_s[-1])])
    return Series(time_s, weather.linear(time_s))
