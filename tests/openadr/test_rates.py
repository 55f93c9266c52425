"""The utility's prices and carbon intensities reach the planner."""

import numpy as np

from tests.openadr.making import event, hour
from thermofleet.aggregator.control.foresight.course import Foresight
from thermofleet.aggregator.control.foresight.forecasts import Aims, at
from thermofleet.aggregator.forecast_store import ForecastStore
from thermofleet.common.series import Series


async def test_prices_outrank_a_file_until_they_are_withdrawn(server, operations, start_ven):
    store, poller = ForecastStore(Foresight(Aims())), start_ven()
    store.take("prices", Series(np.array([hour(0), hour(9)]), np.array([50, np.nan])), hour(0))
    poller.take_rates, hours = store.take_utility, hour(np.array([1, 2, 2.5, 3, 4]))
    server.held["/events"] = [
        event("PRICE", [[0.1, 0.2], -0.03], units="KWH", priority=5),
        event("PRICE", [0.9], id="peak", units="KWH", start=3, priority=1),
        event("GHG", [420], id="carbon", units="GHG"),
        event("PRICE", [7], id="gas", units="THERMS"),
    ]
    await poller.step(0)
    prices, carbon, _ = store.foresight.forecasts
    assert at(prices, hours).tolist() == [50, 100, 200, 900, 50]
    assert at(carbon, hours[1:2]) == 420
    assert [e.detail for e in operations.events] == ["PRICE is in THERMS, and not per kWh"]
    server.held["/events"] = []
    await poller.step(0)
    assert at(store.foresight.forecasts.prices, hours).tolist() == [50] * 5
