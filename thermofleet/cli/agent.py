"""`thermofleet agent`."""

from common.errors import InputError
from thermofleet.cli.hosted import HostedOptions, run_hosted

Options = HostedOptions


def run(options: Options) -> None:
    if not (options.devices or options.fleet):
        raise InputError("give --devices or --fleet for emulated homes")
    run_hosted(options)
