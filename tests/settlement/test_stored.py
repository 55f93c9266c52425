"""The control group's sums and the matched days, through the history and the API."""

import csv
import io
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.operator.rig import NOON_S, at, open_rig
from thermofleet.aggregator.history import power, schema
from thermofleet.common.holdout import GroupSums, Tally

DAY_S = 86400


def tally(event, until_s, hours, homes=90):
    sums = GroupSums()
    for number in range(10):
        sums.add(True, hours * (9 + 2 * (number % 2)), 20.0)
    for _ in range(homes):
        sums.add(False, 0.0, 20.0)
    return Tally(event["id"], NOON_S + until_s, sums, NOON_S - 9000)


async def store_day(rig, days_ago, power_kw, driver="baseline"):
    noon_s = int(NOON_S - days_ago * DAY_S)
    times_s = [*range(noon_s - 4 * 3600, noon_s - 3600, 2), *range(noon_s, noon_s + 2400, 2)]
    samples = [power.Sample(t, power_kw, None, 1.0, 0.0, 2.0, False, None) for t in times_s]
    period = power.Period(noon_s, noon_s + 1800, driver, 1.0, 0.0, 2.0, 2.0, 1)
    await rig.operations.database.write(power.store, samples, [period], 90)


async def table(rig, path, **params):
    answer = await rig.client.get(f"/api/{path}", params=params)
    return list(csv.DictReader(io.StringIO(answer.raise_for_status().text)))


async def test_all_three_figures_survive_a_restart_and_their_intervals_add_up(tmp_path):
    async with open_rig(tmp_path) as rig:
        for days_ago in (6, 7, 13, 20, 21):  # It is a Saturday.
            await store_day(rig, days_ago, *((5.0, "operator") if days_ago == 7 else (800.0,)))
        await store_day(rig, 0, 880.0)
        shed = await rig.plan(start=at(600), duration_s=1800)
        rig.run(1800, power_kw=100.0)
        rig.run(600, power_kw=100.0, tally=tally(shed, 1800, 1 / 3))
        rig.run(10, tally=tally(shed, 2400, 1 / 2))
        so_far = await rig.get(f"events/{shed['id']}")
        assert so_far["result"]["control_delivered_kwh"] == pytest.approx(450)
    async with open_rig(tmp_path, start_s=9000) as rig:
        rig.run(10, tally=tally(shed, 2400, 1 / 2, homes=30))  # Fewer answer a second time.
        result = (await rig.get(f"events/{shed['id']}"))["result"]
        assert result["final"]
        assert result["control_low_kwh"] < 440 < 460 < result["control_high_kwh"]
        assert (result["control_homes"], result["control_settled_s"]) == (10, 9600)
        assert result["day_matched_days"] == [
            "2026-07-11",
            "2026-07-12",
            "2026-07-19",
            "2026-07-26",
        ]
        rows, (event,) = await table(rig, "intervals.csv"), await table(rig, "events.csv")
        assert [row["start"][11:16] for row in rows] == ["12:10", "12:15", "12:30"]
        for name, kwh in (("", 450), ("control_", 450), ("day_matched_", 800 * 1.1 / 2 - 50)):
            assert result[f"{name}delivered_kwh"] == pytest.approx(kwh)
            assert float(event[f"{name}delivered_kwh"]) == pytest.approx(kwh)
            assert sum(float(row[f"{name}delivered_kwh"]) for row in rows) == pytest.approx(kwh)
        assert len(await table(rig, "intervals.csv", event_id=shed["id"], minutes=5)) == 6
        for params, status in (({"minutes": 7}, 422), ({"event_id": "none"}, 404)):
            assert (await rig.client.get("/api/intervals.csv", params=params)).status_code == status


def test_the_released_history_gains_the_new_tables_and_loses_no_row(tmp_path):
    def contents(db):
        names = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {name: db.execute(f"SELECT * FROM {name}").fetchall() for (name,) in names}

    path = tmp_path / "history.sqlite"
    shutil.copyfile(Path(__file__).parents[1] / "released/files/history/history.sqlite", path)
    with closing(sqlite3.connect(path)) as db:
        before = contents(db)
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
    for _ in range(2):
        with closing(schema.open_to_write(path)) as db:
            after = contents(db)
            assert after.items() >= (before | {"tallies": [], "alerts": []}).items()
    assert before["samples"]
