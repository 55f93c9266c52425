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
from thermofleet.common.messages import MAX_DEVICE_KW
from thermofleet.common.text import check_name
from thermofleet.device_agent.drivers.dialect import Dialect
from thermofleet.device_agent.drivers.ds18b20 import W1_DIR
from thermofleet.device_agent.drivers.gpio import Line
from thermofleet.device_agent.drivers.relay_address import RELAY_FORMS, parse_relay
from thermofleet.device_agent.drivers.sensor_address import SENSOR_FORMS, parse_sensor
from thermofleet.device_agent.household.choices import HOTTEST_C, Band
from thermofleet.device_agent.real_time import Installation
from thermofleet.device_agent.units import Unit, to_celsius
from thermofleet.options import default_data_dir, flag, option

_SAFE_LOCK_S = 120.0
_WIRED_TIMEOUT_S, _MQTT_TIMEOUT_S = 120.0, 900.0
_EMULATION_ONLY = ("homes", "seed")


_option = partial(option, panel="A real air conditioner")


class HardwareOptions(EmulatedOptions):
    sensor: str | None = _option(None, f"The room's: {SENSOR_FORMS}.", "KIND:NAME")
    relay: str | None = _option(None, f"{RELAY_FORMS}; add #OUTLET if it has several.", "KIND:NAME")
    relay_active: Literal["high", "low"] | None = _option(
        None, "The level at which a GPIO relay runs the AC.", "LEVEL"
    )
    rated_kw: float | None = _option(
        None, "The electric power on the nameplate, not the cooling.", gt=0, le=MAX_DEVICE_KW
    )
    min_c: float | None = _option(None, "The comfort band's lower edge.")
    max_c: float | None = _option(None, "Its upper edge.")
    min_f: float | None = _option(None, "The lower edge in °F instead.")
    max_f: float | None = _option(None, "The upper edge in °F instead.")
    lock_s: float = _option(180.0, "The least time between two switches.", gt=0, le=1800)
    sensor_unit: Unit = _option("C", "The unit of an mqtt: sensor.", "UNIT")
    sensor_timeout_s: float | None = _option(
        None,
        "How long a reading counts. Default: 120, or over MQTT 900 and then as it needs.",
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
        "", "The fleet's broker; mqtts:// for TLS. A real AC can do without.", "URL", "Connection"
    )

    @field_validator("sensor", "outdoor")
    @classmethod
    def _is_sensor(cls, text: str) -> str:
        parse_sensor(text)
        return text

    @field_validator("relay")
    @classmethod
    def _is_relay(cls, text: str) -> str:
        parse_relay(text)
        return text

    @field_validator("sensor_unit", "outdoor_unit", mode="before")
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
            raise InputError(f"a real air conditioner needs {_flags(missing)}")
        if self.controller == "paper":
            raise InputError("--controller paper lets rooms leave their band: emulation only")
        if stray := [name for name in _EMULATION_ONLY if name in self.model_fields_set]:
            raise InputError(f"{_flags(stray)}: only for emulated homes")
        if self.broker and self.id is None:
            raise InputError("a device in a fleet needs --id")
        name = check_name(socket.gethostname() if self.id is None else self.id)
        sensor, (band, unit) = parse_sensor(self.sensor), self._band()
        home = Installation(
            name=name,
            rated_kw=self.rated_kw,
            band=band,
            unit=unit,
            lock_s=self.lock_s,
            start_gap_s=self.start_gap_s,
            controller=self.mode,
            sensor=sensor,
            sensor_unit=self.sensor_unit,
            sensor_timeout_s=self.sensor_timeout_s
            or (_MQTT_TIMEOUT_S if sensor.on_mqtt else _WIRED_TIMEOUT_S),
            sensor_may_sleep=sensor.on_mqtt and not self.sensor_timeout_s,
            outdoor=parse_sensor(self.outdoor) if self.outdoor else None,
            outdoor_unit=self.outdoor_unit,
            relay=self._relay(self.relay),
            w1_dir=self.w1_dir,
            data_dir=self.data_dir or default_data_dir(f"agent-{quote(name, safe='')}"),
            topics=self.topics(),
            fleet_broker=self.grid() if self.broker else None,
            home_broker=self.home(),
        )
        if home.uses_mqtt and not (home.home_broker or home.fleet_broker):
            raise InputError("a sensor or plug on MQTT needs --home-broker")
        return home

    def _band(self) -> tuple[Band, Unit]:
        in_c, in_f = (self.min_c, self.max_c), (self.min_f, self.max_f)
        unit: Unit = "C" if in_f == (None, None) else "F"
        (low, high), other = (in_c, in_f) if unit == "C" else (in_f, in_c)
        if low is None or high is None or other != (None, None):
            raise InputError("give the band as --min-c and --max-c, or as --min-f and --max-f")
        try:
            return Band(to_celsius(low, unit), to_celsius(high, unit)).checked(unit), unit
        except InputError as error:
            flags = _flags([f"min_{unit.lower()}", f"max_{unit.lower()}"])
            hint = "; for °F, use --min-f and --max-f" if unit == "C" and low > HOTTEST_C else ""
            raise InputError(f"{flags}: {error}{hint}") from None

    def _relay(self, text: str) -> Line | list[Dialect]:
        relay = parse_relay(text)
        if not isinstance(relay, int):
            if self.relay_active == "low":
                raise InputError("--relay-active is for a GPIO relay; a plug runs the AC when on")
            return relay
        if self.relay_active is None:
            raise InputError(
                f"--relay {text} needs --relay-active high or --relay-active low: the level at "
                "which your relay board closes. A wrong guess would run the AC when it should stop"
            )
        return Line(relay, self.relay_active == "low", self.gpio_chip)


def cautions(home: Installation) -> list[str]:
    """What is allowed, but may not be what the household wants."""
    found = []
    if home.lock_s < _SAFE_LOCK_S:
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


def _flags(names: list[str]) -> str:
    *others, last = map(flag, names)
    return f"{', '.join(others)} and {last}" if others else last
