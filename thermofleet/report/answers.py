"""The questions that a run's page opens with, answered from its figures."""

from typing import Any, NamedTuple

import numpy as np

from thermofleet.common.kinds import Kind
from thermofleet.common.timing import HOUR_S, STEP_S
from thermofleet.report.page import Tag
from thermofleet.results.earnings import AGAINST
from thermofleet.results.scoring import Figures
from thermofleet.scenario import Scenario
from thermofleet.thermal_plant.control.record import Record

Facts = list[tuple[str, str]]

_CLOSE_PCT, _LOOSE_PCT = 1.0, 5.0
UNFELT_C = 0.1
_MOSTLY_PCT = 75.0
_CAP_TOLERANCE_PCT = 3.0


class Answer(NamedTuple):
    question: str
    verdict: Tag
    value: str
    unit: str
    facts: Facts


def answers(
    scenario: Scenario, record: Record, figures: Figures, earned: dict[str, Any] | None = None
) -> list[Answer]:
    found = [_tracking(scenario, record, figures), _comfort(figures), _wear(record, figures)]
    if earned and "against" in earned:
        found.insert(0, _saving(earned))
    return found + ([_shed(scenario, figures)] if scenario.shed else [])


def shown(value: float | None, form: str) -> str:
    return "–" if value is None else form.format(value).replace("-", "−")


def _saving(earned: dict[str, Any]) -> Answer:
    in_money = "cost" in earned
    saved_pct = earned["saving_pct" if in_money else "carbon_saving_pct"]
    verdict = Tag("Saved", "good") if (saved_pct or 0) > 0 else Tag("No saving", "warn")
    facts = [("Mean temperature", shown(earned.get("warmer_c"), "{:+.2f} °C from theirs"))]
    if in_money and "carbon_kg" in earned:
        facts.append(
            ("Carbon saved, at average intensity", shown(earned["carbon_saving_pct"], "{:.1f}%"))
        )
    unit = f"of the {'cost' if in_money else 'carbon'}, against {AGAINST[earned['against']]}"
    return Answer("What did the plan save?", verdict, shown(saved_pct, "{:.1f}%"), unit, facts)


def _tracking(scenario: Scenario, record: Record, figures: Figures) -> Answer:
    # A plan promises each half hour's energy, and its steps take a minute.
    planned = bool((scenario.prices or scenario.carbon) and not scenario.regulation)
    error_pct = figures.period_error_pct_of_rated if planned else figures.error_pct_of_rated
    error_kw = (record.power_kw - record.target_kw)[
        round(scenario.score_from_h * HOUR_S / STEP_S) :
    ]
    close = np.abs(error_kw) <= _CLOSE_PCT / 100 * record.homes.rated_kw.sum()
    close_pct = 100 * float(close.mean()) if len(close) else None
    if error_pct is None:
        verdict = Tag("Not scored", "info")
    elif error_pct <= _CLOSE_PCT:
        verdict = Tag("Yes, closely", "good")
    elif (close_pct or 0) >= _MOSTLY_PCT:
        verdict = Tag("Most of the time", "warn")
    else:
        verdict = Tag("Loosely", "warn") if error_pct <= _LOOSE_PCT else Tag("No", "bad")
    facts = [(f"Within {_CLOSE_PCT:g}% of rated power", shown(close_pct, "{:.1f}% of the time"))]
    if figures.precision is None:
        facts.append(("Worst error, of rated", shown(figures.peak_error_pct_of_rated, "{:.2f}%")))
    else:
        facts.append(("Precision (1 is perfect)", shown(figures.precision, "{:.3f}")))
    value = shown(error_pct, "{:.2f}%")
    unit = f"RMS error{' of half hours' * planned}, of rated power"
    return Answer("Did the fleet follow?", verdict, value, unit, facts)


def _comfort(figures: Figures) -> Answer:
    if figures.avoidable_excursion_c > UNFELT_C:
        verdict = Tag("Yes, avoidably", "bad")
    elif figures.outside_band_c > UNFELT_C:
        verdict = Tag("Yes, unavoidably", "warn")
    else:
        verdict = Tag("No", "good")
    facts = [
        ("Time outside the band, any cause", f"{figures.outside_band_pct:.2f}%"),
        ("Furthest outside, any cause", f"{figures.outside_band_c:.2f} °C"),
    ]
    if figures.cold_water_l is not None:
        litres = f"{figures.cold_water_l:,.0f} of {figures.hot_water_l:,.0f} L"
        facts.append(("Hot water that came cold", litres))
    if figures.strip_kwh is not None:
        facts.append(("Backup strips", f"{figures.strip_kwh:,.0f} kWh"))
    value = f"{figures.avoidable_excursion_c:.2f} °C"
    return Answer("Was anyone uncomfortable?", verdict, value, "worst avoidable excursion", facts)


def _wear(record: Record, figures: Figures) -> Answer:
    breaks, hours = figures.lockout_breaks, len(record.power_kw) * STEP_S / HOUR_S
    busiest = int(record.device_starts.argmax())
    most, noun = int(record.device_starts[busiest]), record.homes.noun
    facts = [
        (f"Busiest {noun} ({record.homes.id[busiest]})", f"{most / hours:.2f} an hour")
        if most and hours
        else (f"Busiest {noun}", "–"),
        ("Lockout breaks", f"{breaks:,}"),
    ]
    worn = "devices" if record.homes.has(Kind.WATER_HEATER) else "compressors"
    return Answer(
        f"What did it cost the {worn}?",
        Tag("Lockout broken", "bad") if breaks else Tag("Lockout kept", "good"),
        shown(figures.starts_per_hour, "{:.2f}"),
        f"starts per {noun} per hour",
        facts,
    )


def _shed(scenario: Scenario, figures: Figures) -> Answer:
    peaks = {
        "before": (figures.precool_peak_pct, 100 * scenario.precool_cap),
        "after": (figures.rebound_peak_pct, 100 * scenario.recover_cap),
    }
    if figures.shed_pct is None:
        verdict = Tag("Not scored", "info")
    elif scenario.schedule or scenario.regulation or scenario.random_targets:
        verdict = Tag("Among other targets", "info")
    elif any((peak or 0) > cap + _CAP_TOLERANCE_PCT for peak, cap in peaks.values()):
        verdict = Tag("Over a cap", "warn")
    else:
        verdict = Tag("Within the caps", "good")
    facts = [
        (f"Peak {when}, cap {cap:g}%", shown(peak, "{:.0f}% of baseline"))
        for when, (peak, cap) in peaks.items()
    ]
    value = shown(figures.shed_pct, "{:.1f}%")
    return Answer(
        "How much was shed?", verdict, value, f"of the baseline's energy, {scenario.shed}", facts
    )
