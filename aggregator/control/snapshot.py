"""What the aggregator knows at one tick: all that the page, the API and the history may see."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from thermofleet.aggregator.control.plan import Driver
from thermofleet.common.holdout import Tally
from thermofleet.common.messages import DeviceState, Emulator

Alert = Literal[
    "broker_lost",
    "standby",
    "no_devices",
    "stale_meter",
    "stuck_meter",
    "spiking_meter",
    "out_of_reach",
    "flood",
    "capped",
    "no_prices",
    "no_carbon",
    "no_weather",
    "shuffler_lost",
    "small_fleet",
]


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    utc_s: float
    period: int
    """Changes whenever a period opens; 0 before the first. It is the period's start, in UTC."""
    driver: Driver
    """What set the target."""
    event_id: str | None
    power_kw: float | None
    """The meter's, less any other load. None while it is missing, stale or stuck."""
    target_kw: float
    """As requested, even out of reach. The baseline while the fleet is released."""
    baseline_kw: float
    min_kw: float
    """The band of mean power that the fleet can hold over this period."""
    max_kw: float
    rated_kw: float
    shortfall_kw: float
    closed_loop: bool
    trim: float
    delay_s: float | None
    """From meter to relay, as the loop has learnt it."""
    devices: Mapping[DeviceState, int]
    alerts: tuple[Alert, ...]
    dropped: Mapping[str, int] = field(default_factory=dict)
    """Messages dropped since the start, by cause."""
    meter_every_s: float | None = None
    """Learnt, as are the next two; None until then."""
    meter_noise: float | None = None
    other_load_kw: float | None = None
    regulation_kw: float | None = None
    """How far a full signal would move the target."""
    speed: float = 1.0
    emulator: Emulator | None = None
    tally: Tally | None = None
    """The control group's sums, if the latest round asked for them."""


@dataclass(frozen=True, kw_only=True)
class DeviceView:
    id: str
    state: DeviceState
    seen_s: float
    """UTC."""
    rated_kw: float | None
    min_kw: float | None
    max_kw: float | None
    target_kw: float | None
