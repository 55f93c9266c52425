"""A real aggregator and agents in memory, with the real API in front of them."""

import contextlib

from tests.operator.rig import TOKEN, client_of
from tests.roles.memory import ORIGIN_S, TOPICS, Fleet
from thermofleet.cli.operator_options import OperatorOptions, open_operations
from thermofleet.common.messages import Forecast


def tell(fleet, subject, values, step_s=1800.0, after_s=0.0):
    fields = {"start_s": ORIGIN_S + after_s, "step_s": step_s, "values": list(map(float, values))}
    fleet.send(TOPICS.forecast, Forecast, subject=subject, **fields)
    fleet.bus.deliver()


@contextlib.asynccontextmanager
async def serving(folder, fleet=None):
    fleet = fleet or Fleet(12).run(40)
    options = OperatorOptions(port=0, token=TOKEN, data_dir=folder)
    async with (
        open_operations(options, fleet.core, "Test", fleet.services[0].forecasts) as operations,
        client_of(operations.sign_in_url.partition("#")[0]) as client,
    ):
        operations.on_tick(fleet.snapshot)
        yield fleet, client
