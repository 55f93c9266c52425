"""The part of an experiment that the demo's aggregator may know, passed as a private file."""

import dataclasses
import json
from pathlib import Path

import numpy as np

from thermofleet.aggregator.control.foresight.forecasts import Forecasts
from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.aggregator.forecast_store import from_json, to_json
from thermofleet.common.series import Series
from thermofleet.common.timing import STEP_S
from thermofleet.experiment import Experiment


def write_script(path: Path, experiment: Experiment, weather: Series) -> None:
    series = {"schedule": experiment.orders.schedule, "regulation": experiment.regulation}
    script = {name: s and [s.time_s.tolist(), s.values.tolist()] for name, s in series.items()}
    events = [dataclasses.asdict(event) for event in experiment.orders.events]
    forecasts = to_json(experiment.forecasts._replace(weather=weather))
    path.write_text(
        json.dumps(
            script | {"events": events, "forecasts": forecasts, "run_s": experiment.steps * STEP_S}
        )
    )


def read_script(path: Path, origin_s: float) -> tuple[Orders, Series | None, Forecasts, float]:
    """The orders, signal, forecasts and length of a run that starts at `origin_s`, in UTC."""
    script = json.loads(path.read_text())
    schedule, regulation = (
        script[name] and Series(*np.array(script[name])).shifted(origin_s)
        for name in ("schedule", "regulation")
    )
    events = tuple(
        Event(**event | {edge: event[edge] + origin_s for edge in ("start_s", "end_s")})
        for event in script["events"]
    )
    forecasts = from_json(script["forecasts"]).shifted(origin_s)
    return Orders(events=events, schedule=schedule), regulation, forecasts, script["run_s"]
