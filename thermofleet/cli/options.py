"""Gives each field of a Pydantic model a flag, a THERMOFLEET_* variable and a TOML key."""

import inspect
import os
import tomllib
import types
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeVar

import typer
from pydantic import BaseModel, Field, ValidationError
from pydantic.fields import FieldInfo

from common.errors import InputError

CONFIG_VERSION = 1
_TABLES = {"check": "agent"}

_O = TypeVar("_O", bound=BaseModel)


def as_command(name: str, model: type[_O], run: Callable[[_O], int | None]) -> Callable[..., None]:
    """A Typer command. A flag beats a variable, which beats the config file."""

    def command(config: Path | None, **flags: str | bool | None) -> None:
        values = _from_file(config, name, model) if config else {}
        for field in model.model_fields:
            if variable := os.environ.get(f"THERMOFLEET_{field.upper()}"):
                values[field] = variable
        values |= {field: value for field, value in flags.items() if value is not None}
        try:
            options = model(**values)
        except ValidationError as error:
            raise InputError(explain(error)) from None
        raise typer.Exit(run(options) or 0)

    config = typer.Option(None, envvar="THERMOFLEET_CONFIG", help="A TOML file of these options.")
    command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [_parameter(field, model.model_fields[field]) for field in _own_first(model)]
        + [_keyword("config", config, Path | None)]
    )
    command.__annotations__ = {}
    return command


def _own_first(model: type[BaseModel]) -> list[str]:
    """For --help: a command's own options, then those of its bases in the order they are named."""
    declared = (name for base in model.__mro__ for name in inspect.get_annotations(base))
    return [name for name in dict.fromkeys(declared) if name in model.model_fields]


def option(
    default: Any, description: str, metavar: str | None = None, panel: str = "Options", **rules: Any
) -> Any:
    """A field with its help. `rules` are Pydantic's, such as `ge=0`."""
    extra: dict[str, Any] = {"metavar": metavar, "panel": panel}
    return Field(default, description=description, json_schema_extra=extra, **rules)


def hidden(default: Any) -> Any:
    """A field that only our own programs pass. It is no part of the public interface."""
    return Field(default, json_schema_extra={"hidden": True})


def explain(error: ValidationError) -> str:
    """The first problem, named by its flag."""
    first = error.errors(include_url=False)[0]
    cause = first["msg"].removeprefix("Value error, ")
    if not first["loc"]:
        return cause
    flag = _flag(str(first["loc"][0]))
    if first["type"] == "missing":
        return f"{flag} is required"
    if first["type"] == "value_error":
        return f"{flag}: {cause}"
    return f"{flag}: {cause[0].lower()}{cause[1:]}, not {first['input']!r}"


def _flag(field: str) -> str:
    return f"--{field.replace('_', '-')}"


def _kinds(info: FieldInfo) -> tuple[Any, ...]:
    union = typing.get_origin(info.annotation) in (typing.Union, types.UnionType)
    return typing.get_args(info.annotation) if union else (info.annotation,)


def _keyword(name: str, default: object, annotation: object) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _parameter(field: str, info: FieldInfo) -> inspect.Parameter:
    """`json_schema_extra` may give a field's `metavar`, its help `panel`, and `hidden`."""
    kind = _kinds(info)[0]
    extra = info.json_schema_extra if isinstance(info.json_schema_extra, dict) else {}
    text = info.description or ""
    if typing.get_origin(kind) is Literal:
        text += f" One of: {', '.join(map(str, typing.get_args(kind)))}."
    if not info.is_required() and info.default not in (None, "") and kind is not bool:
        text += f" Default: {info.default}."
    metavar = extra.get("metavar") or {int: "N", float: "X", Path: "PATH"}.get(kind, "TEXT")
    negatable = kind is bool and info.default is True
    option = typer.Option(
        None,
        _flag(field) + (f"/{_flag('no_' + field)}" if negatable else ""),
        help=text,
        metavar=None if kind is bool else str(metavar),
        show_default=False,
        hidden=bool(extra.get("hidden")),
        rich_help_panel=str(extra.get("panel", "Options")),
    )
    return _keyword(field, option, bool | None if kind is bool else str | None)


def _from_file(
    path: Path, command: str, model: type[BaseModel], included: bool = False
) -> dict[str, Any]:
    """An included file, top-level keys, then the command's table. Paths are relative to each."""
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}") from None
    if (version := document.pop("version", CONFIG_VERSION)) != CONFIG_VERSION:
        raise InputError(f"{path} has version {version!r}; this release reads {CONFIG_VERSION}")
    tables = {key: value for key, value in document.items() if isinstance(value, dict)}
    shared = {key: value for key, value in document.items() if key not in tables}
    values = {}
    if (include := shared.pop("include", None)) is not None:
        if included or not isinstance(include, str):
            raise InputError(f"{path}: `include` names one file, which may not include another")
        values = _from_file(path.parent / include, command, model, included=True)
    for key, value in (shared | tables.get(_TABLES.get(command, command), {})).items():
        field = key.replace("-", "_")
        if field not in model.model_fields:
            raise InputError(f"{path}: `thermofleet {command}` has no option {key!r}")
        kinds = _kinds(model.model_fields[field])
        is_word = any(value in typing.get_args(kind) for kind in kinds)
        is_path = Path in kinds and isinstance(value, str) and not is_word
        values[field] = path.parent / Path(value).expanduser() if is_path else value
    return values
