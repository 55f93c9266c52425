"""All that the options say of one real load."""

from dataclasses import dataclass
from pathlib import Path

from thermofleet.common.broker import Broker
from thermofleet.common.kinds import KIND_NAMES, TRAITS
from thermofleet.common.topics import Topics
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.drivers.dialect import Dialect
from thermofleet.device_agent.drivers.gpio import Line
from thermofleet.device_agent.drivers.ha.address import EntityId, Server
from thermofleet.device_agent.drivers.sensor_address import SensorAddress
from thermofleet.device_agent.household.choices import Band
from thermofleet.device_agent.load import Load
from thermofleet.device_agent.membership import Membership
from thermofleet.device_agent.setpoint_file import SetpointFile
from thermofleet.device_agent.state_file import StateFile, Stored
from thermofleet.device_agent.units import Unit, per_degree_c


@dataclass(frozen=True, kw_only=True)
class Installation:
    """All that is known of one real load."""

    name: str
    load: Load
    rated_kw: float
    band: Band
    unit: Unit
    """The household's, in which the band was given."""
    lock_s: float
    start_gap_s: float
    hygiene_every_s: float
    controller: Mode
    sensor: SensorAddress
    sensor_unit: Unit
    sensor_timeout_s: float
    sensor_may_sleep: bool
    """Whether that timeout is only a first guess."""
    outdoor: SensorAddress | None
    outdoor_unit: Unit
    relay: Line | EntityId | list[Dialect]
    """Or the thermostat, if the load keeps its own."""
    valve: Line | None
    valve_closes_to_heat: bool
    w1_dir: Path
    data_dir: Path
    topics: Topics
    fleet_broker: Broker | None
    membership: Membership | None = None
    home_broker: Broker | None
    ha: Server | None
    offset_c: float
    band_follows: bool
    """Whether the band lies about whatever the household sets on its thermostat."""
    writes_per_day: int

    @property
    def uses_mqtt(self) -> bool:
        """Whether a sensor or the relay is reached through a broker."""
        sensors = filter(None, (self.sensor, self.outdoor))
        return isinstance(self.relay, list) or any(sensor.on_mqtt for sensor in sensors)

    @property
    def is_left_on(self) -> bool:
        """With no agent. A GPIO line has no timer, so closing it then could break the lock."""
        return self.load.needs_power and not isinstance(self.relay, Line)

    @property
    def wants_weather(self) -> bool:
        """From the fleet."""
        return self.outdoor is None and not TRAITS[self.load.kind].indoors

    @property
    def state_file(self) -> StateFile:
        return StateFile(self.data_dir, self.band, self.load, self.offset_c)

    @property
    def setpoint_file(self) -> SetpointFile:
        return SetpointFile(self.data_dir, str(self.relay))


def describe(stored: Stored, home: Installation) -> str:
    """What is in force, since Home Assistant may have changed it from the config."""
    choices = stored.choices
    text = f"the band is {choices.band.shown(home.unit)}"
    if home.band_follows:
        drift = choices.band.drift_c / per_degree_c(home.unit)
        text = f"the band is {drift:.3g} °{home.unit} either side of the thermostat's setpoint"
    if choices.band != home.band:
        text += ", set from Home Assistant"
    if choices.season:
        text += f"; the season is {choices.season}"
    if choices.off:
        text += f"; the {home.load.noun} is switched off from Home Assistant"
    if choices.offset_c:
        offset = choices.offset_c / per_degree_c(home.unit)
        text += f"; the sensor is corrected by {offset:+.3g} °{home.unit}"
    if choices.manual:
        text += "; in manual mode"
    if choices.opted_out:
        text += "; opted out of grid control"
    if stored.former is not None:
        text += f"; what was kept for --kind {KIND_NAMES[stored.former]} is dropped"
    return text
