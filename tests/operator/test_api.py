import csv
import io
import json

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.operator.rig import NOON_S, at, event, open_rig
from thermofleet.aggregator.control.orders import Orders
from thermofleet.aggregator.control.snapshot import DeviceView
from thermofleet.common.series import Series

HOUR = {"duration_s": 3600}
BAD_EVENTS = [
    ({}, "end"),
    ({"duration_s": float("nan")}, "duration_s"),
    ({"duration_s": 10**400}, "duration_s"),
    ({"duration_s": -60}, "duration_s"),
    ({"duration_s": "3600"}, "duration_s"),
    ({"start": at(7200), "end": at(3600)}, "end"),
    ({"start": at(-7200), "end": at(-3600)}, "start"),
    ({"end": at(3 * 86400)}, "end"),
    (HOUR | {"end": at(3600)}, "duration_s"),
    (HOUR | {"start": "2026-08-01T14:00"}, "start"),
    (HOUR | {"start": NOON_S}, "start"),
    (HOUR | {"start": "2062-08-01T14:00Z"}, "start"),
    (HOUR | {"start": "9999-12-31T23:59-12:00"}, "start"),
    (HOUR | {"kind": "party"}, "kind"),
    (HOUR | {"share": 1.5}, "share"),
    (HOUR | {"share": True}, "share"),
    (HOUR | {"recover_cap": 0.5}, "recover_cap"),
    (HOUR | {"power_kw": 500}, "power_kw"),
    (HOUR | {"kind": "setpoint"}, "power_kw"),
    (HOUR | {"kind": "setpoint", "power_kw": float("inf")}, "power_kw"),
    (HOUR | {"kind": "setpoint", "power_kw": -1}, "power_kw"),
    (HOUR | {"kind": "setpoint", "power_kw": 900_000}, "power_kw"),
    (HOUR | {"kind": "setpoint", "power_kw": 900, "share": 0.5}, "share"),
    (HOUR | {"name": "\ud800"}, "name"),
    (HOUR | {"name": "two\nlines"}, "name"),
    (HOUR | {"name": "x" * 121}, "name"),
    (HOUR | {"durations": 1}, "durations"),
    (HOUR | {"\ud800": 1}, "body"),
    ([], "body"),
]


async def test_a_bad_event_names_its_field_and_changes_nothing(rig):
    unreadable = [(raw, "body") for raw in (b"", b"{", b"\xff\xfe\xfd", b"[" * 10_000)]
    for content, field in [(json.dumps(body), field) for body, field in BAD_EVENTS] + unreadable:
        json_type = {"Content-Type": "application/json"}
        answer = await rig.client.post("/api/events", content=content, headers=json_type)
        assert answer.is_client_error, content
        assert answer.json()["field"] == field, content
    assert rig.fleet.orders == Orders()
    assert await rig.get("events") == await rig.get("audit") == []


async def test_a_bad_query_names_its_field(rig):
    cases = {
        "events?limit=0": "limit",
        "audit?offset=99999999999999999999": "offset",
        "devices?state=asleep": "state",
        "power?duration_s=nan": "duration_s",
        "power?end=yesterday": "end",
        "events/' OR 1=1 --": "id",
    }
    for path, field in cases.items():
        answer = await rig.client.get(f"/api/{path}")
        assert (answer.is_client_error, answer.json()["field"]) == (True, field)


async def test_before_the_first_tick_only_a_release_is_taken(tmp_path):
    async with open_rig(tmp_path, start_s=None) as rig:
        status = await rig.get("status")
        assert (status["time"], status["warnings"][0]["code"]) == (None, "no_clock")
        assert (await rig.client.post("/api/events", json=HOUR)).status_code == 503
        assert (await rig.client.post("/api/release")).json() == {"released": True, "stored": True}
        assert [(row["time"], row["action"]) for row in await rig.get("audit")] == [
            (None, "fleet released")
        ]


async def test_an_event_for_a_released_fleet_is_told_that_it_waits(rig):
    await rig.client.post("/api/release")
    assert "until control is resumed" in (await rig.plan(**HOUR))["detail"]


