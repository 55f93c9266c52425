"""`thermofleet agent`."""

import logging

from thermofleet.cli.connection import FleetOptions, run_role
from thermofleet.cli.emulated_agents import EmulatedOptions, run_hosted
from thermofleet.cli.hardware import HardwareOptions, cautions
from thermofleet.common.errors import InputError
from thermofleet.device_agent.real_time import run_thermostat, switch_off
from thermofleet.options import flag, option

_log = logging.getLogger(__name__)

_HARDWARE_ONLY = HardwareOptions.model_fields.keys() - EmulatedOptions.model_fields.keys()


class Options(HardwareOptions):
    switch_off: bool = option(
        False, "Only leave the relay as is safe, or put the setpoint back, after an agent has died."
    )


def run(options: Options) -> int:
    if options.devices or options.fleet:
        if stray := sorted(options.model_fields_set & {*_HARDWARE_ONLY, "switch_off"}):
            raise InputError(
                f"{flag(stray[0])} is for a real load, "
                "not for the emulated homes of --devices or --fleet"
            )
        run_hosted(options.model_copy(update={"broker": options.broker or FleetOptions().broker}))
        return 0
    if not options.model_fields_set & _HARDWARE_ONLY:
        raise InputError(
            "give --sensor, --relay and --rated-kw for a real load (or see `thermofleet setup`), "
            "or --devices or --fleet for emulated homes"
        )
    home = options.installation()
    if options.switch_off:
        return 0 if run_role(switch_off(home)) else 1
    for caution in cautions(home):
        _log.warning("warning: %s", caution)
    run_role(run_thermostat(home))
    return 0
