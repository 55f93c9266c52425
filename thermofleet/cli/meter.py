"""`thermofleet meter`."""

from aggregator.meter import SummingMeter
from common.link import Link
from thermofleet.cli.connection import ClockOptions, run_role

Options = ClockOptions


def run(options: Options) -> None:
    link, topics = Link(options.grid()), options.topics()
    meter = SummingMeter(link, topics, options.clock_for(link, "meter"))

    async def serve() -> None:
        async with link:
            await meter.run()

    run_role(serve())
