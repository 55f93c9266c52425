"""The options of an agent on real hardware, which `agent` and `check` share."""

import socket
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from pydantic import field_validator

from thermofleet.cli.emulated_agents import EmulatedOptions
from thermofleet.common.errors import InputError
from thermofleet.common.heat_pump import Season
from thermofleet.common.kinds import TRAITS, USUAL, Kind, KindName, kind_named
from thermofleet.common.messages import MAX_DEVICE_KW
from thermofleet.common.text import check_name
from thermofleet.common.timing import DAY_S
from thermofleet.device_agent.drivers.dialect import Dialect
from thermofleet.device_agent.drivers.ds18b20 import W1_DIR
from thermofleet.device_agent.drivers.gpio import Line
from thermofleet.device_agent.drivers.relay_address import RELAY_FORMS, parse_relay
from thermofleet.device_agent.drivers.sensor_address import SENSOR_FORMS, parse_sensor
from thermofleet.device_agent.household.choices import Band
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.real_time import Installation
from thermofleet.device_agent.units import Unit, to_celsius
from thermofleet.options import default_data_dir, flag, option

_SAFE_LOCK_S = 120.0
_WIRED_TIMEOUT_S, _MQTT_TIMEOUT_S = 120.0, 900.0
_TANK_TIMEOUT_S = 360.0
"""A tank heats on unwatched for as long as a reading counts."""
_EMULATION_ONLY = ("homes", "seed", "mix")
_KINDS_OF: dict[str, tuple[KindName, ...]] = {
    "season": ("heat-pump",),
    "valve": ("heat-pump",),
    "hygiene_days": ("water-heater",),
    "outdoor": ("ac", "heat-pump"),
}


_option = partial(option, panel="A real load")


