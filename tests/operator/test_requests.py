"""A request is carried out as it was written, or refused."""

import codecs
import csv
import io

import pytest

from tests.operator.rig import at
from thermofleet.cli import aggregator

HOUR = {"duration_s": 3600}
SCHEDULE = "time,power_kw\n13:00,900\n14:00,800"
PRICES = "time,price_per_mwh\n00:00,40\n17:00,90\n20:00,40"


async def changes(rig):
    """A sound request for each route that changes anything, and something for each to change."""
    planned = await rig.plan(start=at(7200), **HOUR)
    await rig.client.put("/api/schedule", content=SCHEDULE)
    bodies = {
        ("POST", "/api/events"): {"json": {"start": at(7200), "replace": True, **HOUR}},
        ("PUT", "/api/schedule"): {"content": SCHEDULE},
        ("PUT", "/api/forecasts/{subject}"): {"content": PRICES},
    }
    paths = (await rig.client.get("/openapi.json")).json()["paths"]
    found = [(verb.upper(), path) for path in paths for verb in paths[path] if verb != "get"]
    assert len(found) >= 6
    return [
        (verb, path.format(event_id=planned["id"], subject="prices"), bodies.get((verb, path), {}))
        for verb, path in found
    ]


async def state(rig):
    return rig.fleet.orders, await rig.get("events"), await rig.get("audit")


async def test_a_dry_run_changes_nothing_on_any_route(rig):
    requests = await changes(rig)
    for _ in ("steered", "released"):
        before = await state(rig)
        for verb, path, body in requests:
            answer = await rig.client.request(verb, f"{path}?dry_run=true", **body)
            assert answer.status_code in (200, 204), path
        assert await state(rig) == before
        await rig.client.post("/api/release")
    clash = await rig.client.post("/api/events?dry_run=true", json={"start": at(7200), **HOUR})
    assert clash.status_code == 409


async def test_what_a_route_would_ignore_is_refused(rig):
    requests = await changes(rig)
    before = await state(rig)

    async def blamed(verb, url, **body):
        answer = await rig.client.request(verb, url, **body)
        assert answer.status_code == 422, url
        return answer.json()["field"]

    for verb, path, body in requests:
        assert await blamed(verb, f"{path}?dryrun=true", **body) == "dryrun"
        assert await blamed(verb, f"{path}?dry_run", **body) == "dry_run"
        assert await blamed(verb, f"{path}?dry_run=true&dry_run=false", **body) == "dry_run"
        if not body:
            assert await blamed(verb, path, json={"dry_run": True}) == "dry_run"
            assert await blamed(verb, path, data={"dry_run": "true"}) == "body"
    twice = {"content": '{"duration_s": 60, "share": 0.1, "share": 1}'}
    json_type = {"content-type": "application/json"}
    assert await blamed("POST", "/api/events", headers=json_type, **twice) == "share"
    assert await blamed("GET", "/api/events?state=active") == "state"
    assert await state(rig) == before
    assert (await rig.client.post("/api/release", json={})).json()["released"]


async def test_a_standby_refuses_every_change_and_names_the_leader(rig):
    requests = await changes(rig)
    before = await state(rig)
    rig.operations.standing.leader = "http://first:8080/"
    for verb, path, body in requests:
        for query in ("", "?dry_run=true"):
            answer = await rig.client.request(verb, path + query, **body)
            assert answer.status_code == 409, path
            assert "http://first:8080/" in answer.json()["detail"]
    assert await state(rig) == before


async def test_names_in_any_script_are_kept_and_open_in_excel(rig):
    names = ["夏季\u3000ピーク", "اوج\u200cمصرف", "Pointe\xa0: 18\u202fh", "👩\u200d🔧 \U0001fae9"]
    assert (await rig.client.get("/api/events.csv")).content.startswith(b"id,")
    rig.client.headers["X-Operator"] = "%E5%B1%B1%E3%80%80%E7%94%B0"
    for hour, name in enumerate([*names, "\uff1d1+1"]):
        assert (await rig.plan(name=name, start=at(3600 * hour), **HOUR))["name"] == name
    assert (await rig.get("audit"))[0]["who"].startswith("山\u3000田")
    file = (await rig.client.get("/api/events.csv")).content
    assert file.startswith(codecs.BOM_UTF8)
    rows = csv.DictReader(io.StringIO(file.decode("utf-8-sig")))
    assert [row["name"] for row in rows] == [*names, "'\uff1d1+1"]


@pytest.mark.parametrize("name", ["\u3000\u200c", "a\u2028b", "a\x85b", "\u202egnp.exe"])
async def test_a_name_that_is_blank_or_breaks_its_line_is_refused(rig, name):
    answer = await rig.client.post("/api/events", json={"name": name, **HOUR})
    assert answer.json()["field"] == "name"


def test_a_signal_that_random_targets_would_ignore_is_refused():
    with pytest.raises(ValueError, match="--regulation and --random-targets"):
        aggregator.Options(regulation="signal.csv", random_targets="common")
