"""What to run: the flags that `simulate` and `demo` share, and the Python API's arguments."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import ValidationError, field_validator, model_validator

from thermofleet.aggregator.control.foresight.forecasts import HORIZON_S, Forecasts
from thermofleet.aggregator.control.loop.beat import SLOWEST_S
from thermofleet.aggregator.control.orders import PRECOOL_CAP, RECOVER_CAP, Event, Orders
from thermofleet.common.errors import InputError
from thermofleet.common.heat_pump import Season
from thermofleet.common.holdout import MOST_HELD_SHARE
from thermofleet.common.kinds import Kind
from thermofleet.common.sealed_reports import FEWEST
from thermofleet.common.series import Series
from thermofleet.common.timing import DAY_S, HOUR_S, STEP_S
from thermofleet.experiment import Experiment
from thermofleet.inputs.draws import read_draws
from thermofleet.inputs.fleet import MAX_DEVICES, read_fleet
from thermofleet.inputs.in_memory import Data, as_data
from thermofleet.inputs.mix import mix_text, parse_mix
from thermofleet.inputs.prices import carbon_for_run, prices_for_run
from thermofleet.inputs.regulation import regulation_for_run, repeated_for_run
from thermofleet.inputs.schedule import schedule_for_run
from thermofleet.inputs.start import DEFAULT_START, Start, clock_text, parse_window
from thermofleet.inputs.weather import MAX_OUTDOOR_C, MIN_OUTDOOR_C, weather_for_run
from thermofleet.options import explain, flag, is_set, option
from thermofleet.plan_options import PlanOptions, planning, weather_ahead
from thermofleet.thermal_plant.control.homes import Homes, draw_homes
from thermofleet.thermal_plant.control.loads import Setting, seasons
from thermofleet.thermal_plant.control.meter import Meter, new_meter
from thermofleet.thermal_plant.control.wall_thermostats import draw_thermostats, started_on
from thermofleet.thermal_plant.control.weather import GENERATED_LABEL, hot_days

_log = logging.getLogger(__name__)

TABLES = ("fleet", "draws", "weather", "schedule", "regulation", "prices", "carbon", "forecast")
_ALTERNATIVES = (
    ("devices", "fleet"),
    ("outdoor_c", "weather"),
    ("schedule", "regulation", "random_targets"),
)
_OCHRE_DEVICES = 15


_fleet = partial(option, panel="Fleet")
_time = partial(option, panel="Time and weather")
_target = partial(option, panel="Target")
_control = partial(option, panel="Control")
_meter = partial(option, panel="Meter")


class Scenario(PlanOptions):
    """One run. Each field is the flag of the same name; a bad value raises `ValueError`.

    Giving one of `devices` and `fleet`, of `outdoor_c` and `weather`, or of `schedule`,
    `regulation` and `random_targets` sets the others to None. Each of the `TABLES` takes a path,
    an array, a Series or a DataFrame, of which it keeps a copy.
    """

    devices: int | None = _fleet(1000, "How many devices to draw.", "N", ge=1, le=MAX_DEVICES)
    fleet: Path | Data | None = _fleet(None, "A table with the columns of devices.csv.", "FILE")
    mix: str | None = _fleet(
        None, "Shares of --devices, as in ac=3,heat-pump=3,water-heater=2,fridge=2.", "SHARES"
    )
    season: Season = _fleet("auto", "Whether heat pumps heat, cool, or go by the weather.", "MODE")
    draws: Path | Data | None = _fleet(
        None, "Hot-water draws by the minute. Default: generated.", "FILE"
    )
    hygiene_days: float | None = _fleet(
        None, "Hold each tank at 60 °C for half an hour this often.", "DAYS", ge=0.1, le=90
    )
    house: Literal["etp", "two-mass", "ochre"] = _fleet(
        "etp", "The homes' physics; all but etp imply --learn.", "MODEL"
    )
    via_setpoint: float = _fleet(
        0.0, "The share of homes that is reached only through a thermostat.", "SHARE", ge=0, le=1
    )
    seed: int = _fleet(0, "Fixes every random draw.", "N", ge=0, lt=2**32)

    start: str | None = _time(
        None,
        "Local start. Default: where the weather file begins, or else 08-01T00:00.",
        "MM-DDTHH:MM",
    )
    hours: float = _time(24.0, "The run's length.", "H", gt=0, le=366 * 24)
    score_from_h: float = _time(0.0, "Leave the first hours out of tracking and starts.", "H", ge=0)
    outdoor_c: float | None = _time(
        35.0, "A constant outdoor temperature, in °C.", "X", ge=MIN_OUTDOOR_C, le=MAX_OUTDOOR_C
    )
    weather: Path | Data | Literal["generated"] | None = _time(
        None, "An EPW or CSV file, or 'generated' for a hot day.", "FILE"
    )

    schedule: Path | Data | None = _target(None, "The fleet's power by time of day.", "FILE")
    regulation: Path | Data | None = _target(None, "A regulation signal, −1 to 1.", "FILE")
    repeat_regulation: bool = _target(
        False, "Play the signal again from its first row whenever it ends."
    )
    random_targets: Literal["independent", "common"] | None = _target(
        None, "Draw a level each period, for each AC or one for all.", "KIND"
    )
    shed: str | None = _target(
        None, "Shed all load in this window; 39:00 is 15:00 on the second day.", "HH:MM-HH:MM"
    )
    precool_cap: float = _target(
        PRECOOL_CAP, "Most power before a shed, × baseline; 1: none.", "X", ge=1, le=10
    )
    recover_cap: float = _target(
        RECOVER_CAP, "Most power after a shed, × baseline.", "X", ge=1, le=10
    )
    holdout: float = _target(
        0.0,
        "Leave this share on thermostats, to measure a shed by.",
        "SHARE",
        ge=0,
        le=MOST_HELD_SHARE,
    )

    forecast: Path | Data | None = planning(
        None, "The weather that the planner expects. Default: the run's own.", "FILE"
    )

    controller: Literal["managed", "paper", "thermostat", "priority-stack"] = _control(
        "managed", "The control law.", "NAME"
    )
    split: Literal["level", "baseline"] = _control(
        "level", "Give devices one level in their ranges, or scale their baselines.", "HOW"
    )
    delay_s: float = _control(2.0, "Seconds from meter to relay.", "S", ge=0, le=120)
    loss: float = _control(0.0, "Each agent's chance of missing a message.", "X", ge=0, le=1)
    learn: bool = _control(False, "Agents learn their rooms from noisy sensors.")
    max_starts_per_hour: float | None = _control(
        None, "Each owner's limit on starts, unless comfort needs one.", "X", gt=0, le=60
    )
    private: bool = _control(False, "Devices send only sealed reports, through a shuffler.")
    meter: bool = _control(True, "Close the loop on the fleet's metered power.")

    meter_noise: float = _meter(
        0.0, "The standard deviation of a reading, as a share of it.", "X", ge=0, le=0.2
    )
    meter_every_s: float = _meter(STEP_S, "Seconds between readings.", "S", ge=STEP_S, le=SLOWEST_S)
    other_load_kw: float = _meter(
        0.0, "The daily mean of other load that the meter sees too.", "KW", ge=0, le=1e7
    )

    # Hidden from type checkers, which would otherwise lose the fields' signature.
    if not TYPE_CHECKING:

        def __init__(self, **values):
            try:
                super().__init__(**values)
            except ValidationError as error:
                first = error.errors()[0]
                if first["type"] == "extra_forbidden":
                    raise InputError(f"a scenario has no {first['loc'][0]!r}") from None
                raise InputError(explain(error)) from None

    @model_validator(mode="before")
    @classmethod
    def _one_of_each(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        values = values | {
            name: as_data(values[name], name, values) for name in TABLES if name in values
        }
        if values.get("house") in ("two-mass", "ochre"):  # No first-order truth to tell an agent.
            values.setdefault("learn", True)
        if values.get("house") == "ochre" and not (values.get("fleet") or "devices" in values):
            values["devices"] = _OCHRE_DEVICES
        for group in _ALTERNATIVES:
            given = [name for name in group if values.get(name) is not None]
            if len(given) > 1:
                raise ValueError(f"{' and '.join(map(flag, given))} exclude each other; give one")
            # A subclass's default, such as generated weather, displaces ours as a flag would.
            defaults = [
                name
                for name in group
                if name not in values and cls.model_fields[name].default is not None
            ]
            chosen = (given or defaults)[-1:]
            values |= {name: None for name in group if name not in chosen}
        for first, second in _ALTERNATIVES[:2]:
            if values.get(first, ...) is None and values.get(second, ...) is None:
                values[first] = Scenario.model_fields[first].default
        return values

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        if self.score_from_h >= self.hours:
            raise ValueError("--score-from-h must be less than --hours")
        if self.holdout and self.controller == "priority-stack":
            raise ValueError(
                "--controller priority-stack commands every room, so it has no --holdout"
            )
        if self.private and (self.controller == "priority-stack" or self.house == "ochre"):
            raise ValueError(
                "--private goes with neither --controller priority-stack nor --house ochre"
            )
        if self.mix and self.fleet:
            raise ValueError("--mix and --fleet exclude each other; a fleet file has a kind column")
        if self.via_setpoint and self.controller not in ("managed", "thermostat"):
            raise ValueError(f"--controller {self.controller} needs relays, not --via-setpoint")
        if self.via_setpoint and self.house == "ochre":
            raise ValueError("--via-setpoint and --house ochre exclude each other")
        if self.via_setpoint and self.hygiene_days:
            raise ValueError("--hygiene-days needs a relay on each tank, not --via-setpoint")
        return self

    @field_validator("hours")
    @classmethod
    def _at_least_a_step(cls, hours: float) -> float:
        if round(hours * HOUR_S / STEP_S) < 1:
            raise ValueError(f"a run lasts at least one step of {STEP_S:g} s")
        return hours

    @field_validator("mix", mode="before")
    @classmethod
    def _is_a_mix(cls, mix: Any) -> str | None:
        return mix_text(mix)

    @field_validator("start")
    @classmethod
    def _is_a_start(cls, text: str | None) -> str | None:
        return None if text is None else str(Start.parse(text))

    @field_validator("shed")
    @classmethod
    def _is_a_window(cls, text: str | None) -> str | None:
        if text is not None:
            parse_window(text)
        return text


def varied(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Checked anew, as `model_copy` is not. A change displaces its alternatives."""
    given = {name for name, value in changes.items() if value is not None}
    displaced = {name for group in _ALTERNATIVES if given & {*group} for name in group}
    kept = scenario.model_fields_set & Scenario.model_fields.keys() - displaced
    return Scenario(**{name: getattr(scenario, name) for name in kept} | dict(changes))


