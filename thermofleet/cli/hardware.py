"""The options of an agent on real hardware, which `agent` and `check` share."""

import socket
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from pydantic import SecretStr, field_validator

from thermofleet.cli.emulated_agents import EmulatedOptions
from thermofleet.common.errors import InputError
from thermofleet.common.heat_pump import Season
from thermofleet.common.kinds import TRAITS, USUAL, Kind, KindName, kind_named
from thermofleet.common.messages import MAX_DEVICE_KW
from thermofleet.common.text import check_name
from thermofleet.common.timing import DAY_S
from thermofleet.device_agent.control.setpoint import WRITES_PER_DAY
from thermofleet.device_agent.drivers.dialect import Dialect
from thermofleet.device_agent.drivers.ds18b20 import W1_DIR
from thermofleet.device_agent.drivers.gpio import Line
from thermofleet.device_agent.drivers.ha.address import THERMOSTATS, EntityId, Server, parse_entity
from thermofleet.device_agent.drivers.relay_address import RELAY_FORMS, parse_relay
from thermofleet.device_agent.drivers.sensor_address import SENSOR_FORMS, parse_sensor
from thermofleet.device_agent.household.choices import MOST_OFFSET_C, Band, widest_band
from thermofleet.device_agent.installation import Installation
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.units import Unit, per_degree_c, to_celsius
from thermofleet.options import default_data_dir, flag, option

