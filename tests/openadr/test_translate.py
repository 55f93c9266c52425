import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.openadr.making import NOON_S, SETTINGS, at, event, hour, payload, read, spans
from thermofleet.aggregator.control.orders import Orders
from thermofleet.aggregator.control.plan import Reach, plan_at
from thermofleet.aggregator.openadr.times import FOREVER_S, parse_duration, parse_time
from thermofleet.aggregator.openadr.translate import translate

SETPOINT, RELATIVE = "DISPATCH_SETPOINT", "DISPATCH_SETPOINT_RELATIVE"
LIMIT, NOW = "IMPORT_CAPACITY_LIMIT", "0001-01-01"


def shown(raw, now=0, **changes):
    return spans(read(raw, now, **changes).events)


def planned(events, hours):
    plan = plan_at(Orders(events=tuple(events)), hour(hours), Reach(0, 300, 100))
    return plan.driver, round(plan.power_kw)


def test_every_example_of_the_user_guide_is_read(data_dir):
    found = {}
    for path in (data_dir / "openadr3" / "events").glob("*.json"):
        events = translate(json.loads(path.read_bytes()), {}, SETTINGS, 0.0, 0.0).events
        assert not [e for e in events if "cannot be read" in e.detail], path
        found[path.stem.split("_", 2)[2]] = [
            (e.kind, e.value, math.inf if e.end_s == FOREVER_S else (e.end_s - e.start_s) / 3600)
            for e in events
        ]
    assert found == {
        "simple_load_shed": [("shed", 1 / 3, 4)],
        "dispatch_setpoint_load_control": [("setpoint", 0, 4)],
        "dispatch_setpoint_fast_dr": [("setpoint", 0.5, math.inf)],
        # The export limit, and its three requests for readings, which have one reason.
        "import_export_capacity_limit": [
            ("unsupported", 0, 1),
            ("limit", 10, 0.5),
            ("limit", 8, 0.5),
            ("unsupported", 0, 1),
        ],
        "alert_grid_emergency": [("unsupported", 0, 4)],
        "control_setpoint": [("unsupported", 0, math.inf)],
        "day_ahead_price": [],
        "dispatch_instruction": [("unsupported", 0, 2)],
        "price_and_ghg": [],
        "price_multivalue": [],
        "price_variable_intervals": [],
        "price_with_ids": [],
    }


@pytest.mark.parametrize(
    ("raw", "expected"),
    [
        (event(values=[1, 0, 3]), [("shed", 2, 3, 1 / 3), ("shed", 4, 5, 1)]),
        (event(SETPOINT, [50, 50]), [("setpoint", 2, 3, 50), ("setpoint", 3, 4, 50)]),
        (event(RELATIVE, [-20, 5]), [("offset", 2, 3, -20), ("offset", 3, 4, 5)]),
        (event(LIMIT, [1.5], units="MW"), [("limit", 2, 3, 1500)]),
        (event(LIMIT, [1500], units="w"), [("limit", 2, 3, 1.5)]),
        (event(LIMIT, [[8, 9]]), [("limit", 2, 2.5, 8), ("limit", 2.5, 3, 9)]),
        (event(start="2026-08-01T09:00:00-05:00"), [("shed", 2, 3, 1)]),
        (event(each=None, duration="PT2H"), [("shed", 2, 4, 1)]),
        (event(LIMIT, [1, 2, 3], duration="PT90M"), [("limit", 2, 3, 1), ("limit", 3, 3.5, 2)]),
        (event(LIMIT, [[1, 2]], duration="PT45M"), [("limit", 2, 2.5, 1), ("limit", 2.5, 2.75, 2)]),
        (event(values=[3, 0], duration="PT150M"), [("shed", 2, 3, 1), ("shed", 4, 4.5, 1)]),
        (event(start=NOW), [("shed", 0, 1, 1)]),
        (event(start="0001-01-01T00:00:00+00:00"), [("shed", 0, 1, 1)]),
        (event(start=NOW, each="PT0S"), []),
        (event(start=NOW, each="P0Y0M0DT0H0M0S", duration="PT0S"), []),
        (event(duration="PT0S"), [("shed", 2, 3, 1)]),
        (event(each="PT0S", duration="PT2H"), [("shed", 2, 4, 1)]),
        (event(start=-5), []),
    ],
)
def test_payloads_and_timing(raw, expected):
    assert shown(raw) == expected


