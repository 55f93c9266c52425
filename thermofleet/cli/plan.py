"""`thermofleet plan`."""

import csv
import logging
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import ClassVar, Self
from zoneinfo import ZoneInfo

from pydantic import model_validator

from thermofleet.aggregator.control.foresight.forecasts import HORIZON_S
from thermofleet.common.errors import InputError
from thermofleet.common.series import Floats
from thermofleet.common.timing import DAY_S, HOUR_S
from thermofleet.day_plan import DayPlan, plan_day
from thermofleet.experiment import Experiment
from thermofleet.inputs.start import clock_text
from thermofleet.options import option
from thermofleet.report.plan_page import plan_page, plan_rows
from thermofleet.results.earnings import AVERAGE_NOT_MARGINAL
from thermofleet.run_folder import claim_folder
from thermofleet.scenario import Scenario, prepare, varied

_log = logging.getLogger(__name__)

_OF_A_RUN = (
    "house", "via_setpoint", "hygiene_days", "score_from_h", "regulation", "repeat_regulation",
    "capacity", "random_targets", "holdout", "private", "controller", "split", "delay_s", "loss",
    "learn", "max_starts_per_hour", "meter", "meter_noise", "meter_every_s", "other_load_kw",
)  # fmt: skip
_BAR = 24


class Options(Scenario):
    out: Path | None = option(None, "Write plan.csv and plan.html here.", "DIR", "Output")
    start: str | None = option(
        None, "Local start. Default: tomorrow's midnight.", "MM-DDTHH:MM", "Time and weather"
    )
    hours: float = option(
        24.0, "The plan's length.", "H", "Time and weather", ge=0.5, le=HORIZON_S / HOUR_S
    )

    unlisted: ClassVar = set(_OF_A_RUN)

    def without_effect(self) -> Iterator[tuple[str, str]]:
        yield from ((name, "on a plan; simulate runs one") for name in _OF_A_RUN)

    @model_validator(mode="after")
    def _has_an_aim(self) -> Self:
        if not (self.prices or self.carbon):
            raise ValueError("give --prices or --carbon, or both")
        return self


def run(options: Options) -> None:
    scenario = Scenario(**{name: getattr(options, name) for name in Scenario.model_fields})
    if options.out:
        claim_folder(options.out)
    experiment = prepare(scenario) if scenario.start else _tomorrow(scenario)
    plan = plan_day(scenario, experiment)
    columns = {"outdoor_c": plan.outdoor_c, **plan.rates, "thermostats_kw": plan.thermostats_kw}
    columns |= {"power_kw": plan.power_kw, "hour_shed_kw": plan.shed_kw}
    print(f"The plan from {experiment.start}\n")
    print("time ", *(f"{name:>9}" for name in columns))
    times = [clock_text((experiment.start_of_day_s + s) % DAY_S) for s in plan.edges_s[:-1]]
    for slot, time in enumerate(times):
        cells = (f"{values[slot]:{max(len(name), 9)},.1f}" for name, values in columns.items())
        print(time, *cells, "#" * round(_BAR * plan.power_kw[slot] / (plan.power_kw.max() or 1)))
    print()
    for label, value in plan_rows(plan):
        print(f"{label:<27}{value}")
    if scenario.carbon:
        print(AVERAGE_NOT_MARGINAL)
    if options.out:
        _write(options.out, plan, columns, experiment)


def _tomorrow(scenario: Scenario) -> Experiment:
    """Or else the day that `simulate` would take, for files of other days."""
    now = datetime.now(ZoneInfo(scenario.time_zone) if scenario.time_zone else None)
    try:
        return prepare(varied(scenario, {"start": f"{now + timedelta(1):%m-%d}T00:00"}))
    except InputError as error:
        try:
            experiment = prepare(scenario)
        except InputError:
            raise error from None
    _log.warning("warning: the files do not cover tomorrow; --start chooses the day")
    return experiment


def _write(folder: Path, plan: DayPlan, columns: dict[str, Floats], experiment: Experiment) -> None:
    with (folder / "plan.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time_s", *columns])
        for row in zip(plan.edges_s[:-1], *columns.values(), strict=True):
            writer.writerow([f"{row[0]:.0f}", *(f"{value:.4f}" for value in row[1:])])
    page = plan_page(plan, experiment)
    (folder / "plan.html").write_text(page, encoding="utf-8", errors="replace")
    print(f"Drawn in {folder / 'plan.html'}")
