"""Makes a Typer command from a Pydantic model, with a flag for each field.

No option is ignored in silence. A model, or any of its bases, may have:

- `unlisted`: the fields, and the choices as `field=choice`, that --help leaves out.
- `without_effect()`: pairs of a field and why it would do nothing, given the other fields. If it
  is set, that draws a warning. As an unlisted flag it is refused, but a config file or a variable
  may be meant for other commands too.
"""

import inspect
import logging
import types
import typing
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

import typer
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from thermofleet.cli.layering import layered
from thermofleet.common.errors import InputError
from thermofleet.options import explain, flag, is_set

_log = logging.getLogger(__name__)

_O = TypeVar("_O", bound=BaseModel)
_keyword = partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)


def as_command(
    name: str, model: type[_O], run: Callable[[_O], int | None], commands: Collection[str] = ()
) -> Callable[..., None]:
    unlisted = getattr(model, "unlisted", ())

    def command(config: Path | None, show_help: bool = False, **flags: Any) -> None:
        given = {field: value for field, value in flags.items() if value is not None}
        try:
            options = layered(model, given, config, name, commands)
        except ValidationError as error:
            raise InputError(explain(error)) from None
        for field, cause in _without_effect(options):
            if field in unlisted and field in given:
                raise InputError(f"{flag(field)} would have no effect {cause}")
            _log.warning("warning: %s has no effect %s", flag(field), cause)
        raise typer.Exit(run(options) or 0)

    config = typer.Option(
        None, envvar="THERMOFLEET_CONFIG", metavar="FILE", help="A TOML file of these options."
    )
    command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [_parameter(field, model.model_fields[field], unlisted) for field in _own_first(model)]
        + [_keyword("config", default=config, annotation=Path | None)]
        + [_keyword("show_help", default=HELP, annotation=bool)]
    )
    command.__annotations__ = {}
    return command


def printing_flag(text: Callable[[typer.Context], str], description: str, *names: str) -> Any:
    """A flag that prints a text and ends the command."""

    def show(context: typer.Context, asked: bool) -> None:
        if asked:
            typer.echo(text(context))
            raise typer.Exit

    return typer.Option(False, *names, callback=show, is_eager=True, metavar="", help=description)


# Typer's own shows a `<bool>` that it does not take.
HELP = printing_flag(lambda context: context.get_help(), "Show this help.", "--help", "-h")


def _without_effect(options: BaseModel) -> list[tuple[str, str]]:
    rules = (vars(base).get("without_effect") for base in type(options).__mro__)
    return [pair for rule in rules if rule for pair in rule(options) if is_set(options, pair[0])]


def _own_first(model: type[BaseModel]) -> list[str]:
    """For --help: a command's own options, then those of its bases in the order they are named."""
    declared = (name for base in model.__mro__ for name in inspect.get_annotations(base))
    return [name for name in dict.fromkeys(declared) if name in model.model_fields]


def _parameter(field: str, info: FieldInfo, unlisted: Collection[str]) -> inspect.Parameter:
    """`json_schema_extra` may give a field's `metavar`, its help `panel`, and `hidden`."""
    is_union = typing.get_origin(info.annotation) in (typing.Union, types.UnionType)
    kind: Any = typing.get_args(info.annotation)[0] if is_union else info.annotation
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
        flag(field) + (f"/{flag('no_' + field)}" if negatable else ""),
        help=text,
        metavar="" if kind is bool else str(metavar),
        show_default=False,
        hidden=bool(extra.get("hidden")) or field in unlisted,
        rich_help_panel=str(extra.get("panel", "Options")),
    )
    taken: Any = {bool: bool, list[str]: list[str]}.get(kind, str)
    return _keyword(field, default=option, annotation=taken | None)
