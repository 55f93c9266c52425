"""A run's report.html."""

from typing import Any

from thermofleet.common.kinds import Kind
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.experiment import Experiment
from thermofleet.inputs.start import clock_text
from thermofleet.report.answers import Facts, answers, shown
from thermofleet.report.page import Tag, render
from thermofleet.report.run_charts import run_charts
from thermofleet.results.console import figure_rows
from thermofleet.results.earnings import earning_rows, earnings
from thermofleet.results.learnt import learning_rows
from thermofleet.results.scoring import Figures
from thermofleet.results.settlement import settlement_figures, settlement_rows
from thermofleet.results.twins import twin_rows
from thermofleet.scenario import Scenario
from thermofleet.thermal_plant.control.record import Record

_KEPT_UP = 0.95
_RANDOM_TARGETS = {"independent": "random, for each device", "common": "random, one level for all"}


def run_page(
    scenario: Scenario,
    experiment: Experiment,
    record: Record,
    figures: Figures,
    live: dict[str, Any] | None,
    learning: dict[str, float | None] | None = None,
    twins: dict[str, Any] | None = None,
    own_steps: dict[str, int] | None = None,
) -> str:
    """`live` says how a run over MQTT went; it is None for the simulator."""
    fleet, recorded_s = _count(len(record.homes), record.homes.noun), len(record.power_kw) * STEP_S
    tags = [Tag("Emulated homes", "emulator")]
    if scenario.weather == "generated":
        tags.append(Tag("Generated weather", "emulator"))
    tags.append(Tag("Live, over MQTT" if live else "Simulator", "info"))
    facts, controller = (
        _scenario_facts(scenario, experiment, record, live),
        str(scenario.controller),
    )
    if own_steps:
        trims, wishes = (_count(own_steps[way], "step") for way in ("trim", "on"))
        controller, own = "your own", f"your own: {trims} by trim, {wishes} by wishes"
        facts = [(name, own if name == "Controller" else fact) for name, fact in facts]
    tables = [("Scenario", facts)]
    if recorded_s:
        tables.append(("All figures", figure_rows(figures) + learning_rows(learning)))
    if settled := settlement_rows(settlement_figures(scenario, experiment, record)):
        tables.insert(0, ("What the shed delivered", settled))
    if earned := earnings(scenario, experiment, record):
        tables.insert(0, ("What it earned", earning_rows(earned)))
    if twins:
        tables.append(("The same homes on their own thermostats", twin_rows(twins)))
    return render(
        "run.html",
        run_charts(experiment, record) if recorded_s else {},
        title=f"{fleet}, {_span(recorded_s)}, {controller} controller",
        tags=tags,
        warnings=_warnings(live, recorded_s, experiment.steps * STEP_S) if live else [],
        answers=answers(scenario, record, figures, earned) if recorded_s else [],
        tables=tables,
    )


def _warnings(live: dict[str, Any], recorded_s: float, asked_s: float) -> Facts:
    """Whatever made a live run another experiment than the one that was asked for."""
    found = []
    if not live["complete"]:
        found.append(
            ("Cut short", f"The run stopped after {_span(recorded_s)} of {_span(asked_s)}.")
        )
    asked, kept = live["asked_speed"], live["kept_speed"]
    if kept and kept < _KEPT_UP * asked:
        text = (
            f"The clock ran at {kept:,.1f}× real time, not {asked:,g}×, to let the roles keep up."
        )
        found.append(("Slower than asked", text))
    if lost := live["followers_lost"]:
        text = f"The clock went on {_count(lost, 'time')} without a program that did not answer."
        found.append(("A program fell behind", text))
    if steps := live["steps_without_dispatch"]:
        text = f"The plant had no word from the aggregator for {_span(steps * STEP_S)}."
        found.append(("No target", text))
    if dropped := live["dropped_messages"]:
        causes = ", ".join(f"{cause}: {count:,}" for cause, count in dropped.items())
        found.append(("Messages dropped", f"By cause, at the plant. {causes}."))
    return found


def _scenario_facts(
    scenario: Scenario, experiment: Experiment, record: Record, live: dict[str, Any] | None
) -> Facts:
    homes = record.homes
    drawn = "drawn from the paper's table" if homes.only_acs else "drawn at random"
    source = f"from {scenario.fleet.name}" if scenario.fleet else drawn
    kinds = ", ".join(_count(count, noun) for noun, count in homes.counts.items())
    if scenario.house == "ochre":
        source = "in variants of OCHRE's sample dwellings"
    house = {"etp": "first-order (ETP)", "ochre": "NREL's OCHRE"}.get(scenario.house, "two-mass")
    facts = [
        ("Fleet", f"{kinds}, {source}"),
        ("Rated power", f"{homes.rated_kw.sum():,.1f} kW"),
        ("Homes", f"emulated, {house}"),
        ("Agents", "learn their rooms" if scenario.learn else "are told their rooms' parameters"),
        ("Weather", experiment.weather_label),
        ("Start", scenario.start or clock_text(experiment.start_of_day_s)),
        ("Target", _target(scenario)),
        ("Controller", scenario.controller + ("" if scenario.meter else ", with no meter")),
        ("Delay, meter to relay", f"{scenario.delay_s:g} s"),
        ("Messages lost", f"{100 * scenario.loss:g}%"),
        ("Seed", str(scenario.seed)),
    ]
    if homes.has(Kind.WATER_HEATER):
        facts.append(("Hot-water draws", scenario.draws.name if scenario.draws else "generated"))
    if scenario.meter_noise or scenario.meter_every_s != STEP_S or scenario.other_load_kw:
        meter = f"every {scenario.meter_every_s:g} s, {100 * scenario.meter_noise:g}% noise"
        facts.append(("Meter", f"{meter}, {scenario.other_load_kw:,g} kW of other load"))
    if scenario.private:
        facts.append(("Reports", "sealed and shuffled" + ("" if live else ", as modelled")))
    if scenario.split == "baseline":
        facts.append(("Split", "each device's own baseline, scaled"))
    if scenario.max_starts_per_hour:
        facts.append(("Owners' limit", f"{scenario.max_starts_per_hour:g} starts an hour"))
    if scenario.score_from_h:
        facts.append(("Tracking and starts scored", f"after {scenario.score_from_h:g} h"))
    if live:
        kept = shown(live["kept_speed"] or None, "{:,.1f}×")
        facts.append(("Speed", f"{kept} real time; {live['asked_speed']:,g}× asked"))
    return facts


def _target(scenario: Scenario) -> str:
    if scenario.schedule:
        target = f"the schedule in {scenario.schedule.name}"
    elif scenario.regulation:
        capacity = scenario.capacity
        size = "as far as each period allows" if capacity == "auto" else f"±{100 * capacity:g}%"
        target = f"the signal in {scenario.regulation.name}, {size}"
    else:
        target = _RANDOM_TARGETS.get(scenario.random_targets or "", "the baseline")
    if files := " and ".join(file.name for file in (scenario.prices, scenario.carbon) if file):
        plan = f"the plan against {files}"
        target = plan if target == "the baseline" else f"{target}; {plan}"
    if scenario.peak_kw:
        target += f", under {scenario.peak_kw:,g} kW"
    return target + (f"; shed {scenario.shed}" if scenario.shed else "")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _span(duration_s: float) -> str:
    if duration_s >= HOUR_S:
        return f"{round(duration_s / HOUR_S, 2):,g} h"
    return f"{round(duration_s / 60, 1):g} min" if duration_s >= 120 else f"{duration_s:g} s"
