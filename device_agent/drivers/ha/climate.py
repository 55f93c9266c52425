"""Reads a `climate` or `water_heater` entity as one setpoint, and says how to write it."""

import math
from typing import NamedTuple

from thermofleet.common.kinds import TRAITS, Kind
from thermofleet.device_agent.control.setpoint import Dial
from thermofleet.device_agent.drivers.ha.address import EntityId
from thermofleet.device_agent.drivers.ha.entities import Entity
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.units import Unit, from_celsius, per_degree_c, to_celsius

_LOW, _HIGH, _SINGLE = "target_temp_low", "target_temp_high", "temperature"
_RUNNING = ("cooling", "heating")
_BOTH_WAYS = ("heat_cool", "auto")
_RANGE_GAP_C = 1.7
"""Thermostats push the other end of a range away if it comes nearer than about 3 °F."""
_BELIEVED_C = {"room": (0.0, 42.0), "tank": (5.0, 90.0), "fridge": (-35.0, 20.0)}
_TINY = 1e-3


class Setting(NamedTuple):
    """The setpoint that our load works to."""

    mode: str
    attribute: str
    heats: bool
    value_c: float
    other_c: float | None
    """A range's other end."""
    temp_c: float | None
    running: bool | None
    """None if the entity does not say."""

    @property
    def slot(self) -> str:
        """A thermostat may keep a setpoint for each mode."""
        return f"{self.mode}/{self.attribute}"


class Idle(NamedTuple):
    """Why there is no setpoint for us."""

    cause: str
    is_fault: bool = False


def setting_of(
    name: EntityId, entity: Entity, unit: Unit, load: Load, held: str | None = None
) -> Setting | Idle:
    """`held` is a slot that shows a value of ours, and so is not left for the other end."""
    mode, attributes = entity.state, entity.attributes

    def celsius(attribute: str) -> float | None:
        degrees = entity.number(attribute)
        return None if degrees is None else to_celsius(degrees, unit)

    if mode == "off" or attributes.get("away_mode") == "on":
        return Idle(f"{name} is {'off' if mode == 'off' else 'set to away'}")
    if mode == "unknown" and name.domain == "climate":  # A tank may have no modes at all.
        return Idle(f"Home Assistant does not know the mode of {name}", is_fault=True)
    temp_c, low_c, high_c = celsius("current_temperature"), celsius(_LOW), celsius(_HIGH)
    heats, attribute, other_c = load.verb == "heat", _SINGLE, None
    if name.domain == "water_heater":
        mode = "on"  # Its modes share one setpoint.
    elif mode in _BOTH_WAYS and low_c is not None and high_c is not None:
        if load.reverses:
            heats = temp_c is not None and temp_c < (low_c + high_c) / 2
            heats = {f"{mode}/{_LOW}": True, f"{mode}/{_HIGH}": False}.get(held or "", heats)
    elif mode in ("heat", "cool") and (load.reverses or mode == load.verb):
        heats = mode == "heat"
    else:
        wanted = "heat or cool" if load.reverses else load.verb
        return Idle(f"{name} is set to {mode[:20]}, and the {load.noun} is steered in {wanted}")
    if name.domain == "climate" and (mode in _BOTH_WAYS or celsius(_SINGLE) is None):
        attribute, other_c = (_LOW, high_c) if heats else (_HIGH, low_c)
    if (value_c := celsius(attribute)) is None:
        return Idle(f"{name} shows no setpoint", is_fault=True)
    lowest_c, highest_c = _BELIEVED_C[load.place]
    if not lowest_c <= value_c <= highest_c:
        cause = f"{name} is set to {value_c:.0f} °C, which no {load.place} is; check --kind"
        return Idle(cause, is_fault=True)
    action = attributes.get("hvac_action")
    running = None if action is None else action == _RUNNING[heats]
    return Setting(mode, attribute, heats, value_c, other_c, temp_c, running)


def dial_of(
    entity: Entity,
    unit: Unit,
    load: Load,
    setting: Setting,
    own_c: float,
    band_c: tuple[float, float],
) -> Dial:
    """The band, narrowed to what the entity takes. Home Assistant checks nothing for a tank."""
    own = from_celsius(own_c, unit)
    step = entity.number("target_temp_step") or 0.0
    if unit == "F":
        step = max(math.ceil(step), 1.0)  # A fraction would be rounded when it is shown.
    elif step < 0.1:
        step = 1.0 if abs(own - round(own)) < _TINY else 0.5
    low_c, high_c = band_c
    if setting.other_c is not None:
        gap_c = min(_RANGE_GAP_C, abs(own_c - setting.other_c))
        low_c = low_c if setting.heats else max(low_c, setting.other_c + gap_c)
        high_c = min(high_c, setting.other_c - gap_c) if setting.heats else high_c
    least, most = entity.number("min_temp"), entity.number("max_temp")
    low = max(from_celsius(low_c, unit), -math.inf if least is None else least)
    high = min(from_celsius(high_c, unit), math.inf if most is None else most)
    step_c = step * per_degree_c(unit)
    min_c = min(to_celsius(step * math.ceil(low / step - _TINY), unit), own_c)
    max_c = max(to_celsius(step * math.floor(high / step + _TINY), unit), own_c)
    traits = load.traits(setting.heats) if load.kind == Kind.HEAT_PUMP else TRAITS[load.kind]
    return Dial(own_c, min_c, max_c, step_c, traits)


def on_a_step_c(dial: Dial, value_c: float, unit: Unit) -> float:
    """The household's own setpoint, which strides count from, may lie between two steps."""
    step = dial.step_c / per_degree_c(unit)
    stepped_c = to_celsius(step * round(from_celsius(value_c, unit) / step), unit)
    return min(max(stepped_c, dial.min_c), dial.max_c)


def order_for(setting: Setting, value_c: float, unit: Unit) -> dict[str, float]:
    """For `set_temperature`. It names no mode, so it cannot switch a thermostat on."""
    values_c = {setting.attribute: value_c}
    if setting.other_c is not None:
        values_c[_HIGH if setting.heats else _LOW] = setting.other_c
    return {key: round(from_celsius(each_c, unit), 2) for key, each_c in values_c.items()}


def echoes_c(value_c: float, unit: Unit) -> tuple[float, ...]:
    """How a write may read back, from a device that keeps the other unit than Home Assistant."""
    if unit == "C":
        return value_c, round(to_celsius(round(from_celsius(value_c, "F")), "F"), 1)
    kept_c = round(value_c * 2) / 2, round(value_c)
    return value_c, *(to_celsius(round(from_celsius(each_c, "F")), "F") for each_c in kept_c)
