"""`thermofleet setup`. A flag answers its question, and goes into the config as it is."""

import asyncio
import logging
import os
import sys
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import tomli_w
import typer
from pydantic import SecretStr, ValidationError

from thermofleet.cli import check
from thermofleet.cli.connection import run_role
from thermofleet.cli.hardware import HardwareOptions, cautions
from thermofleet.cli.layering import layered
from thermofleet.common.errors import InputError
from thermofleet.common.files import write_private
from thermofleet.common.kinds import KIND_NAMES
from thermofleet.config_file import CONFIG_VERSION
from thermofleet.device_agent.checkup import examine, trial
from thermofleet.device_agent.checkup.trial import Found
from thermofleet.device_agent.drivers.ha.address import THERMOSTATS, EntityId, Server
from thermofleet.device_agent.drivers.ha.entities import Entity
from thermofleet.device_agent.installation import Installation
from thermofleet.options import explain, option

_BAND = ("min", "max", "setpoint", "drift")
_Answers = dict[str, Any]


class Options(HardwareOptions):
    out: Path = option(Path("agent.toml"), "The config to write.", "FILE")
    include: Path | None = option(None, "The fleet.toml from the fleet's operator.", "FILE")

    unlisted: ClassVar = check.Options.unlisted


def run(options: Options) -> int:
    if not os.access(options.out.absolute().parent, os.W_OK):
        raise InputError(f"--out: cannot write in {options.out.absolute().parent}")
    try:
        return _guide(options)
    except typer.Abort:
        raise InputError("the set-up was left unfinished, so no config is written") from None


def _guide(options: Options) -> int:
    if options.out.exists() and not typer.confirm(f"{options.out} exists. Replace it?"):
        return 1
    given = options.model_fields_set & HardwareOptions.model_fields.keys()
    answers: _Answers = {name: _plain(getattr(options, name)) for name in sorted(given)}
    if not options.ha_url:
        answers["ha_url"] = typer.prompt("Home Assistant's address, as in your browser")
    if not options.ha_token:
        print("Make a long-lived token under your profile, Security. It stays in this home.")
        answers["ha_token"] = typer.prompt("The token", hide_input=sys.stdin.isatty())
    server = Server.parse(answers["ha_url"], answers["ha_token"])
    found = asyncio.run(trial.find(server))
    device = _ask_device(answers, found)
    include = options.include or _ask_fleet(answers, options.out)
    home = _ask_settings(answers, found, device, include)
    if not _try(home):
        print("No config is written.")
        return 1
    joins = {"include": os.path.relpath(include, options.out.parent)} if include else {}
    write_private(options.out, tomli_w.dumps({"version": CONFIG_VERSION, **joins, **answers}))
    if device and typer.confirm("Add its switches and status to Home Assistant?", True):
        title = _title(device, found.entities[device])
        if cause := asyncio.run(trial.make_helpers(server, device, title)):
            print(f"They need an administrator's token ({cause}); `thermofleet household` works.")
    print(f"Wrote {options.out}. Start it with: thermofleet agent --config {options.out}")
    return 0


def _plain(value: object) -> object:
    if isinstance(value, SecretStr):
        return value.get_secret_value()
    return str(value.absolute()) if isinstance(value, Path) else value


def _title(name: EntityId, entity: Entity) -> str:
    title = str(entity.attributes.get("friendly_name", name.name))
    return "".join(filter(str.isprintable, title))[:60]


def _choose(question: str, found: Found, names: Collection[EntityId]) -> EntityId:
    if not names:
        raise InputError(f"Home Assistant has nothing to offer for: {question}")
    for number, name in enumerate(names, 1):
        entity = found.entities[name]
        print(f"{number:3}  {_title(name, entity)} ({name}): {entity.state[:20]!r}")
    ways = {str(key): name for n, name in enumerate(names, 1) for key in (n, name)}
    while (answer := typer.prompt(question, "1").strip()) not in ways:
        print(f"Give a number from 1 to {len(names)}, or an entity's id.")
    return ways[answer]