async def test_a_target_steers_the_fleet_and_is_replaced_only_on_request(rig):
    first = await rig.plan(kind="setpoint", power_kw=100, name="Low", **HOUR)
    rig.run(60, alerts=("out_of_reach",))
    rig.tick(60, alerts=("out_of_reach",))
    status = await rig.get("status")
    assert (status["target_kw"], status["driver"], status["event_name"]) == (100, "operator", "Low")
    assert "100 kW below" in status["warnings"][0]["message"]

    second = {"kind": "setpoint", "power_kw": 700, **HOUR}
    clash = await rig.client.post("/api/events", json=second)
    assert (clash.status_code, clash.json()["field"]) == (409, "start")
    assert first["id"] in clash.json()["detail"]
    await rig.plan(**second, replace=True)
    await rig.plan(start=at(3660), **HOUR)  # Touching is not overlapping.
    rig.run(2)
    assert rig.fleet.snapshot.target_kw == 700
    assert [row["state"] for row in await rig.get("events")] == ["cancelled", "active", "planned"]
    assert (await rig.client.delete(f"/api/events/{first['id']}")).status_code == 409


async def test_the_audit_log_says_who_changed_what(rig):
    rig.client.headers["X-Operator"] = "Zo%C3%AB%0A"
    planned = await rig.plan(name="Peak", start=at(7200), **HOUR)
    del rig.client.headers["X-Operator"]
    await rig.client.delete(f"/api/events/{planned['id']}")
    await rig.client.post("/api/release")
    assert rig.fleet.orders.released
    await rig.client.delete("/api/release")
    assert rig.fleet.orders == Orders()
    log = await rig.get("audit")
    assert [(row["who"], row["action"]) for row in reversed(log)] == [
        ("Zoë (127.0.0.1)", "event planned"),
        ("operator (127.0.0.1)", "event cancelled"),
        ("operator (127.0.0.1)", "fleet released"),
        ("operator (127.0.0.1)", "control resumed"),
    ]
    assert "shed 100% of baseline, 2026-08-01 14:00 to 2026-08-01 15:00 UTC" in log[-1]["detail"]


async def test_an_upload_lies_over_the_command_lines_schedule_in_the_fleets_zone(tmp_path):
    standing = Orders(schedule=Series(np.array([NOON_S]), np.array([1100.0])))
    file = "Time;Power (MW)\r\n08:00;0,9\r\n09:00;0,75\r\n10:00;\r\n".encode("utf-16")

    def targets_kw(rig):
        return [rig.fleet.tick(NOON_S + hours * 3600).target_kw for hours in (1, 2, 3, 0)]

    async with open_rig(tmp_path, standing, time_zone="America/Chicago") as rig:
        tried = (await rig.client.put("/api/schedule?dry_run=true", content=file)).json()
        assert (tried["start"], tried["max_kw"]) == ("2026-08-01T08:00:00-05:00", 900)
        assert targets_kw(rig) == [1100] * 4
        await rig.client.put("/api/schedule?name=day.csv", content=file)
        assert targets_kw(rig) == [900, 750, 1100, 1100]
    async with open_rig(tmp_path, standing) as rig:
        assert targets_kw(rig) == [900, 750, 1100, 1100]
        assert [s["name"] for s in (await rig.get("status"))["schedules"]] == [
            "day.csv",
            "--schedule",
        ]
        assert (await rig.client.delete("/api/schedule")).status_code == 204
        assert targets_kw(rig) == [1100] * 4
        assert (await rig.client.delete("/api/schedule")).status_code == 404


async def test_a_bad_schedule_says_why_and_which_parameter_settles_it(rig):
    two_columns = "time,north,south\n13:00,1,2\n14:00,3,4"
    cases = [
        ("", "", "body", "empty"),
        ("", "time,power_kw\n13:00,900\n14:00,soon", "body", "row 3"),
        ("", "time,power_kw\n13:00,900000\n14:00,800000", "body", "check the unit"),
        ("?day=2026-07-01", "time,power_kw\n13:00,900\n14:00,800", "body", "ends at 2026-07"),
        ("", two_columns, "target_column", "target_column"),
        ("?encoding=klingon", two_columns, "encoding", "code page"),
        ("?dryrun=true", two_columns, "dryrun", "no such field"),
    ]
    for query, file, field, cause in cases:
        answer = await rig.client.put(f"/api/schedule{query}", content=file)
        assert (answer.status_code, answer.json()["field"]) == (422, field), file
        assert cause in answer.json()["detail"]
    assert rig.fleet.orders == Orders()
    settled = await rig.client.put("/api/schedule?target_column=south", content=two_columns)
    assert settled.json()["max_kw"] == 4


