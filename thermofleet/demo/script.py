"""The part of an experiment that the demo's aggregator may know, passed as a private file."""

import dataclasses
import json
from pathlib import Path

import numpy as np

from thermofleet.aggregator.control.orders import Event, Orders
from thermofleet.common.series import Series
from thermofleet.experiment import Experiment


def write_script(path: Path, experiment: Experiment) -> None:
    series = {"schedule": experiment.orders.schedule, "regulation": experiment.regulation}
    script = {name: s and [s.time_s.tolist(), s.values.tolist()] for name, s in series.items()}
    events = [dataclasses.asdict(event) for event in experiment.orders.events]
    path.write_text(json.dumps(script | {"events": events}))


def read_script(path: Path, origin_s: float) -> tuple[Orders, Series | None]:
    """The orders and the regulation signal of a run that starts at `origin_s`, in UTC."""
    script = json.loads(path.read_text())
    schedule, regulation = (
        script[name] and Series(*np.array(script[name])).shifted(origin_s)
        for name in ("schedule", "regulation")
    )
    events = tuple(
        Event(**event | {edge: event[edge] + origin_s for edge in ("start_s", "end_s")})
        for event in script["events"]
    )
    return Orders(events=events, schedule=schedule), regulation
