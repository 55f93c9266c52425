"""`thermofleet plant`."""

import contextlib
import logging
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import ClassVar

from thermofleet.cli.connection import HomeOptions, run_role
from thermofleet.common.errors import InputError
from thermofleet.common.link import Link
from thermofleet.common.timing import STEP_S
from thermofleet.experiment import Experiment
from thermofleet.inputs.start import Start
from thermofleet.options import flag, hidden, is_set, option
from thermofleet.results.console import print_figures
from thermofleet.results.earnings import earning_rows, earnings, rates_of
from thermofleet.results.settlement import settlement_figures, settlement_rows
from thermofleet.run_folder import claim_folder, set_aside, write_run
from thermofleet.scenario import Scenario, meter_of, prepare
from thermofleet.thermal_plant.control.meter import Readings
from thermofleet.thermal_plant.control.mixed import MixedLoads
from thermofleet.thermal_plant.control.plant import Plant
from thermofleet.thermal_plant.control.rooms import FirstOrderRooms
from thermofleet.thermal_plant.control.two_mass import TwoMass
from thermofleet.thermal_plant.pacer import Pacer
from thermofleet.thermal_plant.run_files import RunFiles
from thermofleet.thermal_plant.service import Service

_log = logging.getLogger(__name__)

_SIMULATED = ("delay_s", "loss", "split", "via_setpoint")
# What other roles carry out. The record is labelled and scored by them.
_LABELS = (
    "schedule", "regulation", "repeat_regulation", "capacity", "random_targets", "shed",
    "precool_cap", "recover_cap", "target_column", "schedule_unit", "controller",
    "max_starts_per_hour", "holdout", "private", "prices", "carbon", "forecast", "carbon_price",
    "peak_kw", "plan_starts",
)  # fmt: skip
_NOT_OURS = "targets are the aggregator's, and control is the agents'"


class Options(HomeOptions, Scenario):
    speed: float = option(1.0, "Emulated seconds per second.", gt=0, le=1e6)
    out: Path | None = option(None, "Record the run in this folder.", "DIR")
    forever: bool = option(False, "Do not end; the weather repeats every --hours.")
    wait_for: int = option(0, "Start once this many programs follow the clock.", ge=0)
    patience_s: float = option(
        3.0, "Real seconds that the clock waits for a follower before going on without it.", gt=0
    )
    learn: bool = option(False, "Give the sensors noise, for agents that learn.", panel="Fleet")
    meter: bool = option(True, "Publish the fleet's power.", panel="Fleet")
    in_demo: bool = hidden(False)

    unlisted: ClassVar = {*_SIMULATED, *_LABELS, "house=ochre"}

    def without_effect(self) -> Iterator[tuple[str, str]]:
        yield from ((name, "on the plant; only simulate has it") for name in _SIMULATED)
        if not self.out:
            yield from ((name, f"on the plant: {_NOT_OURS}") for name in _LABELS)
            yield "score_from_h", "without --out"


def run(options: Options) -> None:
    if options.forever and options.out:
        raise InputError("--forever and --out exclude each other: a record needs an end")
    if options.house == "ochre":
        raise InputError("--house ochre runs with no broker, so only simulate has it")
    scenario = Scenario(**{name: getattr(options, name) for name in Scenario.model_fields})
    if options.in_demo:  # It has given every warning, and told the other roles.
        logging.disable(logging.WARNING)
    if options.out and (labels := [flag(name) for name in _LABELS if is_set(options, name)]):
        flags = ", ".join(labels)
        _log.warning("warning: the plant only labels its record with %s: %s", flags, _NOT_OURS)
    experiment = prepare(scenario)
    logging.disable(logging.NOTSET)
    links = [Link(broker) for broker in (options.home(), options.grid()) if broker]
    topics = options.topics()
    pacer = Pacer(links, topics, _origin_s(options, experiment), options.speed, options.patience_s)
    if options.out:
        claim_folder(options.out)
        set_aside(options.out)
    with (
        RunFiles(options.out, experiment.homes, rates=rates_of(experiment))
        if options.out
        else contextlib.nullcontext() as files
    ):
        plant = _plant(scenario, experiment, files)
        meter = Readings(meter_of(scenario, experiment), scenario.seed) if scenario.meter else None
        service = Service(plant, links, topics, pacer, meter)

        async def serve() -> None:
            async with contextlib.AsyncExitStack() as stack:
                for link in links:
                    await stack.enter_async_context(link)
                await service.run(None if options.forever else experiment.steps, options.wait_for)

        run_role(serve())
    if options.out:
        live = {
            "complete": plant.time_s >= experiment.steps * STEP_S,
            "asked_speed": options.speed,
            "kept_speed": pacer.kept_speed,
            "followers_lost": pacer.losses,
            "steps_without_dispatch": service.undispatched_steps,
            "dropped_messages": dict(sum((link.drops.counts for link in links), Counter())),
        }
        record = replace(plant.record(), tallies=tuple(service.tallies.values()))
        figures = write_run(options.out, scenario, experiment, record, live)
        settled = settlement_rows(settlement_figures(scenario, experiment, record))
        print_figures(figures, settled + earning_rows(earnings(scenario, experiment, record)))


def _plant(scenario: Scenario, experiment: Experiment, files: RunFiles | None) -> Plant:
    homes, duration_s = experiment.homes, experiment.steps * STEP_S
    rooms = (
        TwoMass(homes, scenario.seed, experiment.start_of_day_s)
        if scenario.house == "two-mass"
        else FirstOrderRooms(homes)
    )
    return Plant(
        homes,
        rooms if homes.only_acs else MixedLoads(homes, experiment.setting, rooms),
        lambda time_s: float(experiment.outdoor_c.linear(time_s % duration_s)),
        noise_seed=scenario.seed if scenario.learn else None,
        on_step=files.add_live_step if files else None,
    )


def _origin_s(options: Options, experiment: Experiment) -> float:
    """In real time, the real calendar. Sped up, the scenario's local time, called UTC."""
    if options.speed == 1:
        return float(round(time.time()))
    today = datetime.now(UTC).date()
    start = Start.parse(options.start) if options.start else None
    day = date(today.year, start.month, 1) + timedelta(start.day - 1) if start else today
    return (
        datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp() + experiment.start_of_day_s
    )