def prepare(scenario: Scenario) -> Experiment:
    """Read the scenario's files and draw its homes."""
    _warn_of(scenario, _without_effect(scenario))
    steps = round(scenario.hours * HOUR_S / STEP_S)
    duration_s = steps * STEP_S
    asked = Start.parse(scenario.start) if scenario.start else None
    outdoor_c, weather_label, start = _weather(scenario, asked, duration_s)
    events = (_shed(scenario.shed, scenario, start, duration_s),) if scenario.shed else ()
    schedule = regulation = None
    if scenario.schedule:
        schedule = schedule_for_run(scenario.schedule, start, duration_s, scenario)
    if scenario.regulation:
        read = repeated_for_run if scenario.repeat_regulation else regulation_for_run
        regulation = read(scenario.regulation, asked, duration_s, scenario)
    heating = seasons(scenario.season, outdoor_c, duration_s)
    homes = _homes(scenario, float(outdoor_c.linear(0.0)), bool(heating[0]))
    draws = read_draws(scenario.draws, scenario) if scenario.draws else None
    walls = draw_thermostats(homes, scenario.via_setpoint, scenario.seed)
    return Experiment(
        homes=started_on(walls, homes) if walls and not scenario.fleet else homes,
        thermostats=walls,
        steps=steps,
        outdoor_c=outdoor_c,
        weather_label=weather_label,
        orders=Orders(events=events, schedule=schedule),
        regulation=regulation,
        start=start,
        forecasts=_forecasts(scenario, start, duration_s),
        start_of_day_s=start.of_day_s,
        setting=Setting(scenario.seed, start.of_day_s, heating, draws, scenario.hygiene_days),
    )


