"""`thermofleet aggregator`."""

import asyncio
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import model_validator

from thermofleet.aggregator.control.foresight.forecasts import SUBJECTS, Subject
from thermofleet.aggregator.control.steering import Settings
from thermofleet.aggregator.openadr import run_ven
from thermofleet.aggregator.service import Service
from thermofleet.cli.connection import ClockOptions, run_role
from thermofleet.cli.follow_file import follow_file
from thermofleet.cli.openadr_options import OpenAdrOptions
from thermofleet.cli.operator_options import OperatorOptions, open_operations
from thermofleet.common.clock import Clock
from thermofleet.common.holdout import MOST_HELD_SHARE
from thermofleet.common.link import Link
from thermofleet.common.series import Series
from thermofleet.demo.script import read_script
from thermofleet.inputs.forecasts import read_forecast
from thermofleet.inputs.ratings import read_ratings
from thermofleet.inputs.regulation import read_regulation
from thermofleet.inputs.schedule import read_schedule
from thermofleet.options import hidden, option
from thermofleet.plan_options import PlanOptions


class Options(ClockOptions, OperatorOptions, PlanOptions, OpenAdrOptions):
    schedule: Path | None = option(None, "The fleet's power by time of day, today.", "FILE")
    regulation: Path | None = option(None, "A recorded signal, played from the start.", "FILE")
    random_targets: Literal["independent", "common"] | None = option(
        None, "The paper's random targets.", "KIND"
    )
    seed: int = option(0, "Fixes the random targets.", ge=0, lt=2**32)
    holdout: float = option(
        0.0,
        "Leave this share on thermostats, to measure each event by.",
        "SHARE",
        ge=0,
        le=MOST_HELD_SHARE,
    )
    private: bool = option(False, "Also steer private devices, through their shufflers.")
    open_loop: bool = option(False, "Send no trims, as in the paper.")
    weather: Path | None = option(None, "The weather to plan by, and to give agents.", "FILE")
    ratings: Path | None = option(None, "The rated power of each enrolled device.", "FILE")
    script: Path | None = hidden(None)

    def without_effect(self) -> Iterator[tuple[str, str]]:
        files = {name: bool(getattr(self, name)) for name in (*SUBJECTS, "schedule", "regulation")}
        files["fleet"] = bool(self.ratings)
        yield from (pair for pair in self.unneeded(**files) if pair[0] != "time_zone")
        if self.random_targets:
            yield "capacity", "with --random-targets"
        elif not self.script:
            yield "seed", "without --random-targets"

    @model_validator(mode="after")
    def _one_plan(self) -> Self:
        for flag in ("schedule", "regulation"):
            if getattr(self, flag) and self.random_targets:
                raise ValueError(f"--{flag} and --random-targets exclude each other; give one")
        return self


def run(options: Options) -> None:
    ven = options.ven()
    link, topics = Link(options.grid()), options.topics()
    clock = options.clock_for(link, "aggregator")
    settings = Settings(
        capacity=options.capacity,
        aims=options.aims(),
        private=options.private,
        open_loop=options.open_loop,
        random_targets=options.random_targets,
        seed=options.seed,
        holdout=options.holdout,
    )
    service = Service(link, topics, clock, settings)
    if options.ratings:
        service.core.roster.rate(read_ratings(options.ratings, options))

    async def serve() -> None:
        async with link:
            await _play_files(options, service, clock)
            async with open_operations(
                options, service.core, options.fleet_name, service.forecasts
            ) as operations:
                service.share(operations.standing, operations.address)
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(service.run(operations.on_tick))
                    tasks.create_task(service.forecasts.keep_saved())
                    for subject, path in _forecast_files(options).items():
                        tasks.create_task(_follow_forecast(options, service, clock, subject, path))
                    if ven:
                        tasks.create_task(run_ven(ven, operations, service.forecasts.take_utility))
                    if options.ratings:
                        rate = service.core.roster.rate
                        read = partial(read_ratings, options.ratings, options)
                        tasks.create_task(follow_file(options.ratings, "ratings", read, rate))

    run_role(serve())


async def _play_files(options: Options, service: Service, clock: Clock) -> None:
    """Files play from now or, on the plant's clock, from the start of its run."""
    if not (options.script or options.schedule or options.regulation or _forecast_files(options)):
        return
    signal = options.regulation and read_regulation(options.regulation, options)
    await clock.start()
    start_s, core = clock.origin_s or clock.utc_s(), service.core
    day = _local(start_s, options)
    if options.script:
        core.orders, core.regulation, forecasts, run_s = read_script(options.script, start_s)
        core.foresight.aims = options.aims(run_s)
        for subject, series in zip(SUBJECTS, forecasts, strict=True):
            if series:
                service.forecasts.take(subject, series, start_s)
    if options.schedule:
        core.orders = replace(core.orders, schedule=read_schedule(options.schedule, day, options))
    if signal:
        core.regulation = signal.shifted(start_s)
    for subject, path in _forecast_files(options).items():
        _take(service, clock, subject, read_forecast(subject, path, day, options))


def _forecast_files(options: Options) -> dict[Subject, Path]:
    return {subject: path for subject in SUBJECTS if (path := getattr(options, subject))}


def _take(service: Service, clock: Clock, subject: Subject, series: Series) -> None:
    service.forecasts.take(subject, series, clock.utc_s())
    if subject == "weather":
        service.outdoor_c = series


async def _follow_forecast(
    options: Options, service: Service, clock: Clock, subject: Subject, path: Path
) -> None:
    def read() -> Series:
        return read_forecast(subject, path, _local(clock.utc_s(), options), options)

    await follow_file(path, subject, read, partial(_take, service, clock, subject), was_read=True)


def _local(utc_s: float, options: Options) -> datetime:
    return datetime.fromtimestamp(utc_s, ZoneInfo(options.time_zone) if options.time_zone else UTC)
