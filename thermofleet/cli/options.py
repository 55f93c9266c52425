"""Gives each field of a Pydantic model a flag, a THERMOFLEET_* variable and a TOML key.

No option is ignored in silence. A model, or any of its bases, may have:

- `unlisted`: the fields, and the choices as `field=choice`, that --help leaves out.
- `without_effect()`: pairs of a field and why it would do nothing, given the other fields. If it
  is set, that draws a warning. As an unlisted flag it is refused, but a config file or a variable
  may be meant for other commands too.
"""

import inspect
import logging
import os
import tomllib
import types
import typing
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, Literal, TypeVar

import typer
from pydantic import BaseModel, Field, ValidationError
from pydantic.fields import FieldInfo

from thermofleet.common.errors import InputError

CONFIG_VERSION = 1
_TABLES = {"check": ("agent", "check")}
# Those that the tests and docker-compose.yml read.
_OTHER_VARIABLES = ("TEST_", "BASE", "HOSTS", "BROKER_PORTS", "PUBLIC_BROKER")

_log = logging.getLogger(__name__)

_O = TypeVar("_O", bound=BaseModel)


def as_command(
    name: str, model: type[_O], run: Callable[[_O], int | None], commands: Collection[str] = ()
) -> Callable[..., None]:
    """A Typer command. A flag beats a variable, which beats the config file."""

    unlisted = getattr(model, "unlisted", ())

    def command(config: Path | None, show_help: bool = False, **flags: str | bool | None) -> None:
        values = _from_file(config, name, model, commands) if config else {}
        values |= _from_variables(name, model)
        values |= {field: value for field, value in flags.items() if value is not None}
        try:
            options = model(**values)
        except ValidationError as error:
            raise InputError(explain(error)) from None
        for field, cause in _without_effect(options):
            if field in unlisted and flags.get(field) is not None:
                raise InputError(f"{_flag(field)} would have no effect {cause}")
            _log.warning("warning: %s has no effect %s", _flag(field), cause)
        raise typer.Exit(run(options) or 0)

    config = typer.Option(
        None, envvar="THERMOFLEET_CONFIG", metavar="FILE", help="A TOML file of these options."
    )
    command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [_parameter(field, model.model_fields[field], unlisted) for field in _own_first(model)]
        + [_keyword("config", config, Path | None), _keyword("show_help", help_option(), bool)]
    )
    command.__annotations__ = {}
    return command


def help_option() -> Any:
    """Typer's own shows a `<bool>` that it does not take."""

    def show(context: typer.Context, asked: bool) -> None:
        if asked:
            typer.echo(context.get_help())
            raise typer.Exit

    return typer.Option(
        False, "--help", "-h", callback=show, is_eager=True, metavar="", help="Show this help."
    )


def is_set(options: BaseModel, field: str) -> bool:
    """To something other than its default."""
    return bool(getattr(options, field) != type(options).model_fields[field].default)


def _without_effect(options: BaseModel) -> list[tuple[str, str]]:
    rules = (vars(base).get("without_effect") for base in type(options).__mro__)
    return [pair for rule in rules if rule for pair in rule(options) if is_set(options, pair[0])]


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


def _parameter(field: str, info: FieldInfo, unlisted: Collection[str]) -> inspect.Parameter:
    """`json_schema_extra` may give a field's `metavar`, its help `panel`, and `hidden`."""
    kind = _kinds(info)[0]
    extra = info.json_schema_extra if isinstance(info.json_schema_extra, dict) else {}
    text = info.description or ""
    if typing.get_origin(kind) is Literal:
        choices = [str(c) for c in typing.get_args(kind) if f"{field}={c}" not in unlisted]
        text += f" One of: {', '.join(choices)}."
    if not info.is_required() and info.default not in (None, "") and kind is not bool:
        text += f" Default: {info.default}."
    metavar = extra.get("metavar") or {int: "N", float: "X", Path: "PATH"}.get(kind, "TEXT")
    negatable = kind is bool and info.default is True
    option = typer.Option(
        None,
        _flag(field) + (f"/{_flag('no_' + field)}" if negatable else ""),
        help=text,
        metavar="" if kind is bool else str(metavar),
        show_default=False,
        hidden=bool(extra.get("hidden")) or field in unlisted,
        rich_help_panel=str(extra.get("panel", "Options")),
    )
    return _keyword(field, option, bool | None if kind is bool else str | None)


def _from_variables(command: str, model: type[BaseModel]) -> dict[str, str]:
    fields = {field.upper(): field for field in model.model_fields}
    values = {}
    for variable, value in os.environ.items():
        if value and (name := variable.removeprefix("THERMOFLEET_")) != variable:
            if name in fields:
                values[fields[name]] = value
            elif name != "CONFIG" and not name.startswith(_OTHER_VARIABLES):
                _log.warning("warning: ignored %s, which is no option of %s", variable, command)
    return values


def _from_file(
    path: Path,
    command: str,
    model: type[BaseModel],
    commands: Collection[str],
    included: bool = False,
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
        values = _from_file(path.parent / include, command, model, commands, included=True)
    own = _TABLES.get(command, (command,))
    for table in sorted(tables.keys() - {*own, *commands}):
        _log.warning("warning: %s: ignored [%s], which is not a command", path, table)
    for key, value in (i for t in (shared, *(tables.get(n, {}) for n in own)) for i in t.items()):
        field = key.replace("-", "_")
        if field not in model.model_fields:
            raise InputError(f"{path}: `thermofleet {command}` has no option {key!r}")
        kinds = _kinds(model.model_fields[field])
        is_word = any(value in typing.get_args(kind) for kind in kinds)
        is_path = Path in kinds and isinstance(value, str) and not is_word
        values[field] = path.parent / Path(value).expanduser() if is_path else value
    return values
