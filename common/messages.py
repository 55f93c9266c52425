"""Every payload on a fleet's topics. docs/protocol.md describes them for other languages."""

import itertools
import secrets
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

from thermofleet.common.holdout import GroupSums

MAX_PAYLOAD_BYTES = 4096
PIECE_CHARS = 3000
MAX_DEVICE_KW = 30.0
MAX_DEVICE_KWH = 50.0
MAX_EVENT_KWH = 1e5
MAX_FLEET_KW = 1e8
MAX_LIFE_S = 7200.0
LEAST_GRACE_S = 120.0
"""A target or a level outlasts its period by this, and by each device's own turn: if the
aggregator is gone, the fleet returns to its thermostats a few at a time."""

_Time = Annotated[float, Field(ge=0, le=1e11)]
_Count = Annotated[int, Field(ge=0, lt=2**53)]
_Name = Annotated[str, Field(min_length=1, max_length=64)]
_DeviceKw = Annotated[float, Field(ge=0, le=MAX_DEVICE_KW)]
_DeviceKwh = Annotated[float, Field(ge=0, le=MAX_DEVICE_KWH)]
_FleetKw = Annotated[float, Field(ge=0, le=MAX_FLEET_KW)]
_Celsius = Annotated[float, Field(ge=-90, le=90)]
_Signed = Annotated[float, Field(ge=-1, le=1)]

DeviceState = Literal["online", "offline", "opted_out", "fault"]
DEVICE_STATES: tuple[DeviceState, ...] = get_args(DeviceState)


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, extra="ignore")

    v: Literal[1] = 1

    def encode(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, exclude_none=True)


M = TypeVar("M", bound=Message)


class Stamped(Message):
    """A message that must be acted on at most once, in order, and in time."""

    session: _Name
    seq: _Count
    sent_s: _Time
    expires_s: _Time


class Stamper:
    """Numbers the messages of one run of one program."""

    def __init__(self) -> None:
        self.session = secrets.token_hex(6)
        self._seq = itertools.count(1)

    def __call__(self, utc_s: float, life_s: float) -> dict[str, Any]:
        """The fields of `Stamped`, for a message sent now."""
        return {
            "session": self.session,
            "seq": next(self._seq),
            "sent_s": utc_s,
            "expires_s": utc_s + life_s,
        }


class Period(Stamped):
    """A period opens: report your range. Or, if `released`: be a thermostat."""

    period: _Count
    duration_s: Annotated[float, Field(gt=0, le=MAX_LIFE_S)]
    released: bool = False
    warmer_c: _Celsius | None = None
    """Asks for the `STOCK_FIELDS`, with `holding_kw` for weather this much warmer than now."""
    holdout: Annotated[float, Field(gt=0, le=1)] | None = None
    """Each agent's chance of being in the control group."""
    draw: _Name | None = None
    """Names the events that this group is serving. When it changes or goes, agents draw anew."""
    counts: _Name | None = None
    """The event that this period's energy counts towards."""
    asks: _Name | None = None
    """The event whose `event_kwh` and `held` are asked for."""


STOCK_FIELDS = ("stored_kwh", "usual_kwh", "capacity_kwh", "holding_kw")
"""What a `Range` adds for planning: all of them, or none."""


class Range(Stamped):
    """The mean power that a device can hold over a period without leaving its band."""

    period: _Count
    min_kw: _DeviceKw
    max_kw: _DeviceKw
    baseline_kw: _DeviceKw
    rated_kw: Annotated[float, Field(gt=0, le=MAX_DEVICE_KW)]
    last_mean_kw: _DeviceKw | None = None
    slow: Literal[True] | None = None
    """It is reached only through a thermostat, so it answers no trim and gives no regulation."""
    event_kwh: Annotated[float, Field(ge=0, le=MAX_EVENT_KWH)] | None = None
    """Used so far in the event that the period asked about."""
    held: Literal[True] | None = None
    """It was in that event's control group."""
    stored_kwh: Annotated[float, Field(ge=-MAX_DEVICE_KWH, le=MAX_DEVICE_KWH)] | None = None
    """Electric energy, counted from the store's empty edge, as the next two are."""
    usual_kwh: _DeviceKwh | None = None
    """Where its own thermostat keeps it."""
    capacity_kwh: _DeviceKwh | None = None
    holding_kw: Annotated[float, Field(ge=-MAX_DEVICE_KW, le=MAX_DEVICE_KW)] | None = None
    """What would keep it there, in the weather that the period asked about."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.min_kw <= self.max_kw <= self.rated_kw or self.baseline_kw > self.rated_kw:
            raise ValueError("needs min_kw <= max_kw <= rated_kw and baseline_kw <= rated_kw")
        return self


class Target(Stamped):
    period: _Count
    power_kw: _DeviceKw
    turn: Annotated[float, Field(ge=0, le=1)] | None = None
    """The device's place in the queue in which the fleet returns to its thermostats."""


