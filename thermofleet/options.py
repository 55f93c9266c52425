"""Declares an option as a field of a Pydantic model, and names it by its flag."""

import os
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError


class OptionSet(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def option(
    default: Any, description: str, metavar: str | None = None, panel: str = "Options", **rules: Any
) -> Any:
    """A field with its help. `rules` are Pydantic's, such as `ge=0`."""
    extra: dict[str, Any] = {"metavar": metavar, "panel": panel}
    return Field(default, description=description, json_schema_extra=extra, **rules)


def hidden(default: Any) -> Any:
    """A field that only our own programs pass. It is no part of the public interface."""
    return Field(default, json_schema_extra={"hidden": True})


def flag(field: str) -> str:
    return f"--{field.replace('_', '-')}"


def is_set(options: BaseModel, field: str) -> bool:
    """To something other than its default."""
    return bool(getattr(options, field) != type(options).model_fields[field].default)


def explain(error: ValidationError) -> str:
    """The first problem, named by its flag."""
    first = error.errors(include_url=False)[0]
    cause = first["msg"].removeprefix("Value error, ")
    if not first["loc"]:
        return cause
    name = flag(str(first["loc"][0]))
    if first["type"] == "missing":
        return f"{name} is required"
    if first["type"] == "value_error":
        return f"{name}: {cause}"
    return f"{name}: {cause[0].lower()}{cause[1:]}, not {first['input']!r}"


def default_data_dir(name: str) -> Path:
    state_home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state"
    return Path(state_home, "thermofleet", name)
