import math

import pytest

from thermofleet.scenario import Scenario, prepare


def test_defaults():
    experiment = prepare(Scenario())
    assert (len(experiment.homes), experiment.steps, experiment.start_of_day_s) == (1000, 43200, 0)
    assert (experiment.outdoor_c.linear(5), experiment.weather_label) == (35, "35 °C, constant")
    assert (experiment.orders.events, experiment.orders.schedule) == ((), None)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"devices": 5, "fleet": "a.csv"}, "--devices and --fleet exclude each other"),
        ({"outdoor_c": 35, "weather": "generated"}, "--outdoor-c and --weather exclude"),
        ({"schedule": "a", "random_targets": "common"}, "--schedule and --random-targets exclude"),
        ({"devices": 0}, "--devices: input should be greater than or equal to 1, not 0"),
        ({"hours": math.nan}, "--hours: input should be a finite number"),
        ({"hours": 1e-5}, "--hours: a run lasts at least one step"),
        ({"start": "13-08T10:00"}, "--start: .* the month comes first"),
        ({"start": "08-01T24:00"}, "--start: .* not a time of day"),
        ({"shed": "2pm"}, "--shed: '2pm' is not HH:MM-HH:MM"),
        ({"shed": "14:00-14:00"}, "--shed: .* ends when it begins"),
        ({"shed": "39:00-17:00"}, "--shed: .* ends before it begins"),
        ({"shed": "14:00-41:00"}, "--shed: .* lasts more than 24 hours"),
        ({"time_zone": "../etc"}, "--time-zone: .* not a time zone"),
        ({"encoding": "hex"}, "--encoding: .* not a code page"),
        ({"devises": 5}, "a scenario has no 'devises'"),
    ],
)
def test_a_bad_scenario_is_a_value_error_of_one_line(values, message):
    with pytest.raises(ValueError, match=f"^{message}[^\n]*$"):
        Scenario(**values)


@pytest.mark.parametrize("values", [{}, {"fleet": "a.csv", "weather": "generated", "seed": 3}])
def test_a_dumped_scenario_builds_the_same_one(values):
    scenario = Scenario(**values)
    assert Scenario(**scenario.model_dump(mode="json")) == scenario


def test_a_subclass_default_gives_way_to_its_alternative():
    class Demo(Scenario):
        weather: str | None = "generated"

    assert prepare(Demo(devices=1)).weather_label == "a generated hot day"
    assert Demo().outdoor_c is None
    assert prepare(Demo(devices=1, outdoor_c=30)).weather_label == "30 °C, constant"


@pytest.mark.parametrize(
    ("start", "shed", "window_h"),
    [
        ("08-01T10:00", "14:00-16:00", (4, 6)),
        ("08-01T20:00", "23:00-01:00", (3, 5)),
        ("08-01T20:00", "02:00-08:00", (6, 12)),
        ("08-01T20:00", "20:00-24:00", (0, 4)),
        ("08-01T20:00", "23:00-25:00", (3, 5)),
        ("08-01T20:00", "26:00-28:00", (6, 8)),
    ],
)
def test_a_shed_is_the_first_such_window(start, shed, window_h):
    scenario = Scenario(devices=1, start=start, hours=12, shed=shed, recover_cap=1.1)
    (event,) = prepare(scenario).orders.events
    assert (event.start_s / 3600, event.end_s / 3600) == window_h
    assert (event.kind, event.value, event.recover_cap) == ("shed", 1, 1.1)


def test_hours_past_24_put_a_shed_on_a_later_day():
    (event,) = prepare(Scenario(devices=1, hours=48, shed="39:00-41:00")).orders.events
    assert (event.start_s / 3600, event.end_s / 3600) == (39, 41)


@pytest.mark.parametrize("shed", ["09:00-11:00", "21:00-23:00", "39:00-41:00"])
def test_a_shed_outside_the_run_is_an_error(shed):
    with pytest.raises(ValueError, match="does not lie inside the run"):
        prepare(Scenario(start="08-01T10:00", hours=12, shed=shed))


def test_without_a_start_the_run_begins_with_the_weather_file(saved):
    weather = saved("time,temp_c\n2024-07-04 09:00,30\n2024-07-04 11:00,34\n", "july.csv")
    schedule = saved("time,kw\n00:00,1\n09:00,2\n")
    experiment = prepare(Scenario(devices=1, hours=2, weather=weather, schedule=schedule))
    assert (experiment.start_of_day_s, experiment.weather_label) == (9 * 3600, "july.csv")
    assert (experiment.outdoor_c.linear(3600), experiment.orders.schedule.held(0)) == (32, 2)


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ({"capacity": 0.1}, "--capacity has no effect without --regulation"),
        ({"recover_cap": 2}, "--recover-cap has no effect without --shed"),
        ({"weather": "generated", "weather_unit": "F"}, "without a --weather file"),
        ({"controller": "priority-stack", "meter": False}, "--no-meter has no effect with"),
        ({"controller": "thermostat", "loss": 0.5}, "--loss has no effect with"),
    ],
)
def test_a_flag_with_no_effect_draws_a_warning(caplog, flags, warning):
    prepare(Scenario(devices=2, hours=1, **flags))
    (message,) = caplog.messages
    assert warning in message
