"""`thermofleet meter`."""

from thermofleet.aggregator.meter import SummingMeter
from thermofleet.cli.connection import ClockOptions, run_role
from thermofleet.common.link import Link

Options = ClockOptions


def run(options: Options) -> None:
    link, topics = Link(options.grid()), options.topics()
    meter = SummingMeter(link, topics, options.clock_for(link, "meter"))

    async def serve() -> None:
        async with link:
            await meter.run()

    run_role(serve())
