"""Plans against ERCOT's prices of 2022, beside thermostats and a program that knows every room."""

import itertools
import logging
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.all_knowing import SLOT_S, least_cost
from benchmarks.inputs import NO_DATA, data_dir
from benchmarks.loads import MIX
from benchmarks.tables import Checks, print_table
from thermofleet import Scenario
from thermofleet.aggregator.control.foresight.forecasts import slot_means
from thermofleet.aggregator.control.foresight.reach import preview
from thermofleet.day_plan import plan_day
from thermofleet.results.earnings import earnings, mean_c, regulation_kw
from thermofleet.results.scoring import score
from thermofleet.scenario import expected_weather, prepare, varied
from thermofleet.sim.runner import Runner, run

PERIOD_ERROR = "period_error_pct_of_rated"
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


def saved_pct(days: list[dict], total: str = "cost") -> float:
    ours, theirs = np.sum([day[total] for day in days], axis=0)
    return 100 * (1 - ours / theirs)


def of_best_pct(days: list[dict]) -> float:
    ours, theirs = np.sum([day["cost"] for day in days], axis=0)
    return 100 * (theirs - ours) / (theirs - sum(day["best"] for day in days))


def worst(days: list[dict], figure: str) -> float:
    return max(day[figure] for day in days)


def starts(days: list[dict]) -> str:
    mean = np.mean([day["starts_per_hour"] for day in days])
    return f"{mean:.2f}, at most {worst(days, 'starts_per_hour'):.2f}"


def kinds(checks: Checks, data: Path) -> None:
    tanks = {"mix": "water-heater=1", "draws": data / "hot_water/draws.csv"}
    tanks |= {"hours": 48, "score_from_h": 24}  # The first day teaches the hours of the draws.
    rows = []
    for name, dates, flags, least_pct, error_pct in (
        ("ACs, ten days", AUGUST, {}, 88, 1.5),
        ("Heat pumps, 24 December", ["12-24"], {"mix": "heat-pump=1"}, 74, 1.6),
        ("Water heaters, three days", AUGUST[:3], tanks, 56, 1.5),
    ):
        days = [day_of(houston(data, date, **flags), best=True) for date in dates]
        checks.at_least(f"{name}: % of the best saving", of_best_pct(days), least_pct)
        checks.at_most(f"{name}: starts", worst(days, "starts_per_hour"), 1.5)
        checks.at_most(f"{name}: error", worst(days, PERIOD_ERROR), error_pct)
        checks.at_most(f"{name}: lockout breaks", worst(days, "lockout_breaks"), 0)
        comfort = f"{worst(days, 'outside_band_c'):.2f} °C"
        if flags is tanks:
            cold_l = np.sum([(d["cold_water_l"], d["own"].cold_water_l) for d in days], axis=0)
            checks.at_most(f"{name}: cold water", *cold_l)
            comfort = f"{100 * cold_l[0] / cold_l[1]:.0f}% of the thermostats' cold water"
        else:
            checks.at_most(f"{name}: warmer", worst(days, "warmer_c"), 0.1)
            checks.at_most(f"{name}: excursion", worst(days, "avoidable_excursion_c"), 0.01)
        rows.append([
            name, f"{saved_pct(days):.1f}%", f"{of_best_pct(days):.1f}%",
            f"{saved_pct(days, 'carbon_kg'):.1f}%", starts(days),
            f"{worst(days, 'warmer_c'):+.2f} °C", comfort, f"{worst(days, PERIOD_ERROR):.2f}%",
        ])  # fmt: skip
    print_table("Fleet | Saved | Of the best | Carbon | Starts | Warmer | Outside | Error", rows)


def off_by(data: Path, date: str, error_c) -> np.ndarray:
    time_s = np.arange(0, 86401, 1800)
    weather = prepare(houston(data, date)).outdoor_c
    return np.c_[time_s, weather.linear(time_s) + error_c(time_s / 3600)]