async def test_the_csv_holds_results_and_keeps_names_as_text(rig):
    await rig.plan(name='=HYPERLINK("x"), €', kind="setpoint", power_kw=1500, duration_s=360)
    await rig.operations.sync_openadr(
        [event(600, 900, id="-1", name="@\ud800", kind="unsupported")]
    )
    rig.run(3000)
    await rig.get("events")
    ours, theirs = csv.DictReader(io.StringIO((await rig.client.get("/api/events.csv")).text))
    assert ours["name"] == '\'=HYPERLINK("x"), €'
    assert (ours["delivered_kwh"], ours["peak_kw"], ours["final"]) == ("-50.0", "1500.0", "1")
    assert (theirs["name"], theirs["reference"]) == ("'@\\ud800", "'-1")
    assert (theirs["state"], theirs["delivered_kwh"]) == ("unsupported", "")


async def test_devices_are_searched_and_paged(rig):
    powers = dict.fromkeys(("rated_kw", "min_kw", "max_kw", "target_kw"))
    rig.fleet.views = [
        DeviceView(id=f"AC-{n:02}", state="online" if n % 10 else "fault", seen_s=NOON_S, **powers)
        for n in reversed(range(30))
    ]

    async def ids(**query):
        return [device["id"] for device in await rig.get("devices", **query)]

    assert await ids(state="fault") == ["AC-00", "AC-10", "AC-20"]
    assert await ids(search="ac-2", offset=3, limit=2) == ["AC-23", "AC-24"]


async def test_the_live_scores_cover_the_last_hour_under_control(rig):
    rig.run(600, power_kw=0.0)
    rig.run(3000, target_kw=800.0, power_kw=820.0)
    rig.run(598, driver="released", power_kw=0.0)
    rig.tick(4198, driver="released")
    status = await rig.get("status")
    assert status["error_pct"] == pytest.approx(2.5)
    assert status["precision"] == pytest.approx(0.9)


async def test_the_pjm_style_score_holds_still_while_nothing_new_is_scored(rig):
    rig.run(1950)
    rig.run(20, target_kw=800.0, power_kw=1000.0)
    rig.run(1630, target_kw=800.0, power_kw=800.0)
    scores = []
    for _ in range(6):
        scores.append((await rig.get("status"))["pjm_style_score"])
        rig.run(50, target_kw=800.0, power_kw=800.0)
    assert scores == pytest.approx([(0.99 + 1 + 280 / 300) / 3] * 6, abs=0.002)


async def test_before_any_device_is_asked_the_baseline_is_unknown_rather_than_zero(rig):
    rig.tick(2, period=0, baseline_kw=0.0, target_kw=0.0)
    status = await rig.get("status")
    assert (status["power_kw"], status["baseline_kw"], status["target_kw"]) == (1000, None, None)


async def test_what_is_learnt_of_the_meter_and_its_faults_are_shown(rig):
    learnt = {"meter_every_s": 10.0, "meter_noise": 0.02, "other_load_kw": 300.0}
    rig.tick(2, alerts=("stuck_meter", "spiking_meter"), **learnt)
    status, metrics = await rig.get("status"), (await rig.client.get("/metrics")).text
    assert {name: status[name] for name in learnt} == learnt
    assert [warning["code"] for warning in status["warnings"]] == ["stuck_meter", "spiking_meter"]
    assert "thermofleet_meter_noise 0.02" in metrics


async def test_metrics_leave_out_what_is_unknown(rig):
    rig.tick(2, power_kw=None, alerts=("stale_meter",), dropped={"expired": 4})
    rig.operations.set_openadr_problem("the server refused our credentials")
    families = text_string_to_metric_families((await rig.client.get("/metrics")).text)
    found = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert ("thermofleet_power_kw",) not in found
    assert found["thermofleet_target_kw",] == 1000
    assert found["thermofleet_devices", "opted_out"] == 7
    assert found["thermofleet_dropped_messages_total", "expired"] == 4
    raised = {key[1] for key, value in found.items() if key[0] == "thermofleet_warning" and value}
    assert raised == {"stale_meter", "openadr"}
