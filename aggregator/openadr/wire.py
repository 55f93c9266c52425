"""The parts of OpenADR 3.1's objects that we read.

Laxer than the specification where its own examples are: `id` and `objectType` may be missing.
"""

import hashlib
import json
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, model_validator
from pydantic.alias_generators import to_camel

from thermofleet.aggregator.openadr.times import NOW, Duration, parse_duration, parse_time
from thermofleet.common.text import fits_a_line

Json = dict[str, Any]

_Time = Annotated[float, PlainValidator(parse_time)]
_Duration = Annotated[Duration, PlainValidator(parse_duration)]
# The sign of a random offset's bound means nothing.
_Spread = Annotated[Duration, PlainValidator(lambda text: parse_duration(str(text).lstrip("-")))]
_Word = Annotated[str, Field(min_length=1, max_length=128)]
_Count = Annotated[int, Field(ge=-1, lt=2**31)]


class _Object(BaseModel):
    model_config = ConfigDict(frozen=True, alias_generator=to_camel)

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, raw: Any) -> Any:
        return {k: v for k, v in raw.items() if v is not None} if isinstance(raw, dict) else raw


class Period(_Object):
    start: _Time | None = None
    duration: _Duration | None = None
    randomize_start: _Spread | None = None


class Payload(_Object):
    type: _Word
    values: list[Any]


class Interval(_Object):
    id: int | None = None
    interval_period: Period = Period()
    payloads: list[Payload] = []


class PayloadDescriptor(_Object):
    payload_type: _Word
    units: _Word | None = None


class ReportDescriptor(PayloadDescriptor):
    reading_type: _Word | None = None
    targets: list[Any] = []
    start_interval: _Count = -1
    num_intervals: _Count = -1
    historical: bool = True
    frequency: _Count = -1
    repeat: _Count = 1
    report_intervals: _Word = "INTERVALS"


class Program(_Object):
    payload_descriptors: list[PayloadDescriptor] = []


class UtilityEvent(_Object):
    program_id: str = Field("", alias="programID")
    priority: int = Field(2**31 - 1, ge=0)
    """An event that names none yields to all that do."""
    duration: _Duration | None = None
    interval_period: Period = Period()
    intervals: list[Interval] = []
    payload_descriptors: list[PayloadDescriptor] = []
    report_descriptors: list[Any] = []
    """Read one by one later, so that a bad one does not cost us the event."""


def object_id(raw: Json) -> str:
    """The server's id; failing that, one made from the content."""
    given = raw.get("id")
    return str(given) if isinstance(given, str | int) and given != "" else digest(raw)


def written_s(raw: Json) -> float | None:
    """When the utility last wrote the object, on the server's clock."""
    for key in ("modificationDateTime", "createdDateTime"):
        try:
            if (time_s := parse_time(raw.get(key))) != NOW:
                return time_s
        except ValueError:
            continue
    return None


def is_unedited(raw: Json) -> bool:
    """Whether the server vouches that the object is as it was created."""
    created = raw.get("createdDateTime")
    return created is not None and raw.get("modificationDateTime") == created


def is_for(targets: object, ours: tuple[str, ...]) -> bool:
    """With no targets of our own, we trust the server to show us only what is ours."""
    return not (ours and targets and isinstance(targets, list)) or any(t in targets for t in ours)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


def one_line(text: object, limit: int = 200) -> str:
    """A server's text, made fit for a log or a table."""
    return "".join(c if fits_a_line(c) else " " for c in str(text)[:limit]).strip()


def cause(error: ValueError) -> str:
    """The first thing wrong with an object, named by its field."""
    if not isinstance(error, ValidationError):
        return one_line(error)
    first = error.errors()[0]
    where = ".".join(map(str, first["loc"]))
    return one_line(f"{where}: {first['msg'].removeprefix('Value error, ')}".removeprefix(": "))
