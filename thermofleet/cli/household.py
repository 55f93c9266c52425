"""`thermofleet household`."""

import json
from typing import ClassVar, Literal

from thermofleet.cli.hardware import HardwareOptions
from thermofleet.device_agent.household.local_socket import ask
from thermofleet.device_agent.household.panel import SWITCHES
from thermofleet.options import option

_Switch = Literal["on", "off"] | None


class Options(HardwareOptions):
    skip: _Switch = option(None, "Stay out of the running event, or else of the next.", "WORD")
    opt_out: _Switch = option(None, "Stay out of the fleet until this is off again.", "WORD")
    manual: _Switch = option(None, "Leave the plug or the thermostat alone.", "WORD")
    set_mode: Literal["off", "cool", "heat", "auto", "electric"] | None = option(
        None, "Switch a relay's load off, or back to its kind's mode.", "MODE"
    )
    setpoint: float | None = option(None, "The band's middle, in the unit of the config's band.")
    drift: float | None = option(None, "How far it may drift from that.")
    offset: float | None = option(None, "What is added to the sensor's readings.")
    as_json: bool = option(False, "Print the whole state, as JSON.")

    unlisted: ClassVar = HardwareOptions.model_fields.keys() - {"id", "data_dir"}


def run(options: Options) -> int:
    wishes = options.model_dump(exclude={*HardwareOptions.model_fields, "as_json"})
    commands = {key.removeprefix("set_"): wish for key, wish in wishes.items() if wish is not None}
    commands |= {key: wish.upper() for key, wish in commands.items() if key in SWITCHES}
    state = ask(options.folder, commands)
    if options.set_mode and state["mode"] != options.set_mode:
        state["notice"] = f"this load has no mode {options.set_mode}"
    unit = f"°{state['unit']}"
    lines = {
        "status": state["status"],
        "temperature": state["temperature"] is not None and f"{state['temperature']} {unit}",
        "band": f"{state['setpoint']} {unit}, and may drift by {state['drift']}",
        "offset": state["offset"] and f"{state['offset']:+} {unit}",
        "event": state["event"],
        "this month": f"{state['shifted_kwh']} kWh shifted; events: {state['shifted_events']}",
        "notice": state["notice"],
    }
    text = "\n".join(f"{subject + ':':14}{line}" for subject, line in lines.items() if line)
    print(json.dumps(state) if options.as_json else text)
    return int(bool(commands and state["notice"]))
