"""The names in whichever `thermofleet` is first on the path. As a script, it prints them."""

import dataclasses
import importlib
import inspect
import json
import typing

import thermofleet

_WITHIN = "" if thermofleet.__version__ == "0.1.0" else "thermofleet."
messages = importlib.import_module(f"{_WITHIN}common.messages")

COMMANDS = ("demo", "simulate", "paper", "aggregator", "agent", "check", "plant", "meter", "enroll")


def python_names():
    result = thermofleet.simulate(thermofleet.Scenario(devices=2, hours=0.1))
    return {name: [] for name in thermofleet.__all__ if getattr(thermofleet, name)} | {
        "simulate": list(inspect.signature(thermofleet.simulate).parameters),
        "Scenario": list(thermofleet.Scenario.model_fields),
        "Figures": [field.name for field in dataclasses.fields(thermofleet.Figures)],
        "Result": [name for name in dir(result) if not name.startswith("_")],
    }


def payloads():
    return {
        name: {"takes": list(fields), "needs": [f for f in fields if fields[f].is_required()]}
        for name, kind in vars(messages).items()
        if inspect.isclass(kind) and issubclass(kind, messages.Message)
        if (fields := kind.model_fields)
    }


def options():
    """By command and flag: true or false for a switch, the words it takes, or null."""
    found = {}
    for command in COMMANDS:
        model = importlib.import_module(f"thermofleet.cli.{command}").Options
        found[command] = {
            name.replace("_", "-"): field.default if field.annotation is bool else _words(field)
            for name, field in model.model_fields.items()
            if not (field.json_schema_extra or {}).get("hidden")
        }
    return found


def _words(field):
    kinds = (field.annotation, *typing.get_args(field.annotation))
    literals = [kind for kind in kinds if typing.get_origin(kind) is typing.Literal]
    return [word for kind in literals for word in typing.get_args(kind)] or None


if __name__ == "__main__":
    print(json.dumps({"python": python_names(), "payloads": payloads(), "options": options()}))
