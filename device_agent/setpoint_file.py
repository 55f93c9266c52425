"""What must be on disk before a setpoint is written: the household's own, and the day's writes."""

import logging
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from thermofleet.common.errors import InputError
from thermofleet.common.files import write_private

_log = logging.getLogger(__name__)

_MAX_BYTES = 1_000_000
_Celsius = Annotated[float, Field(ge=-40, le=100)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True)


class Held(_Strict):
    own_c: _Celsius
    shown_c: _Celsius
    written_c: tuple[_Celsius, ...]


class Record(_Strict):
    version: Literal[1] = 1
    entity: str
    held: dict[str, Held] = {}
    """By the thermostat's mode and attribute."""
    writes_utc_s: tuple[float, ...] = ()
    yields_until_utc_s: float = 0.0
    """After the household overrode the fleet."""


class SetpointFile:
    def __init__(self, folder: Path, entity: str) -> None:
        self.path, self._entity = folder / "setpoint.json", entity
        self.loss: str | None = None
        """For the household, if its own setpoint may have been lost."""

    def read(self) -> Record:
        """Changes nothing on disk."""
        new = Record(entity=self._entity)
        try:
            with self.path.open("rb") as file:
                content = file.read(_MAX_BYTES).removeprefix(b"\xef\xbb\xbf")
            record = Record.model_validate_json(content)
        except (FileNotFoundError, NotADirectoryError):
            return new
        except ValidationError as error:
            first = error.errors()[0]
            if first["loc"] == ("version",) and isinstance(first["input"], int):
                raise InputError(
                    f"{self.path} has version {first['input']}, and this release reads 1; "
                    "upgrade, or move the file away"
                ) from None
            self.loss = f"{self.path} is corrupt, so see that {self._entity} is set as you want it"
            return new
        if record.entity == self._entity:
            return record
        for held in record.held.values():
            self.loss = f"{record.entity} may not be back at your {held.own_c:.1f} °C; set it there"
        return new

    def load(self) -> Record:
        """`read`, and keep a file that cannot be used."""
        record = self.read()
        if self.loss:
            _log.warning("%s", self.loss)
            try:
                self.path.replace(self.path.with_suffix(".unused"))
            except OSError as error:
                _log.warning("%s cannot be set aside: %s", self.path, error.strerror)
        return record

    def write(self, record: Record) -> None:
        write_private(self.path, record.model_dump_json(indent=1))
