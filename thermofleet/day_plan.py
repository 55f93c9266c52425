"""A scenario's plan, made once at its start, with no run."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thermofleet.aggregator.control.foresight import reach
from thermofleet.aggregator.control.foresight.battery import Battery, Prospect
from thermofleet.aggregator.control.foresight.course import Foresight
from thermofleet.aggregator.control.foresight.forecasts import slot_means
from thermofleet.aggregator.control.plan import Reach
from thermofleet.aggregator.control.sums import Stock, Totals
from thermofleet.common.errors import InputError
from thermofleet.common.kinds import TRAITS, around_c
from thermofleet.common.room import Room
from thermofleet.common.series import Floats, Series
from thermofleet.common.timing import DAY_S, PERIOD_S, STEP_S
from thermofleet.device_agent.control.law import Mode
from thermofleet.device_agent.control.ranges import duties_of
from thermofleet.device_agent.control.stock import need_of, stock_of
from thermofleet.device_agent.control.store import Limits, with_use
from thermofleet.experiment import Experiment
from thermofleet.scenario import Scenario
from thermofleet.thermal_plant.control.homes import acting_kinds
from thermofleet.thermal_plant.control.loads import Loads

_SAMPLE = 400
"""Devices that stand for a larger fleet, so that its size costs no time."""


class DayPlan(NamedTuple):
    """An entry a slot, but for the edges."""

    edges_s: Floats
    outdoor_c: Floats
    thermostats_kw: Floats
    power_kw: Floats
    shed_kw: Floats
    """What an hour's shed from the slot's start would give, on average."""
    rates: dict[str, Floats]
    """By their columns' names."""

    def totals(self, column: str) -> tuple[float, float]:
        """Money or kg: the plan's, and the thermostats'."""
        per_kw = self.rates[column] * np.diff(self.edges_s) / 3600 / 1000
        return float(per_kw @ self.power_kw), float(per_kw @ self.thermostats_kw)


class _Sampled(Battery):
    """It is told the need that a live aggregator takes a day to learn."""

    def __init__(self, need_kw: Series) -> None:
        super().__init__()
        self._need_kw = need_kw

    def ahead(
        self, edges_s: Floats, weather: Series | None, opens_s: Floats | None = None
    ) -> Prospect:
        need_kw = self._need_kw.linear((edges_s[:-1] + edges_s[1:]) / 2)
        learnt = super().ahead(edges_s, weather, opens_s)
        return learnt._replace(need_kw=need_kw, baseline_kw=np.maximum(need_kw, 0.0))


def plan_day(scenario: Scenario, experiment: Experiment) -> DayPlan:
    forecasts, end_s = experiment.forecasts, experiment.steps * STEP_S
    assert forecasts.weather
    foresight = Foresight(scenario.aims(end_s))
    foresight.forecasts = forecasts
    totals, need_kw = _sums(experiment, forecasts.weather, foresight.ask(0.0), scenario.seed)
    foresight.battery = _Sampled(need_kw)
    foresight.open_period(experiment.orders, 0.0, totals)
    if foresight.course is None:
        raise InputError("in this weather the fleet has no store to plan with")
    edges_s, power_kw = foresight.course
    sheds = reach.sheds(foresight, experiment.orders)
    given = {"price_per_mwh": forecasts.prices, "carbon_g_per_kwh": forecasts.carbon}
    return DayPlan(
        edges_s,
        forecasts.weather.linear((edges_s[:-1] + edges_s[1:]) / 2),
        reach.thermostats_kw(foresight.battery.ahead(edges_s, forecasts.weather)),
        power_kw,
        np.interp(edges_s[:-1], sheds.start_s, sheds.shed_kw[reach.SHEDS_S.index(3600.0)]),
        {name: slot_means(series, edges_s) for name, series in given.items() if series},
    )


def _sums(
    experiment: Experiment, weather: Series, warmer_c: float, seed: int
) -> tuple[Totals, Series]:
    """What the devices would report at the start, and their need from then on."""
    everyone = experiment.homes
    picked = np.random.default_rng([seed, 7]).permutation(len(everyone))[:_SAMPLE]
    columns = {
        name: np.asarray(column)[picked] for name, column in vars(everyone).items() if name != "id"
    }
    homes = replace(everyone, id=[everyone.id[i] for i in picked], **columns)
    share = {
        kind: everyone.rated_kw[everyone.kind == kind].sum()
        / homes.rated_kw[homes.kind == kind].sum()
        for kind in set(homes.kind.tolist())
    }
    time_s = np.arange(0.0, min(experiment.steps * STEP_S + 0.25 * DAY_S, 2 * DAY_S), PERIOD_S)
    loads = None if homes.only_acs else Loads(homes, experiment.setting)
    uses = np.array([loads.usual_duty(s) if loads else np.zeros(len(homes)) for s in time_s]).T
    outdoors_c, first_c = weather.linear(time_s + PERIOD_S / 2).tolist(), float(weather.linear(0.0))
    sums, need_kw = np.zeros(8), np.zeros(len(time_s))
    for i, kind in enumerate(acting_kinds(homes.kind, bool(experiment.setting.heating[0]))):
        traits, temp_c = TRAITS[kind], float(homes.start_c[i])
        room = Room(float(homes.tau_s[i]), traits.sign * float(homes.drop_c[i]), 0.0)
        limits = Limits(float(homes.min_c[i]), float(homes.max_c[i]), 0.0, 0.0, traits)
        size_kw = homes.rated_kw[i] * share[int(homes.kind[i])]
        now, now_c = with_use(room, uses[i, 0]), around_c(traits, first_c)
        duties = duties_of(Mode.MANAGED, now, limits, temp_c, now_c, PERIOD_S)
        stock = stock_of(now, limits, temp_c, traits.upset_c, now_c, warmer_c, duties.baseline, 0.0)
        sums += size_kw * np.array([*duties, *stock])
        need_kw += size_kw * np.array(
            [
                need_of(with_use(room, use), limits, around_c(traits, c), not stock.capacity_kwh)
                for use, c in zip(uses[i].tolist(), outdoors_c, strict=True)
            ]
        )
    totals = Totals(Reach(*sums[:3]), 0.0, sums[3], len(everyone), stock=Stock(*sums[4:]))
    return totals, Series(time_s + PERIOD_S / 2, need_kw)