def test_an_interval_overrides_only_what_it_names():
    raw = event(LIMIT, [1, 2, 3, 4, 5])
    periods = [{"start": NOW}, {"duration": "PT2H"}, {"start": at(8)}, {"start": NOW}, None]
    for interval, period in zip(raw["intervals"], periods, strict=True):
        interval["intervalPeriod"] = period
    assert [s[1:3] for s in shown(raw)] == [(2, 3), (3, 5), (8, 9), (9, 10), (10, 11)]


def test_durations_that_a_server_filled_with_the_default_say_nothing():
    raw = event(LIMIT, [1, 2])
    raw["intervalPeriod"]["randomizeStart"] = "PT30M"
    expected = shown(raw)
    raw["duration"] = "PT0S"
    for interval in raw["intervals"]:
        interval["intervalPeriod"] = {"duration": "PT0S", "randomizeStart": "PT0S"}
    assert shown(raw) == expected


def test_a_call_for_now_that_was_never_edited_is_no_cancellation():
    raw = event(start=NOW, duration="PT0S", createdDateTime=at(0), modificationDateTime=at(0))
    assert shown(raw) == [("shed", 0, 1, 1)]
    assert shown(raw | {"modificationDateTime": at(0.1)}) == [("unsupported", 0, 1, 0)]


def test_an_event_can_be_cancelled_in_its_intervals():
    raw = event(intervalPeriod=None)
    raw["intervals"][0]["intervalPeriod"] = {"start": NOW, "duration": "PT0S"}
    assert shown(raw) == []


def test_a_name_keeps_the_spaces_and_joiners_of_its_script():
    name = "夏\u3000peak\u00a0می\u200cرود"
    assert read(event(eventName=name)).events[0].name == name


def test_months_follow_the_calendar():
    end_s = parse_duration("P1Y1M1DT1.5S").after(parse_time("2027-01-31T00:00:00Z"))
    assert end_s == parse_time("2028-03-01T00:00:01.5Z")


@pytest.mark.parametrize("text", ["P9999Y", f"P{10**40}M", f"P{10**40}D", f"PT{10**40}S"])
def test_a_duration_past_the_calendar_lasts_for_ever(text):
    assert parse_duration(text).after(parse_time("2027-01-31T00:00:00Z")) == FOREVER_S


@pytest.mark.parametrize(
    "text", [3600, "", "P", "PT", "P1H", "P1D1Y", "P0.5Y", "PT1H\n", "P2027-01-31T00:00:00Z"]
)
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(ValueError, match=r"^not an ISO 8601 duration$"):
        parse_duration(text)


def test_only_zero_may_have_a_minus():
    assert parse_duration("-PT0S").after(5.0) == 5.0
    for text in ("-P1M", f"-P{10**40}D"):
        with pytest.raises(ValueError, match="cannot be negative"):
            parse_duration(text)


def test_a_daily_loop_is_unrolled_around_now():
    raw = event(values=[3, 0], start=-24 * 1000, each="PT12H", duration="P9999Y")
    assert [s[1:3] for s in shown(raw, now=1)] == [(0, 12), (24, 36), (48, 60)]


@pytest.mark.parametrize("values", [[3], [3, 3], [3, 0, 3]])
def test_a_looping_shed_keeps_its_id_and_start_across_the_seam(values):
    raw = event(values=values, duration="P9999Y")
    before, after = (read(raw, now).events[0] for now in (4.9, 5.1))
    assert before == after


