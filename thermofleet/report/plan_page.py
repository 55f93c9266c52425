"""plan.html, and the charts of prices and carbon that a run's report shares with it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from thermofleet.common.series import Floats
from thermofleet.day_plan import DayPlan
from thermofleet.experiment import Experiment
from thermofleet.report.chart import Chart, Line
from thermofleet.report.page import Tag, render
from thermofleet.results.earnings import AVERAGE_NOT_MARGINAL, earning_rows, savings

_RATES = {
    "price_per_mwh": ("Price", "per MWh", "violet", ""),
    "carbon_g_per_kwh": ("Carbon intensity", "g/kWh", "green", "An average is not the marginal."),
}


def held(name: str, edges_s: Floats, values: Floats, colour: str, weight: float = 1.75) -> Line:
    """A line that keeps each value from its edge to the next."""
    return Line(name, edges_s, np.append(values, values[-1]), colour, "steps", weight)


def rate_charts(edges_s: Floats, rates: Mapping[str, Floats]) -> dict[str, Chart]:
    return {
        column: Chart(
            title=title, unit=unit, note=note, lines=[held(title, edges_s, values, colour)]
        )
        for column, values in rates.items()
        for title, unit, colour, note in [_RATES[column]]
    }


def plan_rows(plan: DayPlan) -> list[tuple[str, str]]:
    both_kw, hours = (plan.power_kw, plan.thermostats_kw), np.diff(plan.edges_s) / 3600
    figures = savings({column: plan.totals(column) for column in plan.rates})
    figures["energy_kwh"] = [float(drawn_kw @ hours) for drawn_kw in both_kw]
    figures["peak_kw"] = [float(drawn_kw.max()) for drawn_kw in both_kw]
    return earning_rows(figures | {"against": "thermostats"})


def plan_page(plan: DayPlan, experiment: Experiment) -> str:
    edges_s = plan.edges_s
    power = [
        held("Plan", edges_s, plan.power_kw, "orange", 2.5),
        held("Thermostats", edges_s, plan.thermostats_kw, "soft", 1.25),
    ]
    charts = {
        "power": Chart(title="Fleet power", unit="kW", lines=power),
        **rate_charts(edges_s, plan.rates),
        "reach": Chart(
            title="What an hour's shed would give",
            unit="kW",
            note="By its start, unannounced.",
            lines=[Line("Shed", edges_s[:-1], plan.shed_kw, "blue", "area", 0.2)],
        ),
        "weather": Chart(
            title="Outdoors",
            unit="°C",
            lines=[Line("Outdoors", edges_s[:-1], plan.outdoor_c, "red")],
        ),
    }
    timed = {"clock_s": experiment.start_of_day_s, "x_range": (0.0, float(edges_s[-1]))}
    return render(
        "plan.html",
        {name: replace(chart, **timed) for name, chart in charts.items()},  # type: ignore[arg-type]
        title=f"{len(experiment.homes):,} {experiment.homes.noun}s, from {experiment.start}",
        tags=[Tag("Emulated homes", "emulator"), Tag("A plan, not a run", "info")],
        rows=plan_rows(plan),
        caveat=AVERAGE_NOT_MARGINAL if "carbon_g_per_kwh" in plan.rates else "",
    )