_SAFE_LOCK_S = 120.0
_WIRED_TIMEOUT_S, _MQTT_TIMEOUT_S = 120.0, 900.0
_TANK_TIMEOUT_S = 360.0
"""A tank heats on unwatched for as long as a reading counts."""
_EMULATION_ONLY = ("homes", "seed", "mix")
_RELAY_ONLY = ("sensor", "relay", "relay_active", "valve", "valve_wire", "hygiene_days")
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
    thermostat: str | None = _option(
        None, "In place of those two: a climate or water_heater entity to steer.", "ha:ENTITY"
    )
    ha_url: str | None = _option(None, "Home Assistant's address, for any ha:ENTITY.", "URL")
    ha_token: SecretStr | None = _option(
        None, "Its long-lived token. Better given in the config file or a variable."
    )
    writes_per_day: int = _option(
        WRITES_PER_DAY, "The most setpoints that a thermostat is sent.", ge=2, le=1000
    )
    relay_active: Literal["high", "low"] | None = _option(
        None, "The level at which a GPIO relay closes.", "LEVEL"
    )
    season: Season | None = _option(
        None,
        "What a heat pump does. Default: auto with --valve or --thermostat, else heat.",
        "MODE",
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
    setpoint_c: float | None = _option(None, "The band's middle, in place of its edges.")
    drift_c: float | None = _option(
        None, "How far it may drift from that; alone, from a --thermostat's own setpoint.", gt=0
    )
    setpoint_f: float | None = _option(None, "The middle in °F instead.")
    drift_f: float | None = _option(None, "The drift in °F instead.", gt=0)
    sensor_offset_c: float | None = _option(
        None, "Added to each reading.", ge=-MOST_OFFSET_C, le=MOST_OFFSET_C
    )
    sensor_offset_f: float | None = _option(
        None, "The offset in °F instead.", ge=-1.8 * MOST_OFFSET_C, le=1.8 * MOST_OFFSET_C
    )
    lock_s: float | None = _option(
        None, "The least time between two switches. Default: 180, or for a tank 30.", gt=0, le=1800
    )
    sensor_unit: Unit = _option("C", "The unit of a sensor that does not say.", "UNIT")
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

    @field_validator("thermostat")
    @classmethod
    def _is_thermostat(cls, text: str) -> str:
        parse_entity(text, THERMOSTATS)
        return text

    @field_validator("sensor_unit", "outdoor_unit", "valve_wire", mode="before")
    @classmethod
    def _any_case(cls, unit: object) -> object:
        return unit.upper().removeprefix("°") if isinstance(unit, str) else unit

    def without_effect(self) -> Iterator[tuple[str, str]]:
        if not (self.sensor or self.thermostat):
            return
        if not self._uses_ha:
            yield from ((name, "without an ha:ENTITY") for name in ("ha_url", "ha_token"))
        if self.thermostat:
            for name in ("sensor_unit", "sensor_timeout_s", "max_starts_per_hour", "gpio_chip"):
                yield name, "with --thermostat"
        else:
            yield "writes_per_day", "without --thermostat"
        yield from self._unused_by_devices()

    def _unused_by_devices(self) -> Iterator[tuple[str, str]]:
        if not self.broker:
            for name in ("username", "ca_file", "fleet_name"):
                yield name, "without --broker"
        wired = [
            bool(text and text.lower().startswith("ds18b20:"))
            for text in (self.sensor, self.outdoor)
        ]
        if wired[0]:
            yield "sensor_unit", "on a DS18B20"
        if wired[1] or not self.outdoor:
            yield "outdoor_unit", "without an --outdoor sensor on MQTT"
        if not any(wired):
            yield "w1_dir", "without a DS18B20"
        if self.relay and not isinstance(parse_relay(self.relay), int):
            yield "gpio_chip", "on a plug"

    @property
    def _uses_ha(self) -> bool:
        texts = (self.thermostat, self.sensor, self.relay, self.outdoor)
        return any(text and text.lower().startswith("ha:") for text in texts)

    @property
    def folder(self) -> Path:
        """Of the agent's state."""
        return self.data_dir or default_data_dir(f"agent-{quote(self._name, safe='')}")

    @property
    def _name(self) -> str:
        return check_name(socket.gethostname() if self.id is None else self.id)

    def ha_server(self) -> Server:
        if not (self.ha_url and self.ha_token):
            missing = [name for name in ("ha_url", "ha_token") if not getattr(self, name)]
            raise InputError(f"an ha:ENTITY needs {_flags(missing)}; see `thermofleet setup`")
        return Server.parse(self.ha_url, self.ha_token.get_secret_value())

    def installation(self) -> Installation:
        needed = ("rated_kw",) if self.thermostat else ("sensor", "relay", "rated_kw")
        if missing := [name for name in needed if not getattr(self, name)]:
            raise InputError(f"a real load needs {_flags(missing)}")
        assert self.rated_kw
        if self.controller == "paper":
            raise InputError("--controller paper lets rooms leave their band: emulation only")
        if stray := [name for name in _EMULATION_ONLY if name in self.model_fields_set]:
            raise InputError(f"{_flags(stray)}: only for emulated homes")
        if self.broker and self.id is None:
            raise InputError("a device in a fleet needs --id")
        if self.sensor_offset_c is not None and self.sensor_offset_f is not None:
            raise InputError("--sensor-offset-c and --sensor-offset-f exclude each other")
        load, sensor = self._load(), parse_sensor(self.thermostat or self.sensor or "")
        relay = (
            sensor.entity if self.thermostat and sensor.entity else self._relay(self.relay or "")
        )
        (band, unit), is_tank = self._band(load), load.kind == Kind.WATER_HEATER
        mqtt_timeout_s = _TANK_TIMEOUT_S if is_tank else _MQTT_TIMEOUT_S
        home = Installation(
            name=self._name,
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
            data_dir=self.folder,
            topics=self.topics(),
            fleet_broker=self.grid() if self.broker else None,
            membership=self.membership(self.grid() if self.broker else None),
            home_broker=self.home(),
            ha=self.ha_server() if self._uses_ha else None,
            offset_c=self.sensor_offset_c or (self.sensor_offset_f or 0.0) * per_degree_c("F"),
            band_follows=bool(self.drift_c or self.drift_f)
            and (self.setpoint_c, self.setpoint_f) == (None, None),
            writes_per_day=self.writes_per_day,
        )
        if home.uses_mqtt and home.membership and not home.home_broker:
            raise InputError(
                "--private keeps a home's devices off the fleet's broker; give --home-broker"
            )
        if home.uses_mqtt and not (home.home_broker or home.fleet_broker):
            raise InputError("a sensor or plug on MQTT needs --home-broker")
        return home

    def _load(self) -> Load:
        kind = self._kind_behind(self.thermostat) if self.thermostat else self.kind
        for name, kinds in _KINDS_OF.items():
            if getattr(self, name) and kind not in kinds:
                raise InputError(f"{flag(name)} is for --kind {' or '.join(kinds)}, not {kind}")
        if kind != "heat-pump":
            return Load(kind_named(kind), via_thermostat=bool(self.thermostat))
        if self.thermostat:
            season = self.season or "auto"
            return Load(Kind.HEAT_PUMP, season, reverses=season == "auto", via_thermostat=True)
        if self.season == "auto" and not self.valve:
            raise InputError("--season auto needs --valve; without one, give heat or cool")
        season = self.season or ("auto" if self.valve else "heat")
        return Load(Kind.HEAT_PUMP, season, reverses=bool(self.valve))

    def _kind_behind(self, thermostat: str) -> KindName:
        if stray := [name for name in _RELAY_ONLY if getattr(self, name)]:
            raise InputError(f"{_flags(stray)}: not with --thermostat, which runs the load itself")
        if parse_entity(thermostat, THERMOSTATS).domain == "climate":
            return self.kind
        if "kind" in self.model_fields_set and self.kind != "water-heater":
            raise InputError(f"--thermostat {thermostat} is a water heater, not --kind {self.kind}")
        return "water-heater"

    def _valve(self, relay: Line | EntityId | list[Dialect]) -> Line | None:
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
        if (self.setpoint_c, self.drift_c, self.setpoint_f, self.drift_f) != (None,) * 4:
            if not in_c == in_f == (None, None):
                raise InputError("give the band by its edges, or by a setpoint and drift; not both")
            return self._band_about_setpoint(load)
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

    def _band_about_setpoint(self, load: Load) -> tuple[Band, Unit]:
        in_c, in_f = (self.setpoint_c, self.drift_c), (self.setpoint_f, self.drift_f)
        unit: Unit = "C" if in_f == (None, None) else "F"
        (setpoint, drift), other = (in_c, in_f) if unit == "C" else (in_f, in_c)
        if drift is None or other != (None, None) or (setpoint is None and not self.thermostat):
            raise InputError("give --setpoint-c and --drift-c, or --setpoint-f and --drift-f")
        middle_c = (
            widest_band(load.kind).middle_c if setpoint is None else to_celsius(setpoint, unit)
        )
        try:
            return Band.about(middle_c, drift * per_degree_c(unit)).checked(unit, load.kind), unit
        except InputError as error:
            names = [f"{name}_{unit.lower()}" for name in ("setpoint", "drift")]
            raise InputError(f"{_flags(names[setpoint is None :])}: {error}") from None

    def _relay(self, text: str) -> Line | EntityId | list[Dialect]:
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
    if load.via_thermostat:
        return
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