def test_a_fast_loop_is_bounded_and_holds_the_present():
    events = read(event(LIMIT, [1, 2], start=-9000, each="PT2S", duration="P9999Y")).events
    assert len(events) == 500
    assert events[0].start_s <= NOON_S < events[0].end_s


def test_ids_outlive_changes_and_the_removal_of_past_intervals():
    before = read(event(LIMIT, [1, 2, 3])).events
    after = read(event(LIMIT, [7, 8], start=3, priority=2)).events
    assert len({e.id for e in before}) == 3
    assert [e.id for e in after] == [e.id for e in before[1:]]


def test_quarter_hours_of_one_level_get_the_shoulders_of_the_whole_shed():
    events = read(event(values=[3] * 8, each="PT15M", start=4)).events
    assert spans(events) == [("shed", 4, 6, 1)]
    assert [planned(events, h)[0] for h in (1.5, 5, 8.5)] == ["precool", "openadr", "recover"]


def test_falling_levels_recover_for_as_long_as_their_whole_debt_needs():
    events = read(event(values=[3, 2, 1])).events
    assert [planned(events, h)[1] for h in (2.5, 3.5, 4.5)] == [0, 33, 67]
    assert planned(events, 7.5)[0] == "recover"


def test_a_shed_called_for_now_is_never_precooled():
    events = read(event(start=NOW, each="P9999Y"), now=-0.01).events
    assert events[0].end_s == FOREVER_S
    assert [planned(events, h) for h in (-0.01, 0, 9000)] == [
        ("baseline", 100),
        ("openadr", 0),
        ("openadr", 0),
    ]


def test_the_lower_priority_number_wins_and_none_comes_last():
    raws = [
        event(SETPOINT, [10], id="a", start=2.2),
        event(SETPOINT, [20], id="b", start=2.1, priority=5, each="PT45M"),
        event(SETPOINT, [30], id="c", priority=0, each="PT30M"),
    ]
    events = [e for raw in raws for e in read(raw).events]
    assert [planned(events, h)[1] for h in (2.3, 2.6, 3)] == [30, 20, 10]


def test_the_most_exact_of_an_intervals_targets_is_followed():
    raw = event()
    raw["intervals"][0]["payloads"] += [payload(SETPOINT, 40), payload(LIMIT, 60)]
    assert shown(raw) == [("limit", 2, 3, 60), ("setpoint", 2, 3, 40)]


def test_shed_shares_can_be_set():
    assert shown(event(values=[1, 2]), shed_shares=(0, 0.4, 1)) == [("shed", 3, 4, 0.4)]


def test_units_come_from_the_event_then_the_program_then_are_kw_and_say_so():
    programs = {"p1": {"payloadDescriptors": [{"payloadType": LIMIT, "units": "MW"}]}}
    assert read(event(LIMIT), programs=programs).events[0].value == 3
    assert read(event(LIMIT, units=None), programs=programs).events[0].value == 3000
    assert "read as kW" in read(event(LIMIT, units=None)).events[0].detail


@pytest.mark.parametrize(("start", "earliest", "latest"), [(2, 1.5, 2.5), (NOW, 0, 0.5)])
def test_a_random_start_is_steady_for_one_fleet_and_spread_over_many(start, earliest, latest):
    raw = event(LIMIT, [1, 2], start=start)
    raw["intervalPeriod"]["randomizeStart"] = "PT30M"
    fleets = [shown(raw, client_id=f"fleet-{n}") for n in range(60)]
    starts = [first[1] for first, _ in fleets]
    assert earliest <= min(starts) < earliest + 0.1
    assert latest - 0.1 < max(starts) <= latest
    assert all(first[2] == second[1] == pytest.approx(first[1] + 1) for first, second in fleets)
    assert shown(raw, now=0.1, client_id="fleet-0") == fleets[0]


