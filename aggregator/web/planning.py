"""Routes for the next 36 hours: prices and forecasts in, the plan and the reach out."""

import asyncio
from collections.abc import Iterable
from datetime import date, datetime, time
from http import HTTPStatus
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query, Request
from pydantic import ConfigDict, Field

from thermofleet.aggregator.control.foresight import reach
from thermofleet.aggregator.control.foresight.course import Foresight
from thermofleet.aggregator.control.foresight.forecasts import SUBJECTS, Subject, slot_means
from thermofleet.aggregator.forecast_store import MAX_ROWS
from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.aggregator.orders.rules import NEVER_S
from thermofleet.aggregator.web import orders
from thermofleet.aggregator.web.context import Context, DryRun, OurContext, Who
from thermofleet.aggregator.web.fields import Name
from thermofleet.aggregator.web.view import View
from thermofleet.common.errors import InputError
from thermofleet.common.series import Floats, Series
from thermofleet.common.timing import DAY_S, HOUR_S

router = APIRouter(tags=["Planning"])

_FILE = {"text/csv": {"schema": {"type": "string"}, "example": "time,price_per_mwh\n00:00,40"}}
_SILENT = "No device has told of its store yet. One that is still learning does not."


class Slot(View):
    start: datetime
    end: datetime
    price_per_mwh: float | None
    carbon_g_per_kwh: float | None
    baseline_kw: float
    """In the plan, what thermostats would draw. In the past, the agents' baseline."""
    power_kw: float
    """As planned; in the past, as the steered devices say that they drew."""


class Span(View):
    """Totals are of the slots that have a rate, and null if none has."""

    slots: list[Slot]
    cost: float | None
    """In the prices' currency."""
    baseline_cost: float | None
    carbon_kg: float | None
    """At the intensity given. An average one is not the marginal one."""
    baseline_carbon_kg: float | None


class Plan(View):
    coming: Span
    """From the open period on. Only that period's power is settled."""
    past: Span
    """Up to 24 hours, since this aggregator started."""
    no_plan: str | None
    """Why there is none, if so."""
    known_until: dict[Subject, datetime]
    """When each forecast that was given runs out."""
    peak_kw: float | None


class Shed(View):
    duration_s: float
    mean_kw: list[float]
    """Under the baseline, in a full shed that begins unannounced at each `start`."""


class Reach(View):
    """Each list has an entry a half hour, for 36 hours. All are empty if `unknown` says why."""

    start: list[datetime] = Field(default_factory=list)
    outdoor_c: list[float | None] = Field(default_factory=list)
    """Null beyond the forecast, where the weather is taken to stay as it was."""
    baseline_kw: list[float] = Field(default_factory=list)
    sheds: list[Shed] = Field(default_factory=list)
    unknown: str | None = None


class Upload(orders.Hints):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    name: Name = "the upload"
    day: Annotated[date, Field(gt=date(1971, 1, 1), lt=date(9000, 1, 1))] | None = None
    """The first day of plain clock times. Leave it out for the fleet's today."""
    dry_run: bool = False
    """Read and check the file, and change nothing."""
    price_node: Name | None = None
    price_column: Name | None = None
    price_unit: Literal["MWh", "kWh", "cents/kWh"] | None = None
    carbon_zone: Name | None = None
    carbon_column: Name | None = None
    carbon_unit: Literal["g/kWh", "kg/kWh", "lb/MWh"] | None = None
    weather_column: Name | None = None
    weather_unit: Literal["C", "F", "K"] | None = None
    sheet: Name | None = None


class Taken(View):
    start: datetime
    end: datetime
    least: float
    """Per MWh, in g/kWh or in °C, as the next is."""
    most: float
    stored: bool
    """False after a dry run, or if it has taken effect but a restart would forget it."""


@router.get("/api/plan")
async def get_plan(context: OurContext) -> Plan:
    """It is made again each period, and when forecasts or orders change."""
    foresight, now_s = context.forecasts.foresight, context.operations.now_s or 0.0
    coming: list[tuple[float, ...]] = []
    if course := foresight.course:
        ahead = foresight.battery.ahead(course.edges_s, foresight.forecasts.weather)
        columns = course.edges_s, course.edges_s[1:], reach.thermostats_kw(ahead), course.power_kw
        coming = list(zip(*columns, strict=False))
    ends_s = {subject: foresight.forecasts.ends_s(subject, now_s) for subject in SUBJECTS}
    return Plan(
        coming=_span(coming, context),
        past=_span([it for it in foresight.outcomes if it.end_s > now_s - DAY_S], context),
        no_plan=None if course else _why_no_plan(foresight, now_s),
        known_until={s: context.time(min(end_s, NEVER_S)) for s, end_s in ends_s.items() if end_s},
        peak_kw=foresight.aims.peak_kw,
    )


