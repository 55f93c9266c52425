"""A scenario with its files read and its homes drawn: what a run starts from."""

from dataclasses import dataclass

from thermofleet.aggregator.control.foresight.forecasts import Forecasts
from thermofleet.aggregator.control.orders import Orders
from thermofleet.common.series import Series
from thermofleet.inputs.start import DEFAULT_START, Start
from thermofleet.thermal_plant.control.homes import Homes
from thermofleet.thermal_plant.control.loads import Setting
from thermofleet.thermal_plant.control.wall_thermostats import WallThermostats


@dataclass(frozen=True, kw_only=True, eq=False)
class Experiment:
    """Every time here is in seconds since the run's start."""

    homes: Homes
    steps: int
    outdoor_c: Series
    weather_label: str
    """For people: "35 °C, constant", a file's name, or "a generated hot day"."""
    orders: Orders
    """The schedule and the shed event."""
    regulation: Series | None
    start_of_day_s: float
    """The local time of day at which the run starts."""
    setting: Setting
    start: Start = DEFAULT_START
    forecasts: Forecasts = Forecasts()  # noqa: RUF009 - A tuple.
    """Empty unless the run has prices or carbon."""
    thermostats: WallThermostats | None = None
    """Of the homes that are reached only by their setpoints."""