def expected_weather(scenario: Scenario, start: Start, duration_s: float) -> Series:
    """What the aggregator is told of the weather, up to its horizon beyond the run."""
    end_s = duration_s + HORIZON_S
    if isinstance(source := scenario.forecast or scenario.weather, Path | Data):
        return weather_ahead(source, start, duration_s, scenario)
    if source == "generated":
        return hot_days(start.of_day_s, end_s)
    return Series(np.array([0.0, end_s]), np.full(2, scenario.outdoor_c))


def _forecasts(scenario: Scenario, start: Start, duration_s: float) -> Forecasts:
    if not (scenario.prices or scenario.carbon):
        return Forecasts()
    return Forecasts(
        prices_for_run(scenario.prices, start, duration_s, scenario) if scenario.prices else None,
        carbon_for_run(scenario.carbon, start, duration_s, scenario) if scenario.carbon else None,
        expected_weather(scenario, start, duration_s),
    )


def _homes(scenario: Scenario, outdoor_c: float, heating: bool) -> Homes:
    if scenario.fleet:
        homes = read_fleet(scenario.fleet, scenario.seed, outdoor_c, scenario, heating)
    else:
        assert scenario.devices is not None
        mix = parse_mix(scenario.mix) if scenario.mix else None
        homes = draw_homes(scenario.devices, scenario.seed, outdoor_c, mix, heating)
    if scenario.private and len(homes) < FEWEST:
        text = "warning: fewer than %d devices cannot hide each other, so they run on thermostats"
        _log.warning(text, FEWEST)
    if not homes.has(Kind.HEAT_PUMP):
        _warn_of(scenario, [("season", "without heat pumps")])
    if not homes.has(Kind.WATER_HEATER):
        _warn_of(scenario, [(name, "without water heaters") for name in ("draws", "hygiene_days")])
    return homes


