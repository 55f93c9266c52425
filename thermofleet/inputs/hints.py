"""The flags that settle what a file leaves open."""

import codecs
from collections.abc import Iterator
from functools import partial
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import field_validator

from thermofleet.options import OptionSet, option

_hint = partial(option, None, panel="If a file is ambiguous")


class Hints(OptionSet):
    """None is needed until a reader asks for it."""

    weather_column: str | None = _hint("The temperature column: its name or number.", "NAME")
    weather_unit: Literal["C", "F", "K"] | None = _hint("The weather file's unit.", "UNIT")
    target_column: str | None = _hint(
        "The column of the schedule or regulation file: its name or number.", "NAME"
    )
    schedule_unit: Literal["W", "kW", "MW"] | None = _hint(
        "The schedule's unit, if its header names none and it is not kW.", "UNIT"
    )
    price_node: str | None = _hint("The node, hub or zone, in prices of several.", "NAME")
    price_column: str | None = _hint("The column of prices: its name or number.", "NAME")
    price_unit: Literal["MWh", "kWh", "cents/kWh"] | None = _hint("What prices are per.", "UNIT")
    price_year: int | None = _hint(
        "The year to take, in prices or carbon of several.", "YEAR", ge=1900, le=2300
    )
    carbon_zone: str | None = _hint("The zone, in a carbon file of several.", "NAME")
    carbon_column: str | None = _hint("The column of carbon: its name or number.", "NAME")
    carbon_unit: Literal["g/kWh", "kg/kWh", "lb/MWh"] | None = _hint(
        "The carbon file's unit.", "UNIT"
    )
    sheet: str | None = _hint("The sheet, in a workbook whose sheets differ.", "NAME")
    time_unit: Literal["s", "min", "h"] | None = _hint("The unit of bare-number times.", "UNIT")
    date_order: Literal["dmy", "mdy"] | None = _hint("Whether day or month comes first.", "ORDER")
    decimal: Literal["point", "comma"] | None = _hint("The decimal mark in numbers.", "MARK")
    encoding: str | None = _hint("The code page of files that are not Unicode.", "NAME")
    time_zone: str | None = _hint(
        "The run's time zone, such as America/Chicago, for files in UTC or across a clock change.",
        "ZONE",
    )

    def unneeded(
        self,
        *,
        weather: bool,
        schedule: bool,
        regulation: bool,
        fleet: bool = False,
        prices: bool = False,
        carbon: bool = False,
    ) -> Iterator[tuple[str, str]]:
        """The hints that none of these files can use, and why."""
        timed = weather or schedule or regulation or prices or carbon
        for names, is_needed, needs in (
            (("weather_column", "weather_unit"), weather, "a --weather file"),
            (("target_column",), schedule or regulation, "--schedule or --regulation"),
            (("schedule_unit",), schedule, "--schedule"),
            (("price_node", "price_column", "price_unit"), prices, "--prices"),
            (("carbon_zone", "carbon_column", "carbon_unit"), carbon, "--carbon"),
            (("price_year",), prices or carbon, "--prices or --carbon"),
            (("time_unit", "date_order", "time_zone"), timed, "a file that has times"),
            (("decimal", "encoding", "sheet"), timed or fleet, "an input file"),
        ):
            yield from ((name, f"without {needs}") for name in names if not is_needed)

    @field_validator("weather_unit", "schedule_unit", mode="before")
    @classmethod
    def _any_case(cls, unit: object) -> object:
        if not isinstance(unit, str):
            return unit
        return unit.upper().removeprefix("°").replace("KW", "kW")

    @field_validator("price_unit", "carbon_unit", mode="before")
    @classmethod
    def _any_case_per_energy(cls, unit: object) -> object:
        if not isinstance(unit, str):
            return unit
        return unit.lower().replace("kwh", "kWh").replace("mwh", "MWh")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(codecs.lookup(name).name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not a code page such as cp1252 or shift_jis") from None
        return name

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as America/Chicago") from None
        return name


NO_HINTS = Hints()
