"""The live aggregator plans by what it is told, and says when that runs out."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.planning.live import serving, tell
from tests.roles.memory import ORIGIN_S, Fleet
from thermofleet.aggregator.control.orders import Event

TARIFF = "time,price_per_mwh\n00:00,30\n12:00,300\n15:00,30\n"
"""The fleet's clock starts at 08:00."""


def at(after_h):
    return datetime.fromtimestamp(ORIGIN_S + 3600 * after_h, UTC).isoformat()


def test_the_plan_yields_to_an_event_and_glides_back_when_prices_run_out():
    fleet = Fleet(12)
    fleet.clock.time_s, fleet.clock.origin_s = -30.0, ORIGIN_S
    tell(fleet, "prices", [20, 20, 400], after_s=-1800)
    now = fleet.run(400).snapshot
    assert now.driver == "plan"
    assert now.target_kw > 1.5 * now.baseline_kw
    assert now.alerts == ()
    window = {"start_s": ORIGIN_S + 400, "end_s": ORIGIN_S + 500}
    event = Event(id="e", name="", source="openadr", kind="setpoint", value=3.0, **window)
    fleet.core.orders = replace(fleet.core.orders, events=(event,))
    assert (fleet.run(60).snapshot.driver, fleet.snapshot.target_kw) == ("openadr", 3.0)
    dear = fleet.run(3160).snapshot
    assert dear.driver == "plan"
    assert dear.target_kw < 0.5 * dear.baseline_kw
    ended = fleet.run(1840).snapshot
    assert (ended.driver, ended.target_kw) == ("baseline", ended.baseline_kw)
    assert "no_prices" in ended.alerts
    steps_kw = np.diff([snapshot.target_kw for snapshot in fleet.snapshots[-921:]])
    assert np.abs(steps_kw).max() < 0.005 * ended.rated_kw


def test_impossible_values_are_dropped():
    fleet = Fleet(2)
    tell(fleet, "weather", [35, 350])
    assert fleet.core.foresight.forecasts.weather is None


async def test_an_upload_is_planned_by_and_outlasts_a_restart(tmp_path):
    async with serving(tmp_path) as (fleet, client):
        assert "No prices" in (await client.get("/api/plan")).json()["no_plan"]
        dry = await client.put("/api/forecasts/prices?dry_run=true", content=TARIFF)
        assert (dry.json()["most"], dry.json()["stored"]) == (300, False)
        assert not fleet.core.foresight.forecasts.priced
        assert (await client.put("/api/forecasts/prices", content=TARIFF)).json()["stored"]
        promised_kw = fleet.snapshot.target_kw
        assert fleet.run(20).snapshot.target_kw == pytest.approx(promised_kw)
        coming = (await client.get("/api/plan")).json()["coming"]
        assert coming["cost"] < 0.8 * coming["baseline_cost"]
        assert coming["carbon_kg"] is None
        dear = [slot for slot in coming["slots"] if slot["price_per_mwh"] == 300]
        assert sum(s["power_kw"] for s in dear) < 0.4 * sum(s["baseline_kw"] for s in dear)
    async with serving(tmp_path) as (fleet, client):
        assert fleet.run(20).snapshot.driver == "plan"
        (await client.delete("/api/forecasts/prices")).raise_for_status()
        assert fleet.run(20).snapshot.driver == "baseline"


@pytest.mark.parametrize(
    ("subject", "body", "cause"),
    [
        (
            "prices",
            "time,price_per_mwh\n2020-01-01 00:00,3\n2020-01-01 01:00,4\n",
            "the file ends here",
        ),
        ("weather", "time,temperature\n00:00,30\n23:00,31\n", "weather_unit"),
        ("carbon", "", "empty"),
    ],
)
async def test_a_bad_upload_is_refused_with_its_cause(tmp_path, subject, body, cause):
    async with serving(tmp_path, Fleet(2).run(40)) as (fleet, client):
        answer = await client.put(f"/api/forecasts/{subject}", content=body)
        assert answer.status_code == 422
        assert cause in answer.json()["detail"]
        assert not any(fleet.core.foresight.forecasts)


async def test_reach_and_previews_follow_the_weather_of_their_own_hours(tmp_path):
    fleet = Fleet(12)
    tell(fleet, "weather", [35, 35, 29, 29, 41, 41, 35], step_s=8 * 3600, after_s=-60)
    async with serving(tmp_path, fleet.run(40)) as (_, client):
        reach = (await client.get("/api/reach")).json()
        assert len(reach["start"]) >= 72
        brief, *_, long = (np.array(shed["mean_kw"]) for shed in reach["sheds"])
        assert (long < brief).all()
        assert (brief <= np.array(reach["baseline_kw"]) + 0.01).all()
        for after_h, outdoor_c in ((20, 29), (34, 41)):
            shed = {"start": at(after_h), "duration_s": 7200}
            preview = (await client.post("/api/events?dry_run=true", json=shed)).json()["preview"]
            usual_kwh = 2 * fleet.snapshot.baseline_kw * (outdoor_c - 25) / 10
            assert preview["outdoor_c"] == pytest.approx(outdoor_c)
            assert preview["baseline_kwh"] == pytest.approx(usual_kwh, rel=0.03)
            assert (preview["holds_s"] == 7200) == (outdoor_c == 29)
