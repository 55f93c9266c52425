"""What an agent keeps across restarts: the household's choices, and what it has learnt."""

import codecs
import contextlib
import itertools
import json
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from thermofleet.common.errors import InputError
from thermofleet.common.files import locked, write_private
from thermofleet.common.heat_pump import Season
from thermofleet.common.kinds import KIND_NAMES, Kind, KindName, kind_named
from thermofleet.device_agent.control import kind_learning
from thermofleet.device_agent.household.choices import MOST_OFFSET_C, Band, Choices, Skip
from thermofleet.device_agent.household.events import Shifted
from thermofleet.device_agent.load import AC, Load

_log = logging.getLogger(__name__)

_VERSION = 1
_MAX_BYTES = 1_000_000
_SAYS_OFF = re.compile(rb'"off"\s*:\s*true')
_SAYS_MANUAL = re.compile(rb'"manual"\s*:\s*true')


class Course(BaseModel):
    """Where a heat pump's season, a tank's hygiene clock and the month's sum stand."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True)

    heats: bool | None = None
    """The season, in which the estimate was learnt."""
    mean_outdoor_c: float | None = Field(default=None, gt=-100, lt=100)
    since_hygiene_s: float | None = Field(default=None, ge=0)
    hygiene_utc_s: float | None = None
    """When the last hot cycle ended, so that time with no agent counts too."""
    shifted: Shifted | None = None


_NEW = Course()


class _Document(Course):
    version: Literal[1]
    kind: KindName = "ac"
    band_c: tuple[float, float]
    config_band_c: tuple[float, float]
    """What the config said at the time. If it says otherwise now, its edit is the newer wish."""
    off: bool
    opted_out: bool
    season: Season | None = None
    config_season: Season | None = None
    manual: bool = False
    offset_c: float = Field(default=0.0, ge=-MOST_OFFSET_C - 1e-3, le=MOST_OFFSET_C + 1e-3)
    config_offset_c: float = 0.0
    skipped: tuple[Skip, ...] = ()
    estimate: Any = None


class Stored(NamedTuple):
    choices: Choices
    learner: list[float] | None = None
    damage: str | None = None
    """What was wrong with the file."""
    outdated: bool = False
    """Whether the file no longer says what is in force."""
    notice: str | None = None
    """For the household, if its choices were lost."""
    course: Course = _NEW
    former: Kind | None = None
    """The kind that the file was written for, if it is another."""


class StateFile:
    def __init__(
        self, folder: Path, config_band: Band, load: Load = AC, offset_c: float = 0.0
    ) -> None:
        self.path = folder / "state.json"
        self._load, self._config = load, Choices(config_band, season=load.season, offset_c=offset_c)

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Two agents on one relay would each keep their own lock. Needs no write access."""
        with contextlib.ExitStack() as stack:
            try:
                self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                stack.enter_context(locked(self.path.parent))
            except BlockingIOError:
                raise InputError(f"another agent is using {self.path.parent}; stop it") from None
            except OSError as error:  # A failing card must not stop the thermostat.
                _log.warning("cannot use %s: %s", self.path.parent, error.strerror)
            yield

    def in_use(self) -> bool:
        """Whether a running agent has claimed it."""
        try:
            with locked(self.path.parent, shared=True):
                return False
        except OSError as error:
            return isinstance(error, BlockingIOError)

    def read(self) -> Stored:
        """Changes nothing on disk."""
        try:
            with self.path.open("rb") as file:
                content = file.read(_MAX_BYTES)
        except (FileNotFoundError, NotADirectoryError):
            return Stored(self._config)
        except PermissionError:
            raise
        except OSError as error:
            return self._salvage(b"", str(error.strerror))
        document = self._parse(content)
        if isinstance(document, str):
            return self._salvage(content, document)
        if (kind := kind_named(document.kind)) != self._load.kind:
            # Only a refusal of the grid is about the household rather than the appliance.
            choices = self._config._replace(opted_out=document.opted_out)
            return Stored(choices, outdated=True, former=kind)
        return self._carry_on(document)

    def _carry_on(self, document: _Document) -> Stored:
        config, load = self._config, self._load
        new_band = document.config_band_c != config.band
        new_season = document.config_season != config.season
        new_offset = document.config_offset_c != config.offset_c
        choices = Choices(
            config.band if new_band else Band(*document.band_c),
            document.off,
            document.opted_out,
            (document.season if load.reverses and not new_season else None) or config.season,
            document.manual,
            config.offset_c if new_offset else document.offset_c,
            document.skipped,
        )
        stored = Stored(choices, outdated=new_band or new_season or new_offset, course=document)
        if load.season and not load.reverses and document.heats != (load.season == "heat"):
            return stored._replace(course=Course(shifted=document.shifted))
        tank = load.kind == Kind.WATER_HEATER
        try:
            estimate = document.estimate if isinstance(document.estimate, dict) else {}
            return stored._replace(learner=kind_learning.restore(estimate, tank))
        except ValueError as error:
            return stored._replace(damage=str(error), outdated=True)

    def load(self) -> Stored:
        """`read`, and set a damaged file aside."""
        stored = self.read()
        if stored.damage:
            try:
                fate = f"set aside as {self._set_aside().name}"
            except OSError as error:
                fate = f"it cannot be set aside: {error.strerror}"
            _log.warning("%s is corrupt (%s); %s", self.path, stored.damage, fate)
        if stored.notice:
            _log.warning("%s, or stop the agent and delete %s", stored.notice, self.path)
        return stored

    def _salvage(self, content: bytes, damage: str) -> Stored:
        """The file may have held an opt-out, so consent is not assumed."""
        choices = self._config._replace(
            off=bool(_SAYS_OFF.search(content)),
            opted_out=True,
            manual=bool(_SAYS_MANUAL.search(content)),
        )
        notice = (
            "the household's saved choices were lost, so the band is the config's and the device "
            "stays out of the fleet; to rejoin, switch the opt-out off"
        )
        return Stored(choices, damage=damage, outdated=True, notice=notice)

    def _set_aside(self) -> Path:
        """It also stays in place until it is replaced: a missing file would mean a new home."""
        names = (self.path.with_suffix(f".corrupt-{n}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists() or name.samefile(self.path))
        if not aside.exists():
            try:
                aside.hardlink_to(self.path)
            except OSError:  # Not every file system has links.
                self.path.rename(aside)
        return aside

    def write(self, choices: Choices, estimate: dict[str, float], course: Course = _NEW) -> None:
        """A power cut at any moment leaves either the old file or the new one."""
        seasons = {"season": choices.season, "config_season": self._load.season}
        wishes = {
            "manual": choices.manual,
            "offset_c": choices.offset_c,
            "config_offset_c": self._config.offset_c,
            "skipped": choices.skipped,
        }
        document = {
            "version": _VERSION,
            "kind": KIND_NAMES[self._load.kind],
            "band_c": choices.band,
            "config_band_c": self._config.band,
            "off": choices.off,
            "opted_out": choices.opted_out,
            **(seasons if choices.season else {}),
            **{key: wish for key, wish in wishes.items() if wish},
            **course.model_dump(exclude_none=True),
            "estimate": estimate,
        }
        write_private(self.path, json.dumps(document, indent=1))

    def _parse(self, content: bytes) -> _Document | str:
        """The document, or what is wrong with it."""
        try:
            document = _Document.model_validate_json(content.removeprefix(codecs.BOM_UTF8))
            Band(*document.band_c).checked("C", kind_named(document.kind))
        except ValidationError as error:
            first = error.errors(include_url=False)[0]
            found = first["input"]
            if first["loc"] == ("version",) and isinstance(found, int) and found > _VERSION:
                raise InputError(
                    f"{self.path} has version {found}, from a newer release than this one, which "
                    f"reads {_VERSION}; upgrade, or move the file away"
                ) from None
            return f"{'.'.join(map(str, first['loc'])) or 'file'}: {first['msg']}"
        except InputError as error:
            return str(error)
        return document
