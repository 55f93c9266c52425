"""A command's options: a flag beats a THERMOFLEET_* variable, which beats the config file."""

import logging
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    InitSettingsSource,
    SettingsConfigDict,
)

from thermofleet import config_file
from thermofleet.common.errors import InputError

_PREFIX = "THERMOFLEET_"
# Those that the tests and docker-compose.yml read.
_OTHER_VARIABLES = ("TEST_", "BASE", "HOSTS", "BROKER_PORTS", "PUBLIC_BROKER")

_log = logging.getLogger(__name__)

_O = TypeVar("_O", bound=BaseModel)


class _Variables(EnvSettingsSource):
    """In capitals only, where the library would take the field's own case or any."""

    def get_field_value(self, field: FieldInfo, field_name: str) -> tuple[Any, str, bool]:
        return self.env_vars.get(_PREFIX + field_name.upper()), field_name, False


def layered(
    model: type[_O],
    flags: dict[str, Any],
    config: Path | None,
    command: str,
    commands: Collection[str],
) -> _O:
    """Only a subclass made here reads the environment, so a `Scenario` in Python never does."""
    keys = _keys(model, config, command, commands) if config else {}
    _warn_of_unknown_variables(model, command)

    class Layered(BaseSettings, model):  # type: ignore[valid-type,misc]
        # No decoding: a list is "a,b", as in a flag, and not JSON.
        model_config = SettingsConfigDict(enable_decoding=False, validate_default=False)

        @classmethod
        def settings_customise_sources(cls, *_: Any, **sources: Any) -> Any:
            variables = _Variables(cls, case_sensitive=True, env_ignore_empty=True)
            return sources["init_settings"], variables, InitSettingsSource(cls, keys)

    return cast(_O, Layered(**flags))


def _keys(
    model: type[BaseModel], config: Path, command: str, commands: Collection[str]
) -> dict[str, Any]:
    """A path is relative to the file that holds it."""
    values = {}
    for file, key, value in config_file.entries(config, command, commands):
        field = key.replace("-", "_")
        if field not in model.model_fields:
            raise InputError(f"{file}: `thermofleet {command}` has no option {key!r}")
        annotation = model.model_fields[field].annotation
        kinds = get_args(annotation) or (annotation,)
        is_word = any(value in get_args(kind) for kind in kinds)
        is_path = Path in kinds and isinstance(value, str) and not is_word
        values[field] = file.parent / Path(value).expanduser() if is_path else value
    return values


def _warn_of_unknown_variables(model: type[BaseModel], command: str) -> None:
    known = {"CONFIG", *map(str.upper, model.model_fields)}
    for variable, value in os.environ.items():
        name = variable.removeprefix(_PREFIX)
        if value and name not in {variable, *known} and not name.startswith(_OTHER_VARIABLES):
            _log.warning("warning: ignored %s, which is no option of %s", variable, command)