class Status(Message):
    """Unstamped: a will is written long before it is sent, and a repeat changes nothing."""

    state: DeviceState
    session: _Name
    via: _Name | None = None
    """The host whose connection, and so whose will, this device shares."""
    off: Literal[True] | None = None
    """Beside `opted_out`: it draws nothing, so it is no part of the baseline."""
    private: Literal[True] | None = None
    """Beside `online`, which then says only that it is connected."""


class Trim(Stamped):
    probability: _Signed


class Piece(Message):
    """Part of a document that is too long for one message."""

    document: _Name
    digest: _Name
    index: Annotated[int, Field(ge=0, lt=10_000)]
    count: Annotated[int, Field(ge=1, le=10_000)]
    text: Annotated[str, Field(max_length=PIECE_CHARS)]


class Dispatch(Stamped):
    """What the fleet is asked for. It is also the leading aggregator's heartbeat."""

    leading_since_s: _Time
    baseline_kw: _FleetKw
    target_kw: _FleetKw
    shortfall_kw: float
    leader: Annotated[str, Field(max_length=200)] | None = None
    """Where the sender takes orders."""
    piece: Piece | None = None
    """Of the standing orders, for a standby."""
    tally: tuple[float, GroupSums] | None = None
    """The control group's sums for the latest event, and the time until which they count."""


class Meter(Stamped):
    power_kw: _FleetKw
    feeder: bool = True
    """Whether the total also counts devices that are offline or opted out."""


class RollCall(Stamped):
    """The summing meter asks for every device's draw, and for each switch until this expires."""


class Switch(Stamped):
    """A device's draw, for the summing meter alone. No power means: stop counting me."""

    power_kw: _DeviceKw | None = None


class Regulation(Stamped):
    signal: float
    """Positive asks for less load. Clipped to ±1."""


class Weather(Stamped):
    outdoor_c: _Celsius


class Forecast(Stamped):
    """Prices per MWh or carbon in g/kWh, each held for `step_s`; or °C, at each of those times."""

    subject: Literal["prices", "carbon", "weather"]
    start_s: _Time
    step_s: Annotated[float, Field(ge=60, le=86400)]
    values: Annotated[list[float], Field(min_length=1, max_length=600)]


class Sensor(Stamped):
    temp_c: _Celsius
    on: bool
    """The emulated relay's state, so that an agent that has just started learns it."""
    held_s: Annotated[float, Field(ge=0)]
    heats: bool | None = None
    """A heat pump's season."""
    usual_duty: Annotated[float, Field(ge=0, le=1)] | None = None
    """What draws or doors usually cost at this time of day, for agents that do not learn it."""


class Relay(Stamped):
    kind: Literal["command", "confirm"]
    on: bool


class Clock(Stamped):
    """One second of emulated time. `sent_s` is the emulated UTC time."""

    time_s: Annotated[int, Field(ge=-3600, lt=2**40)]
    """Since the run began; negative during the lead-in, while the rooms stand still."""
    speed: Annotated[float, Field(gt=0)]


class ClockDone(Message):
    """A follower has sent everything that it had to send for one second of emulated time."""

    time_s: int
    role: Literal["agents", "aggregator", "meter", "shuffler"]
    session: _Name


class Emulator(Stamped):
    """How an emulated fleet is doing. No real fleet can know this."""

    below: _Count
    in_band: Annotated[list[_Count], Field(min_length=1, max_length=100)]
    """Rooms in each equal slice of their comfort band, coolest first."""
    above: _Count
    starts: _Count
    lockout_breaks: _Count
    worst_excursion_c: Annotated[float, Field(ge=0)]
    """The worst avoidable excursion since the previous message."""