@router.get("/api/reach")
async def get_reach(context: OurContext) -> Reach:
    """How much the fleet could shed, and for how long, after following its plan and its orders."""
    foresight = context.forecasts.foresight.copied()
    if not (foresight.ready and foresight.battery.known):
        return Reach(unknown=_SILENT)
    sheds = await asyncio.to_thread(reach.sheds, foresight, context.operations.fleet.orders)
    weather = foresight.forecasts.weather
    return Reach(
        start=list(map(context.time, sheds.start_s.tolist())),
        outdoor_c=[
            round(float(weather.linear(s)), 1) if weather and s <= weather.time_s[-1] else None
            for s in sheds.start_s
        ],
        baseline_kw=sheds.baseline_kw.round(2).tolist(),
        sheds=[
            Shed(duration_s=duration_s, mean_kw=mean_kw.round(2).tolist())
            for duration_s, mean_kw in zip(reach.SHEDS_S, sheds.shed_kw, strict=True)
        ],
    )


@router.put(
    "/api/forecasts/{subject}", openapi_extra={"requestBody": {"required": True, "content": _FILE}}
)
async def add_forecast(
    subject: Subject,
    request: Request,
    upload: Annotated[Upload, Query()],
    context: OurContext,
    who: Who,
) -> Taken:
    """The body is the file itself. It replaces what was known of the times that it covers."""
    standing = context.operations.standing
    standing.refuse_on_standby()
    now = context.time(standing.now().utc_s)
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise RefusalError("body", "send the file itself (curl --data-binary @FILE), not a form")
    day = datetime.combine(upload.day, time(), context.zone) if upload.day else now
    hints = upload.model_dump(exclude={"name", "day", "dry_run"}, exclude_none=True)
    file = await request.body()
    try:
        series = await asyncio.to_thread(
            context.read_forecast, subject, file, upload.name, day, hints
        )
    except RefusalError:
        raise
    except InputError as error:
        raise RefusalError("body", str(error)) from None
    if len(series.time_s) > MAX_ROWS:
        raise RefusalError("body", f"has more than {MAX_ROWS:,} rows")
    start, end = (context.time(min(max(s, 0.0), NEVER_S)) for s in series.time_s[[0, -1]].tolist())
    if end <= now:
        raise RefusalError(
            "body", f"it ends at {end:%Y-%m-%d %H:%M}, but the fleet is at {now:%Y-%m-%d %H:%M}"
        )
    if not upload.dry_run:
        context.forecasts.take(subject, series, now.timestamp())
        standing.note(who, f"{subject} added", f"{upload.name}: until {end:%Y-%m-%d %H:%M}")
    stored = not upload.dry_run and await context.forecasts.save()
    least, most = np.nanmin(series.values), np.nanmax(series.values)
    return Taken(start=start, end=end, least=least, most=most, stored=stored)


@router.delete("/api/forecasts/{subject}", status_code=HTTPStatus.NO_CONTENT)
async def remove_forecast(
    subject: Subject, context: OurContext, who: Who, dry_run: DryRun = False
) -> None:
    """Forget all that was given of it, but for what the utility says over OpenADR."""
    context.operations.standing.refuse_on_standby()
    if not dry_run:
        context.forecasts.remove(subject)
        context.operations.standing.note(who, f"{subject} removed")
        await context.forecasts.save()


def _why_no_plan(foresight: Foresight, now_s: float) -> str:
    if not foresight.forecasts.priced:
        return "No prices or carbon intensities have been given."
    if not (foresight.ready and foresight.battery.known):
        return _SILENT
    if missing := foresight.run_out(foresight.battery.seen[-1].start_s):
        return f"Nothing is known of the {' or the '.join(missing)} at the start of this period."
    return "It is about to be made."


def _span(rows: Iterable[tuple[float, ...]], context: Context) -> Span:
    starts_s, ends_s, baseline_kw, power_kw = np.array(list(rows)).reshape(-1, 4).T
    prices, carbon = (
        _means(s, starts_s, ends_s) for s in context.forecasts.foresight.forecasts[:2]
    )

    def total(rates: Floats, drawn_kw: Floats) -> float | None:
        parts = rates * drawn_kw * (ends_s - starts_s) / HOUR_S / 1000
        return None if np.isnan(parts).all() else _known(np.nansum(parts))

    slots = [
        Slot(
            start=context.time(starts_s[i]),
            end=context.time(ends_s[i]),
            price_per_mwh=_known(prices[i]),
            carbon_g_per_kwh=_known(carbon[i]),
            baseline_kw=round(baseline_kw[i], 2),
            power_kw=round(power_kw[i], 2),
        )
        for i in range(len(starts_s))
    ]
    return Span(
        slots=slots,
        cost=total(prices, power_kw),
        baseline_cost=total(prices, baseline_kw),
        carbon_kg=total(carbon, power_kw),
        baseline_carbon_kg=total(carbon, baseline_kw),
    )


def _means(series: Series | None, starts_s: Floats, ends_s: Floats) -> Floats:
    if not (series and len(starts_s)):
        return np.full(len(starts_s), np.nan)
    edges_s = np.union1d(starts_s, ends_s)
    return slot_means(series, edges_s)[np.searchsorted(edges_s, starts_s)]


def _known(value: float) -> float | None:
    return None if np.isnan(value) else round(float(value), 4)
