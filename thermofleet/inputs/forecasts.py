"""Prices, carbon or weather for a live aggregator, on the fleet's calendar."""

import math
from datetime import datetime, timedelta
from pathlib import Path

from thermofleet.common.errors import InputError
from thermofleet.common.series import Series
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.in_memory import Data
from thermofleet.inputs.prices import read_carbon, read_prices
from thermofleet.inputs.start import Start
from thermofleet.inputs.weather import weather_for_run


def read_forecast(
    subject: str, source: Path | bytes, now: datetime, hints: Hints, name: str = ""
) -> Series:
    """In UTC seconds. Plain clock times fall on the day of `now`, in its zone."""
    if subject != "weather":
        read = read_prices if subject == "prices" else read_carbon
        return read(source, now, hints, name=name)
    source = Data(source, name) if isinstance(source, bytes) else source
    start = Start(None, now.month, now.day, now.hour * 3600.0 + now.minute * 60 + now.second)
    try:
        return weather_for_run(source, start, math.inf, hints)[0].shifted(now.timestamp())
    except InputError as error:
        # A forecast may begin after now.
        weather, start = weather_for_run(source, None, math.inf, hints)
        if start.year is None:
            raise error from None
    first = datetime(start.year, start.month, start.day, tzinfo=now.tzinfo)
    return weather.shifted((first + timedelta(seconds=start.of_day_s)).timestamp())
