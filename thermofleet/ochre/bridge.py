"""Runs an experiment on OCHRE's dwellings, from its first step to its last."""

import dataclasses
import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from thermofleet.common.errors import InputError
from thermofleet.common.kinds import KIND_NAMES, Kind
from thermofleet.common.series import Ints
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.experiment import Experiment
from thermofleet.inputs.start import Start
from thermofleet.inputs.weather import weather_for_run
from thermofleet.ochre import workers
from thermofleet.ochre.designs import design
from thermofleet.ochre.dwellings import DWELLING_STEP_S, STEPS_IN_ONE, Dwellings
from thermofleet.ochre.environment import ochre_python
from thermofleet.ochre.roles import Roles
from thermofleet.ochre.weather_year import start_time, write_year
from thermofleet.options import flag
from thermofleet.results.twins import compare
from thermofleet.scenario import Scenario, prepare
from thermofleet.thermal_plant.control.homes import Homes, acting_kinds
from thermofleet.thermal_plant.control.record import Record


class Outcome(NamedTuple):
    experiment: Experiment
    """With the homes as OCHRE built them."""
    record: Record
    learning: dict[str, float | None]
    twins: dict[str, Any]


def run(scenario: Scenario, on_progress: Callable[[float], None] | None = None) -> Outcome:
    if not isinstance(scenario.weather, Path):
        raise InputError("--house ochre needs sun, wind and humidity: give --weather an EPW file")
    _refuse_the_rest(scenario)
    experiment = prepare(scenario)
    if scenario.start:
        start = Start.parse(scenario.start)
    else:
        _, start = weather_for_run(scenario.weather, None, STEP_S, scenario)
    homes, steered = experiment.homes, scenario.controller != "thermostat"
    steps = math.ceil(experiment.steps / STEPS_IN_ONE)
    acting = _acting_kinds(experiment)
    bands = zip(homes.min_c.tolist(), homes.max_c.tolist(), strict=True)
    with tempfile.TemporaryDirectory(prefix="thermofleet-ochre-") as folder:
        weather = Path(folder, "year.epw")
        write_year(scenario.weather, weather, start, experiment.steps * STEP_S)
        asked = {
            "folder": folder,
            "weather": str(weather),
            "start": start_time(start).isoformat(),
            "step_s": DWELLING_STEP_S,
            "steps": steps,
            "copies": 1 + steered,
            "homes": [
                design(homes.id[number], number, scenario.seed, KIND_NAMES[acting[number]], band_c)
                for number, band_c in enumerate(bands)
            ],
        }
        with workers.Workers([ochre_python(), "-E", "-s", workers.PROGRAM], asked) as pool:
            experiment = dataclasses.replace(experiment, homes=_as_built(homes, pool.facts))
            dwellings = Dwellings(pool, steps, steered)
            roles = Roles(scenario, experiment, acting, dwellings)
            for step in range(experiment.steps):
                roles.step(step)
                if on_progress and step % STEPS_IN_ONE == 0:
                    on_progress(step / experiment.steps)
    record, from_s = roles.record(), scenario.score_from_h * HOUR_S
    twins = compare(experiment, record, dwellings.trace, dwellings.own, DWELLING_STEP_S, from_s)
    return Outcome(experiment, record, {"trusted_pct": roles.trusted_pct}, twins)


def _refuse_the_rest(scenario: Scenario) -> None:
    """What only the compiled simulator can do."""
    if scenario.controller == "priority-stack":
        raise InputError("--house ochre runs real agents, and priority-stack has none")
    if not scenario.learn:
        raise InputError("--house ochre has no parameters to tell agents; leave out --no-learn")
    for name in ("delay_s", "loss", "draws", "hygiene_days"):
        if getattr(scenario, name) != Scenario.model_fields[name].default:
            raise InputError(f"--house ochre has no {flag(name)}")


def _acting_kinds(experiment: Experiment) -> Ints:
    homes, heating = experiment.homes, experiment.setting.heating
    if homes.has(Kind.FRIDGE):
        raise InputError("OCHRE has no model of a fridge; leave them out of the fleet")
    if homes.has(Kind.HEAT_PUMP) and heating.any() != heating.all():
        raise InputError("--house ochre keeps one season throughout; give --season heat or cool")
    return acting_kinds(homes.kind, bool(heating[0]))


def _as_built(homes: Homes, facts: list[dict[str, float]]) -> Homes:
    columns: dict[str, Any] = {name: np.round([of[name] for of in facts], 4) for name in facts[0]}
    return dataclasses.replace(homes, **columns, start_on=np.zeros(len(homes), bool))
