"""Routes for the fleet as it is now."""

import heapq
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Query

from thermofleet.aggregator.control.plan import Driver
from thermofleet.aggregator.control.snapshot import Alert, Snapshot
from thermofleet.aggregator.operations import Operations
from thermofleet.aggregator.web.context import Context, Limit, Offset, OurContext
from thermofleet.aggregator.web.orders import Schedule, schedules
from thermofleet.aggregator.web.view import View
from thermofleet.common.messages import DEVICE_STATES, DeviceState
from thermofleet.common.version import __version__

Code = Alert | Literal["no_clock", "history_failing", "openadr", "webhook"]

_STALLED_S = 15.0
_MESSAGES: dict[Alert, str] = {
    "broker_lost": "The broker is lost. Devices return to their thermostats until it is back.",
    "standby": "Another aggregator is running this fleet. Send orders to it: {leader}.",
    "no_devices": "No device is offering any flexibility.",
    "stale_meter": "The meter is stale, so control is open loop and nothing is being metered.",
    "stuck_meter": "The meter repeats one value, so control is open loop and nothing is metered.",
    "spiking_meter": "The meter has spiked in the last ten minutes. Those readings were ignored.",
    "out_of_reach": "The target is out of reach: {gap_kw:,.0f} kW {side} what comfort allows.",
    "shuffler_lost": "A shuffler does not answer. Its devices return to their thermostats.",
    "small_fleet": "Fewer than 20 private devices cannot hide each other, so they are not steered.",
    "flood": "A flood of messages is being dropped.",
    "no_prices": "There are no prices for now. Unless there is carbon to plan by, the fleet "
    "returns to its baseline.",
    "no_carbon": "There is no carbon intensity for now. Unless there are prices to plan by, the "
    "fleet returns to its baseline.",
    "no_weather": "The weather forecast has run out, so the fleet returns to its baseline.",
    "capped": "Some devices claim more power than their rating allows, and count for less.",
}

router = APIRouter(tags=["Now"])


class FleetWarning(View):
    code: Code
    message: str


class Emulator(View):
    """From the emulator. A real aggregator cannot know any of this."""

    below: int
    in_band: list[int]
    """Rooms in each equal slice of their own comfort band, coolest first."""
    above: int
    starts: int
    lockout_breaks: int


class Status(View):
    """The time is null until the fleet's clock has started, and a power until it is known."""

    version: str
    fleet: str
    time: datetime | None = None
    """The fleet's clock."""
    time_zone: str
    speed: float = 1.0
    """Fleet seconds to a real one: above 1 only in an emulation."""
    released: bool
    driver: Driver | None = None
    """What sets the target."""
    event_id: str | None = None
    event_name: str | None = None
    power_kw: float | None = None
    """The meter's reading, less other_load_kw. Null while the meter is stale or stuck."""
    meter_every_s: float | None = None
    """The time between readings. Like the next two it is learnt, and null with no meter."""
    meter_noise: float | None = None
    """The standard deviation of a reading, as a share of it."""
    other_load_kw: float | None = None
    """What the meter saw in the last period beyond the fleet's own account."""
    target_kw: float | None = None
    baseline_kw: float | None = None
    min_kw: float | None = None
    """With max_kw, the mean power that the fleet can hold for half an hour, in comfort."""
    max_kw: float | None = None
    period_start: datetime | None = None
    """When the devices were last asked for that band, and for the baseline."""
    rated_kw: float | None = None
    shortfall_kw: float | None = None
    """How far the target lies above (+) or below (−) that band."""
    regulation_kw: float | None = None
    """How far a full regulation signal moves the target in this period."""
    closed_loop: bool = False
    error_pct: float | None
    """Over the last hour: the RMS of power less target, as a percentage of the mean target."""
    precision: float | None
    """Over the last hour. Null if the target has not left the baseline."""
    pjm_style_score: float | None
    devices: dict[DeviceState, int]
    schedules: list[Schedule]
    warnings: list[FleetWarning]
    emulator: Emulator | None = None


class Device(View):
    id: str
    state: DeviceState
    seen: datetime
    rated_kw: float | None
    min_kw: float | None
    max_kw: float | None
    target_kw: float | None


_FROM_SNAPSHOT = ("speed", "driver", "event_id", "power_kw", "closed_loop")
_FROM_METER = ("meter_every_s", "meter_noise", "other_load_kw")
_FROM_RANGES = (
    "target_kw",
    "baseline_kw",
    "min_kw",
    "max_kw",
    "rated_kw",
    "shortfall_kw",
    "regulation_kw",
)


def status_of(context: Context) -> Status:
    operations, now = context.operations, context.operations.fleet.snapshot
    live = {}
    if now:
        record = operations.standing.records.get(now.event_id or "")
        # Before the first period no device has been asked, and a sum of nothing is not 0 kW.
        known = _FROM_SNAPSHOT + _FROM_METER + (_FROM_RANGES if now.period else ())
        live = {name: getattr(now, name) for name in known} | {
            "time": context.time(now.utc_s),
            "period_start": context.time(now.period) if now.period else None,
            "event_name": record.event.name if record else None,
            "emulator": now.emulator and Emulator(**now.emulator.model_dump()),
        }
    return Status(
        version=__version__,
        fleet=context.fleet_name,
        time_zone=str(context.zone),
        released=operations.standing.released,
        devices={state: now.devices.get(state, 0) if now else 0 for state in DEVICE_STATES},
        schedules=schedules(context),
        warnings=[
            FleetWarning(code=code, message=text) for code, text in _warnings(operations, now)
        ],
        **operations.recorder.scores()._asdict(),
        **live,
    )


@router.get("/api/status")
async def get_status(context: OurContext) -> Status:
    return status_of(context)


@router.get("/api/devices")
async def list_devices(
    context: OurContext,
    state: DeviceState | None = None,
    search: Annotated[str, Query(max_length=64, description="Part of an id, in any case.")] = "",
    limit: Limit = 100,
    offset: Offset = 0,
) -> list[Device]:
    """In order of id."""
    part = search.casefold()
    found = (
        device
        for device in context.operations.fleet.devices()
        if state in (None, device.state) and part in device.id.casefold()
    )
    page = heapq.nsmallest(offset + limit, found, key=lambda device: device.id)[offset:]
    return [Device(**vars(device), seen=context.time(device.seen_s)) for device in page]


def _warnings(operations: Operations, now: Snapshot | None) -> list[tuple[Code, str]]:
    found: list[tuple[Code, str]] = []
    if now is None:
        found.append(("no_clock", "Waiting for the fleet's clock to start."))
    else:
        if operations.idle_s > max(_STALLED_S, _STALLED_S / now.speed):
            cause = "The fleet's clock has stopped: the emulated plant, or the broker, is lost."
            found.append(("no_clock", cause))
        facts = {
            "gap_kw": abs(now.shortfall_kw),
            "side": "above" if now.shortfall_kw > 0 else "below",
            "leader": operations.standing.leader or "the one that started first",
        }
        found += [(alert, _MESSAGES[alert].format(**facts)) for alert in now.alerts]
    if cause := operations.database.problem or "":
        text = f"The history cannot be written ({cause}). Control goes on, and so does a release."
        found.append(("history_failing", f"{text} Other changes are refused until it can."))
    if (webhook := operations.webhook) and webhook.problem:
        text = f"The webhook fails: {webhook.problem}. Alerts waiting: {len(webhook.owed):,}."
        found.append(("webhook", text))
    if operations.openadr_problem:
        found.append(("openadr", f"OpenADR: {operations.openadr_problem}"))
    return found
