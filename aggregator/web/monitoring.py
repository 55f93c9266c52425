"""Routes for supervisors and for Prometheus."""

from collections.abc import Iterator
from typing import get_args

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from thermofleet.aggregator.history.database import StorageError
from thermofleet.aggregator.orders.refusal import RefusalError
from thermofleet.aggregator.web.context import TOKEN, Context, OurContext
from thermofleet.aggregator.web.status import Code, status_of

_CODES = [code for literal in get_args(Code) for code in get_args(literal)]
_YES = ("1", "true", "t", "yes", "y", "on")
_GAUGES = {
    "power_kw": "The fleet's metered power.",
    "meter_every_s": "The learnt time between the meter's readings.",
    "meter_noise": "The learnt standard deviation of a reading, as a share of it.",
    "other_load_kw": "The learnt load on the meter that is not the fleet's.",
    "target_kw": "The power that is asked for.",
    "baseline_kw": "The power that would hold every room at mid-band.",
    "min_kw": "The least mean power that the fleet can hold over this period.",
    "max_kw": "The most mean power that the fleet can hold over this period.",
    "rated_kw": "The rated power of the devices that can be steered.",
    "shortfall_kw": "How far the target lies above (+) or below (-) the fleet's reach.",
    "error_pct": "RMS tracking error over the last hour, as a percentage of the mean target.",
    "precision": "Precision over the last hour.",
    "pjm_style_score": "PJM-style score over the last hour.",
    "closed_loop": "1 while the meter steers the fleet.",
    "released": "1 while the fleet is released to its thermostats.",
}

router = APIRouter(tags=["Monitoring"])


class _FleetCollector(Collector):
    def __init__(self, context: Context) -> None:
        self._context = context

    def collect(self) -> Iterator[Metric]:
        operations, status = self._context.operations, status_of(self._context)
        for name, text in _GAUGES.items():
            if (value := getattr(status, name)) is not None:  # Unknown is absent, never zero.
                yield GaugeMetricFamily(f"thermofleet_{name}", text, float(value))
        devices = GaugeMetricFamily("thermofleet_devices", "Devices, by state.", labels=["state"])
        for state, count in status.devices.items():
            devices.add_metric([state], count)
        warnings = GaugeMetricFamily("thermofleet_warning", "1 while raised.", labels=["code"])
        for code in _CODES:
            warnings.add_metric([code], sum(warning.code == code for warning in status.warnings))
        dropped = CounterMetricFamily(
            "thermofleet_dropped_messages", "MQTT messages dropped, by cause.", labels=["cause"]
        )
        for cause, count in (
            operations.fleet.snapshot.dropped if operations.fleet.snapshot else {}
        ).items():
            dropped.add_metric([cause], count)
        yield from (devices, warnings, dropped)
        yield CounterMetricFamily(
            "thermofleet_lost_samples",
            "Samples that never reached the disk.",
            operations.recorder.lost,
        )
        counts = operations.watch.counts
        yield CounterMetricFamily(
            "thermofleet_takeovers", "Times that this aggregator took over.", counts["takeover"]
        )
        yield CounterMetricFamily(
            "thermofleet_orders_refused", "From the API and from OpenADR.", counts["order_refused"]
        )
        if operations.webhook:
            yield GaugeMetricFamily(
                "thermofleet_alerts_owed",
                "Alerts that the webhook has not taken yet.",
                len(operations.webhook.owed),
            )


def note_refusal(request: Request, error: Exception) -> None:
    """Only orders that had the token come this far. A dry run is a question, not an order."""
    is_dry = request.query_params.get("dry_run", "").lower() in _YES
    if request.method != "GET" and not is_dry and isinstance(error, RefusalError | StorageError):
        context: Context = request.app.state.context
        context.operations.watch.refused(
            f"{request.method} {request.url.path} was refused: {error}"
        )


@router.get("/healthz")
async def health() -> dict[str, str]:
    """Answers while the control loop's process does. It needs no token, and tells nothing else."""
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse, dependencies=[TOKEN])
async def metrics(context: OurContext) -> PlainTextResponse:
    """In Prometheus's text format."""
    registry = CollectorRegistry()
    registry.register(_FleetCollector(context))
    ProcessCollector(registry=registry)
    return PlainTextResponse(generate_latest(registry), media_type="text/plain; version=0.0.4")