def variations(checks: Checks, data: Path) -> None:
    errors = {
        "2 °C too warm": lambda hour: 2 + 0 * hour,
        "2 °C too warm by day, too cold by night": lambda hour: (
            -2 * np.cos((hour - 3) * np.pi / 12)
        ),
        "The reverse": lambda hour: 2 * np.cos((hour - 3) * np.pi / 12),
    }
    cases = {
        f"--plan-starts {n}": (AUGUST, lambda _, n=n: {"plan_starts": n}) for n in (0.75, 1, 3)
    }
    for name, error_c in errors.items():
        cases[name] = AUGUST, lambda date, e=error_c: {"forecast": off_by(data, date, e)}
    clean = {"carbon_price": 1e6}
    cases["For carbon: ACs"] = AUGUST, lambda _: clean
    cases["For carbon: heat pumps"] = ["12-24"], lambda _: clean | {"mix": "heat-pump=1"}
    tanks = {"mix": "water-heater=1", "hours": 48, "score_from_h": 24}
    tanks["draws"] = data / "hot_water/draws.csv"
    cases["For carbon: water heaters"] = AUGUST[:3], lambda _: clean | tanks
    rows = []
    for name, (dates, flags) in cases.items():
        days = [day_of(houston(data, date, **flags(date))) for date in dates]
        if name in errors:
            checks.at_least(f"{name}: saving", saved_pct(days), 26)
        carbon, warmer = saved_pct(days, "carbon_kg"), worst(days, "warmer_c")
        rows.append(
            [name, f"{saved_pct(days):.1f}%", f"{carbon:.1f}%", starts(days), f"{warmer:+.2f} °C"]
        )
    print_table("Case | Saved | Carbon | Starts | Warmer", rows)


def reach(checks: Checks, data: Path) -> None:
    def on(city: str, date: str) -> dict:
        return {"weather": data / f"weather/{city}.epw", "start": f"{date}T00:00"}

    rows = []
    for name, flags, windows in (
        ("ACs, Houston", on("houston", "08-01"), ("09:00-11:00", "17:00-18:00", "15:00-17:00")),
        ("ACs, Phoenix", on("phoenix", "07-16"), ("05:00-07:00", "17:00-18:00", "15:00-17:00")),
        (
            "Heat pumps, Chicago",
            on("chicago", "02-20") | {"mix": "heat-pump=1"},
            ("07:00-09:00", "17:00-18:00"),
        ),
        ("Water heaters", {"mix": "water-heater=1"}, ("31:00-33:00", "41:00-42:00")),
        ("A mix, Houston", on("houston", "07-31") | {"mix": MIX}, ("39:00-41:00", "41:00-42:00")),
    ):
        shares = []
        for window, cap in itertools.product(windows, (1.5, 1)):
            hours = int(window[6:8])
            scenario = Scenario(shed=window, precool_cap=cap, hours=hours, **flags)
            foreseen_kwh, delivered_kwh = previewed(scenario, 25 * (hours > 24))
            shares.append(100 * delivered_kwh / foreseen_kwh)
            checks.at_most(f"{name}, {window}, cap {cap}: % off", abs(shares[-1] - 100), 10)
        rows.append([name, f"{len(shares)}", f"{min(shares):.0f} to {max(shares):.0f}%"])
    print_table("Fleet | Sheds | Delivered, of the preview", rows)
    rows = []
    for capacity in (0.25, "auto"):
        signal = {"regulation": data / "pjm/regd_day.csv", "capacity": capacity}
        scenario = Scenario(**on("phoenix", "07-16") | signal)
        experiment = prepare(scenario)
        record = run(scenario, experiment).record
        figures, sold_kw = score(record), regulation_kw(experiment, record).mean()
        share = 100 * sold_kw / record.baseline_kw.mean()
        rows.append([f"{capacity}", f"{figures.precision:.3f}", f"±{sold_kw:.0f} kW, {share:.1f}%"])
    checks.at_least("--capacity auto: precision", figures.precision, 0.95)
    print_table("--capacity | Precision | Sold, and of the baseline", rows)


def speed(checks: Checks, data: Path) -> None:
    rows = []
    for devices in (1000, 1000, 1_000_000):  # The first loads HiGHS.
        scenario = houston(data, "08-01", devices=devices)
        experiment, began_s = prepare(scenario), time.process_time()
        plan_day(scenario, experiment)
        rows.append([f"{devices:,}", f"{(took_s := time.process_time() - began_s):.2f} s"])
        checks.at_most(f"planning for {devices:,}: seconds", took_s, 1.0)
    print_table("Devices | A day's plan and reach, CPU", rows[1:])


def main() -> int:
    if not (data := data_dir()):
        print(NO_DATA)
        return 0
    logging.disable(logging.WARNING)
    checks, parts = Checks(), {part.__name__: part for part in (kinds, variations, reach, speed)}
    for name in sys.argv[1:] or parts:
        parts[name](checks, data)
    return checks.report()


if __name__ == "__main__":
    sys.exit(main())