def _ask_device(answers: _Answers, found: Found) -> EntityId | None:
    if not (given := answers.get("thermostat") or answers.get("relay")):
        names = [
            n for domain in (*THERMOSTATS, "switch") for n in found.entities if n.domain == domain
        ]
        name = _choose("Which thermostat, water heater or plug?", found, names)
        answers["thermostat" if name.domain in THERMOSTATS else "relay"] = given = f"ha:{name}"
    if not (answers.get("thermostat") or answers.get("sensor")):
        names = [
            name
            for name, entity in found.entities.items()
            if name.domain == "sensor"
            and entity.attributes.get("unit_of_measurement") in ("°C", "°F")
        ]
        answers["sensor"] = f"ha:{_choose('Which thermometer is with it?', found, names)}"
    return next((name for name in found.entities if f"ha:{name}" == given.lower()), None)


def _ask_fleet(answers: _Answers, out: Path) -> Path | None:
    beside = out.with_name("fleet.toml")
    while not answers.get("broker"):
        question = "The fleet.toml from your fleet's operator, or none for now"
        answer = typer.prompt(question, str(beside) if beside.exists() else "none")
        if answer == "none":
            break
        if (path := Path(answer).expanduser()).is_file():
            return path
        print(f"There is no file {path}.")
    return None


def _ask_settings(
    answers: _Answers, found: Found, device: EntityId | None, include: Path | None
) -> Installation:
    """Asks again while the answers do not fit together."""
    while True:
        more = _settings(answers, found, device)
        try:
            home = layered(HardwareOptions, answers | more, include, "agent", ()).installation()
        except (InputError, ValidationError) as error:
            cause = explain(error) if isinstance(error, ValidationError) else str(error)
            if not more:
                raise InputError(cause) from None
            print(f"That will not do: {cause}")
        else:
            answers |= more
            return home


def _settings(answers: _Answers, found: Found, device: EntityId | None) -> _Answers:
    more: _Answers = {}
    unit, number = found.unit, partial(typer.prompt, type=float)
    is_tank = device is not None and device.domain == "water_heater"
    if "kind" not in answers and not is_tank:
        modes = found.entities[device].attributes.get("hvac_modes", ()) if device else ()
        usual = "heat-pump" if "heat" in modes and "cool" not in modes else "ac"
        more["kind"] = typer.prompt(f"What is it: {', '.join(KIND_NAMES)}?", usual)
    if not any(name.partition("_")[0] in _BAND and name[-2] == "_" for name in answers):
        if not answers.get("thermostat"):
            more[f"setpoint_{unit.lower()}"] = number(f"What temperature do you want, in °{unit}?")
        drift = (5 if is_tank else 2) if unit == "C" else (9 if is_tank else 3)
        question = f"How far may it drift from your setpoint, either way, in °{unit}?"
        more[f"drift_{unit.lower()}"] = number(question, drift)
    if "rated_kw" not in answers:
        more["rated_kw"] = number("What does it draw while it runs, in kW (volts × amps ÷ 1000)?")
    return more


def _try(home: Installation) -> bool:
    for caution in cautions(home):
        print(f"warning {caution}")
    logging.disable()  # Whatever the drivers would log is in the findings.
    findings = asyncio.run(examine(home, 5.0))
    logging.disable(logging.INFO)
    check.show(findings)
    # The fleet may be mended later; the device is what this is for.
    if any(f.verdict == "FAILED" and f.subject not in ("fleet broker", "clock") for f in findings):
        return False
    question = f"Try it now? Its setpoint moves by one step, for {home.lock_s:g} s"
    if not (home.load.via_thermostat and typer.confirm(question, True)):
        return True
    return bool(run_role(trial.try_thermostat(home, partial(print, flush=True))))
