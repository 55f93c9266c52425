"""Plans against ERCOT's prices of 2022, beside thermostats and a program that knows every room."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.all_knowing import SLOT_S, least_cost
from thermofleet import Scenario
from thermofleet.aggregator.control.foresight.forecasts import slot_means
from thermofleet.aggregator.control.foresight.reach import preview
from thermofleet.results.earnings import earnings, mean_c
from thermofleet.results.scoring import score
from thermofleet.scenario import expected_weather, prepare, varied
from thermofleet.sim.runner import Runner, run

AUGUST = [f"08-{day:02}" for day in range(1, 29, 3)]
"""Every third day from the first."""


def houston(data: Path, day: str, **flags) -> Scenario:
    month = {"08": "aug", "12": "dec"}[day[:2]]
    usual = {
        "weather": data / "weather/houston_full_year.epw",
        "prices": data / f"prices/ercot_dam_2022_{month}.csv",
        "price_node": "LZ_HOUSTON",
        "carbon": data / "carbon/electricitymaps_ercot_2022_hourly.csv",
        "carbon_price": 0,
        "time_zone": "America/Chicago",
    }
    return Scenario(start=f"{day}T00:00", **usual | flags)


def day_of(scenario: Scenario, best: bool = False) -> dict:
    """The figures of the scored hours, and with `best` the all-knowing program's cost."""
    experiment, from_s = prepare(scenario), 3600 * scenario.score_from_h
    runner = Runner(scenario, experiment, False)
    while runner.half < from_s:  # Two halves to a step of 2 s.
        runner.advance(round(from_s))
    start_c = runner.world.peek_c(round(from_s / 2)) if from_s else experiment.homes.start_c
    while runner.half < 2 * experiment.steps:
        runner.advance(2 * experiment.steps)
    ours = runner.outcome()
    twin = run(varied(scenario, {"controller": "thermostat"}), experiment).record
    figures = earnings(scenario, experiment, replace(ours.record, twin=twin))
    figures |= vars(score(ours.record, experiment, from_s))
    figures["own"] = score(twin, experiment, from_s)
    if best:
        edges_s = np.arange(from_s, 3600 * scenario.hours + 1, SLOT_S)
        per_mwh = slot_means(experiment.forecasts.prices, edges_s)
        held_c = mean_c(ours.record)[round(from_s / 60) :].mean(), ours.temp_c.mean()
        figures["best"] = least_cost(experiment, per_mwh, start_c, *held_c, from_s)
    return figures


def previewed(scenario: Scenario, asked_h: float) -> tuple[float, float]:
    """The kWh that a run's shed was previewed at, so many hours in, and what it delivered."""
    experiment = prepare(scenario)
    weather = expected_weather(scenario, experiment.start, 3600 * scenario.hours)
    experiment = replace(experiment, forecasts=experiment.forecasts._replace(weather=weather))
    runner, (event,) = Runner(scenario, experiment, False), experiment.orders.events
    while runner.half <= 3600 * asked_h:
        runner.advance(round(3600 * asked_h) + 1)
    foreseen = preview(runner.dispatcher.foresight, experiment.orders, event)
    while runner.half < 2 * experiment.steps:
        runner.advance(2 * experiment.steps)
    record, during = runner.outcome().record, slice(int(event.start_s / 2), int(event.end_s / 2))
    return foreseen.delivered_kwh, (record.baseline_kw - record.power_kw)[during].sum() / 1800