class HardwareOptions(EmulatedOptions):
    kind: KindName = _option("ac", "What is controlled.", "KIND")
    sensor: str | None = _option(None, f"Its thermometer: {SENSOR_FORMS}.", "KIND:NAME")
    relay: str | None = _option(None, f"{RELAY_FORMS}; add #OUTLET if it has several.", "KIND:NAME")
    relay_active: Literal["high", "low"] | None = _option(
        None, "The level at which a GPIO relay closes.", "LEVEL"
    )
    season: Season | None = _option(
        None, "What a heat pump does. Default: auto with --valve, else heat.", "MODE"
    )
    valve: str | None = _option(None, "The relay of a heat pump's reversing valve.", "gpio:LINE")
    valve_wire: Literal["O", "B"] | None = _option(
        None, "The valve's terminal: O is powered to cool, and B to heat.", "WIRE"
    )
    rated_kw: float | None = _option(
        None, "The electric power that it draws running, not its heat.", gt=0, le=MAX_DEVICE_KW
    )
    min_c: float | None = _option(None, "The band's lower edge. Default: its kind's.")
    max_c: float | None = _option(None, "Its upper edge.")
    min_f: float | None = _option(None, "The lower edge in °F instead.")
    max_f: float | None = _option(None, "The upper edge in °F instead.")
    lock_s: float | None = _option(
        None, "The least time between two switches. Default: 180, or for a tank 30.", gt=0, le=1800
    )
    sensor_unit: Unit = _option("C", "The unit of an mqtt: sensor.", "UNIT")
    sensor_timeout_s: float | None = _option(
        None,
        "How long a reading counts. Default: 120, or over MQTT 900 and up (a tank: 360).",
        ge=5,
        le=21_600,
    )
    outdoor: str | None = _option(
        None, "An outdoor sensor, as for --sensor. Default: the fleet's weather.", "KIND:NAME"
    )
    outdoor_unit: Unit = _option("C", "Its unit.", "UNIT")
    gpio_chip: str | None = _option(None, "The chip's label, on a board other than a Pi.", "LABEL")
    w1_dir: Path = _option(W1_DIR, "Where the kernel lists 1-Wire devices.", "DIR")
    data_dir: Path | None = _option(
        None, "Where the state file is kept. Default: ~/.local/state/thermofleet/agent-ID.", "DIR"
    )
    broker: str = option(
        "", "The fleet's broker; mqtts:// for TLS. A real load can do without.", "URL", "Connection"
    )

    @field_validator("sensor", "outdoor")
    @classmethod
    def _is_sensor(cls, text: str) -> str:
        parse_sensor(text)
        return text

    @field_validator("relay", "valve")
    @classmethod
    def _is_relay(cls, text: str) -> str:
        parse_relay(text)
        return text

    @field_validator("sensor_unit", "outdoor_unit", "valve_wire", mode="before")
    @classmethod
    def _any_case(cls, unit: object) -> object:
        return unit.upper().removeprefix("°") if isinstance(unit, str) else unit

    def without_effect(self) -> Iterator[tuple[str, str]]:
        if not self.sensor:
            return
        if not self.broker:
            for name in ("username", "ca_file", "fleet_name"):
                yield name, "without --broker"
        wired = [
            bool(text and not parse_sensor(text).on_mqtt) for text in (self.sensor, self.outdoor)
        ]
        if wired[0]:
            yield "sensor_unit", "on a DS18B20"
        if wired[1] or not self.outdoor:
            yield "outdoor_unit", "without an --outdoor sensor on MQTT"
        if not any(wired):
            yield "w1_dir", "without a DS18B20"
        if self.relay and not isinstance(parse_relay(self.relay), int):
            yield "gpio_chip", "on a plug"

    def installation(self) -> Installation:
        if not (self.sensor and self.relay and self.rated_kw):
            missing = [name for name in ("sensor", "relay", "rated_kw") if not getattr(self, name)]
            raise InputError(f"a real load needs {_flags(missing)}")
        if self.controller == "paper":
            raise InputError("--controller paper lets rooms leave their band: emulation only")
        if stray := [name for name in _EMULATION_ONLY if name in self.model_fields_set]:
            raise InputError(f"{_flags(stray)}: only for emulated homes")
        if self.broker and self.id is None:
            raise InputError("a device in a fleet needs --id")
        name = check_name(socket.gethostname() if self.id is None else self.id)
        load, sensor, relay = self._load(), parse_sensor(self.sensor), self._relay(self.relay)
        (band, unit), is_tank = self._band(load), load.kind == Kind.WATER_HEATER
        mqtt_timeout_s = _TANK_TIMEOUT_S if is_tank else _MQTT_TIMEOUT_S
        home = Installation(
            name=name,
            load=load,
            rated_kw=self.rated_kw,
            band=band,
            unit=unit,
            lock_s=self.lock_s or USUAL[load.kind].lock_s,
            start_gap_s=self.start_gap_s,
            hygiene_every_s=(self.hygiene_days or 0.0) * DAY_S,
            controller=self.mode,
            sensor=sensor,
            sensor_unit=self.sensor_unit,
            sensor_timeout_s=self.sensor_timeout_s
            or (mqtt_timeout_s if sensor.on_mqtt else _WIRED_TIMEOUT_S),
            sensor_may_sleep=sensor.on_mqtt and not (self.sensor_timeout_s or is_tank),
            outdoor=parse_sensor(self.outdoor) if self.outdoor else None,
            outdoor_unit=self.outdoor_unit,
            relay=relay,
            valve=self._valve(relay),
            valve_closes_to_heat=self.valve_wire == "B",
            w1_dir=self.w1_dir,
            data_dir=self.data_dir or default_data_dir(f"agent-{quote(name, safe='')}"),
            topics=self.topics(),
            fleet_broker=self.grid() if self.broker else None,
            membership=self.membership(self.grid() if self.broker else None),
            home_broker=self.home(),
        )
        if home.uses_mqtt and home.membership and not home.home_broker:
            raise InputError(
                "--private keeps a home's devices off the fleet's broker; give --home-broker"
            )
        if home.uses_mqtt and not (home.home_broker or home.fleet_broker):
            raise InputError("a sensor or plug on MQTT needs --home-broker")
        return home

    def _load(self) -> Load:
        for name, kinds in _KINDS_OF.items():
            if getattr(self, name) and self.kind not in kinds:
                raise InputError(
                    f"{flag(name)} is for --kind {' or '.join(kinds)}, not {self.kind}"
                )
        if self.kind != "heat-pump":
            return Load(kind_named(self.kind))
        if self.season == "auto" and not self.valve:
            raise InputError("--season auto needs --valve; without one, give heat or cool")
        season = self.season or ("auto" if self.valve else "heat")
        return Load(Kind.HEAT_PUMP, season, reverses=bool(self.valve))

    def _valve(self, relay: Line | list[Dialect]) -> Line | None:
        if not self.valve:
            if self.valve_wire:
                raise InputError("--valve-wire needs --valve")
            return None
        offset = parse_relay(self.valve)
        if not (isinstance(offset, int) and isinstance(relay, Line)):
            raise InputError(
                "--valve and --relay must both be gpio:LINE: a plug's commands can come late, "
                "and the valve must never move while the compressor runs"
            )
        if offset == relay.offset:
            raise InputError(f"--valve and --relay are both GPIO {offset}; each needs its own")
        if self.valve_wire is None:
            raise InputError(
                "--valve needs --valve-wire O (powered to cool) or B (powered to heat). "
                "A wrong guess would cool the house when it should be heated"
            )
        return relay._replace(offset=offset)

    def _band(self, load: Load) -> tuple[Band, Unit]:
        in_c, in_f = (self.min_c, self.max_c), (self.min_f, self.max_f)
        if in_c == in_f == (None, None):
            usual = USUAL[Kind.AC if load.season == "cool" else load.kind]
            return Band(usual.min_c, usual.max_c), "C"
        unit: Unit = "C" if in_f == (None, None) else "F"
        (low, high), other = (in_c, in_f) if unit == "C" else (in_f, in_c)
        if low is None or high is None or other != (None, None):
            raise InputError("give the band as --min-c and --max-c, or as --min-f and --max-f")
        try:
            return Band(to_celsius(low, unit), to_celsius(high, unit)).checked(
                unit, load.kind
            ), unit
        except InputError as error:
            flags = _flags([f"min_{unit.lower()}", f"max_{unit.lower()}"])
            as_f = Band(to_celsius(low, "F"), to_celsius(high, "F"))
            meant_f = unit == "C" and as_f.suits(load.kind) and not Band(low, high).suits(load.kind)
            hint = "; for °F, use --min-f and --max-f" if meant_f else ""
            raise InputError(f"{flags}: {error}{hint}") from None

    def _relay(self, text: str) -> Line | list[Dialect]:
        relay = parse_relay(text)
        if not isinstance(relay, int):
            if self.relay_active == "low":
                raise InputError("--relay-active is for a GPIO relay; a plug runs its load when on")
            return relay
        if self.relay_active is None:
            raise InputError(
                f"--relay {text} needs --relay-active high or --relay-active low: the level at "
                "which your relay board closes. A wrong guess would run the load at each rest"
            )
        return Line(relay, self.relay_active == "low", self.gpio_chip)