@pytest.mark.parametrize(
    ("raw", "reason"),
    [
        (event("EXPORT_PRICE", [0.1] * 24), "EXPORT_PRICE is not a payload type"),
        (event(SETPOINT, units="PERCENT"), "PERCENT, which cannot be turned into kW"),
        (event(SETPOINT, [-1]), "negative"),
        (event(values=[4]), "levels 0 to 3, not 4"),
        (event(values=[[]]), "no value"),
        (event(values=[[1, 2]], each="P9999Y"), "more values than"),
        *((event(LIMIT, [v]), "usable number") for v in (math.nan, 10**400, "5", True, None)),
        (event(each="1 hour"), "intervalPeriod.duration: not an ISO 8601 duration"),
        (event(each="-PT1H"), "negative"),
        (event(each=None), "no duration"),
        (event(each="PT0S"), "no duration"),
        (event(intervals=None), "no payload"),
        (event(intervals=[{"id": 0, "payloads": []}]), "no payload"),
        (event(start=NOW, duration="PT0S"), "taken as cancelled"),
        (event(each="PT0.001S", duration="P1D"), "less than the fleet's step"),
        (event(start="2026-08-01T14:00:00"), "no UTC offset"),
        (event(intervalPeriod=None), "no start"),
        (event(intervals="soon"), "intervals: Input should be a valid list"),
    ],
)
def test_what_cannot_be_followed_is_shown_once_with_its_reason(raw, reason):
    (only,) = read(raw).events
    assert only.kind == "unsupported"
    assert reason in only.detail


def test_a_bad_interval_or_report_request_costs_nothing_else():
    raw = event(LIMIT, [5, "x"], reportDescriptors=[{"payLoadType": "USAGE"}])
    assert [s[0] for s in shown(raw)] == ["unsupported", "limit", "unsupported"]


def test_a_servers_text_cannot_break_a_line_or_an_id():
    (only,) = read(event(id="../a b", eventName="Peak\n\x1b[2J\ud800" + "x" * 999)).events
    assert only.name.isprintable()
    assert len(only.name) <= 100
    assert "/" not in only.id


_junk = st.none() | st.integers() | st.floats() | st.text(max_size=3) | st.just([{}])
_durations = st.sampled_from(
    [None, "PT0S", "PT2.1S", "PT1H", "P1M", "P1W", "P7000Y", "P9999Y", f"PT{'9' * 40}S"]
)
_starts = st.sampled_from(
    [None, NOW, at(-50), at(1), "1970-01-01T00:00:00Z", "9999-12-31T23:59:59-23:00"]
)
_periods = st.fixed_dictionaries(
    {"start": _starts, "duration": _durations}, optional={"randomizeStart": _durations}
)
_payloads = st.builds(
    lambda kind, values: [payload(kind, *values)],
    st.sampled_from(["SIMPLE", LIMIT, RELATIVE]),
    st.lists(st.integers(0, 3), min_size=1, max_size=3) | st.lists(_junk, max_size=2),
)
_intervals = st.fixed_dictionaries({"payloads": _payloads}, optional={"intervalPeriod": _periods})
_counts = dict.fromkeys(
    ("startInterval", "numIntervals", "frequency", "repeat"), st.integers(-1, 4)
)
_asked = st.fixed_dictionaries({"payloadType": st.just("DEMAND")}, optional=_counts)


@settings(max_examples=60)
@given(_periods, st.lists(_intervals, max_size=3), _durations, _asked)
def test_any_event_gives_orders_and_reports_that_can_be_used(period, intervals, duration, asked):
    raw = event(
        intervalPeriod=period, intervals=intervals, duration=duration, reportDescriptors=[asked]
    )
    events, reports, _ = read(raw, now=3)
    assert len({e.id for e in events}) == len(events)
    for e in events:
        assert 0 <= e.start_s < e.end_s <= FOREVER_S
        assert math.isfinite(e.value)
    for report in reports[-2:]:
        assert report.end_s < hour(3)
        json.dumps(report.body([1.0] * len(report.indices)), allow_nan=False)
