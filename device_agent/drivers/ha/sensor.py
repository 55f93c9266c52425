"""Any temperature that Home Assistant knows.

A value that stays the same makes no event, so it counts for as long as Home Assistant shows it.
"""

import math

from thermofleet.common.clock import Clock
from thermofleet.common.timing import DAY_S
from thermofleet.device_agent.drivers.ha.address import THERMOSTATS, EntityId
from thermofleet.device_agent.drivers.ha.entities import Entity
from thermofleet.device_agent.drivers.ha.link import HaLink
from thermofleet.device_agent.drivers.payloads import number
from thermofleet.device_agent.drivers.ports import Reading
from thermofleet.device_agent.units import Unit, to_celsius

_KELVIN_C = -273.15


def temperature_c(domain: str, entity: Entity, theirs: Unit, bare: Unit) -> float | str:
    """Or what is wrong. `theirs` is the installation's unit; `bare` is for a number with none."""
    said = entity.attributes.get("unit_of_measurement") or f"°{bare}"
    degrees = number(entity.state)
    if domain in THERMOSTATS:
        degrees, said = entity.number("current_temperature"), f"°{theirs}"
    elif domain == "weather":
        degrees = entity.number("temperature")
        said = entity.attributes.get("temperature_unit", f"°{theirs}")
    if degrees is None:
        return f"gives no temperature; its state is {entity.state[:40]!r}"
    match str(said).upper().lstrip("°º "):
        case "C" | "℃":
            return degrees
        case "F" | "℉":
            return to_celsius(degrees, "F")
        case "K":
            return degrees + _KELVIN_C
    return f"is in {said!r:.20}, which is no temperature"


class HaSensor:
    def __init__(
        self, link: HaLink, entity: EntityId, unit: Unit, clock: Clock, every_s: float
    ) -> None:
        self.problem = link.problem
        self._link, self._entity, self._unit, self._clock = link, entity, unit, clock
        self._every_s = every_s
        self._last = Reading(math.nan, -math.inf)
        link.watch(entity)

    def take(self, now_s: float) -> Reading | None:
        link, name = self._link, self._entity
        if (entity := link.entity(name)) is None:
            self.problem = str(link.trouble(name))
        elif isinstance(temp_c := temperature_c(name.domain, entity, link.unit, self._unit), str):
            self.problem = f"{name} {temp_c}"
        elif self._clock.utc_s() - (entity.updated_utc_s or math.inf) > DAY_S:
            self.problem = f"{name} has not changed for a day; see to its battery and range"
        elif temp_c != self._last.temp_c or now_s >= self._last.made_s + self._every_s:
            self._last = Reading(temp_c, now_s)
            return self._last
        return None