def cautions(home: Installation) -> list[str]:
    """What is allowed, but may not be what the household wants."""
    found = list(_cautions_of_kind(home))
    if home.lock_s < _SAFE_LOCK_S and home.load.kind != Kind.WATER_HEATER:
        found.append(
            f"--lock-s {home.lock_s:g} is under {_SAFE_LOCK_S:g} s, which can damage a compressor; "
            "use 180 or what its manual says"
        )
    fleet, own = home.fleet_broker, home.home_broker
    if fleet and not own and home.uses_mqtt:
        found.append(
            f"home devices are on the fleet's broker {fleet}, so its owner can see and switch "
            "them; give --home-broker to keep room data in the house"
        )
    if fleet and own and (fleet.host, fleet.port) == (own.host, own.port):
        found.append(f"--home-broker is the fleet's broker {fleet}, so room data goes there")
    return found


def _cautions_of_kind(home: Installation) -> Iterator[str]:
    load = home.load
    if load.needs_power and not home.is_left_on:
        remedy = "use a plug" if TRAITS[load.kind].indoors else "keep a thermostat on its strip"
        yield f"a GPIO relay leaves the {load.noun} off if the agent stops; {remedy}"
    if load.season == "auto" and not (home.outdoor or home.fleet_broker):
        yield "with no --outdoor or fleet, the season turns only once the room has left its band"
    if load.kind == Kind.WATER_HEATER and home.sensor_timeout_s > _TANK_TIMEOUT_S:
        yield (
            f"with --sensor-timeout-s {home.sensor_timeout_s:g}, the tank heats for that long "
            f"after its sensor dies, which can scald; use {_TANK_TIMEOUT_S:g} or less"
        )


def _flags(names: list[str]) -> str:
    *others, last = map(flag, names)
    return f"{', '.join(others)} and {last}" if others else last