def _warn_of(scenario: Scenario, without_effect: Iterable[tuple[str, str]]) -> None:
    for field, cause in without_effect:
        if is_set(scenario, field):
            name = flag("no_meter" if field == "meter" else field)
            _log.warning("warning: %s has no effect %s", name, cause)


def meter_of(scenario: Scenario, experiment: Experiment) -> Meter:
    flags = scenario.meter_noise, scenario.meter_every_s, scenario.other_load_kw
    return new_meter(*flags, experiment.start_of_day_s)


def _without_effect(scenario: Scenario) -> Iterator[tuple[str, str]]:
    yield from scenario.unneeded(
        weather=isinstance(scenario.forecast or scenario.weather, Path | Data),
        schedule=bool(scenario.schedule),
        regulation=bool(scenario.regulation),
        prices=bool(scenario.prices),
        carbon=bool(scenario.carbon),
        fleet=bool(scenario.fleet or scenario.draws),
    )
    yield from scenario.unplanned()
    if not (scenario.prices or scenario.carbon):
        yield "forecast", "without --prices or --carbon"
    if not scenario.regulation:
        yield from ((name, "without --regulation") for name in ("capacity", "repeat_regulation"))
    if not scenario.shed:
        yield from ((name, "without --shed") for name in ("precool_cap", "recover_cap"))
    if not scenario.meter or scenario.controller != "managed":
        cause = f"--controller {scenario.controller}" if scenario.meter else "--no-meter"
        for name in ("meter_noise", "meter_every_s", "other_load_kw"):
            yield name, f"with {cause}"
    unheeded = {
        "thermostat": ("delay_s", "loss", "split"),
        "paper": ("max_starts_per_hour",),
        "priority-stack": ("meter", "split"),
    }
    for name in unheeded.get(scenario.controller, ()):
        yield name, f"with --controller {scenario.controller}"


def _weather(
    scenario: Scenario, asked: Start | None, duration_s: float
) -> tuple[Series, str, Start]:
    if isinstance(scenario.weather, Path | Data):
        outdoor_c, start = weather_for_run(scenario.weather, asked, duration_s, scenario)
        return outdoor_c, scenario.weather.name, start
    start = asked or DEFAULT_START
    if scenario.weather == "generated":
        return hot_days(start.of_day_s, duration_s), GENERATED_LABEL, start
    assert scenario.outdoor_c is not None
    return Series.constant(scenario.outdoor_c), f"{scenario.outdoor_c:g} °C, constant", start


def _shed(window: str, scenario: Scenario, start: Start, duration_s: float) -> Event:
    open_s, length_s = parse_window(window)
    # A time of day is its first coming; hours past 24 count from the first day's midnight.
    start_s = open_s - start.of_day_s + DAY_S * (open_s < start.of_day_s)
    if start_s + length_s > duration_s:
        raise InputError(
            f"--shed {window} does not lie inside the run, which starts at "
            f"{clock_text(start.of_day_s)} and lasts {scenario.hours:g} h; "
            "change --start or --hours"
        )
    return Event(
        id="shed",
        name=f"Shed {window}",
        source="operator",
        kind="shed",
        start_s=start_s,
        end_s=start_s + length_s,
        value=1.0,
        precool_cap=scenario.precool_cap,
        recover_cap=scenario.recover_cap,
    )
