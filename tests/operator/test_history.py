import asyncio
import contextlib
import sqlite3
import threading

import pytest

from tests.operator.rig import at, event, open_rig
from tests.waiting import until
from thermofleet.aggregator.history import order_tables, schema
from thermofleet.common.errors import InputError

DAY_S = 86400


def sql(folder, script):
    with contextlib.closing(sqlite3.connect(folder / "history.sqlite", isolation_level=None)) as db:
        return db.execute(script).fetchall()


@contextlib.asynccontextmanager
async def stuck(run, threads=1):
    """Keep the history's writer, or its readers, busy as a hung disk would."""
    free, began = threading.Event(), []
    jobs = asyncio.gather(*(run(lambda db: (began.append(1), free.wait())) for _ in range(threads)))
    await until(lambda: len(began) == threads)
    try:
        yield
    finally:
        free.set()
        await jobs


async def test_long_charts_agree_with_the_samples_and_show_gaps(rig):
    rig.run(900, power_kw=100.0)
    rig.run(600, power_kw=None)
    rig.run(300, power_kw=500.0)
    rig.run(1800, power_kw=None)
    month = await rig.get("power", end=at(7200), duration_s=30 * DAY_S)
    assert (month["step_s"], len(month["power_kw"])) == (3600, 720)
    assert month["power_kw"][-3:-1] == [None, 200]
    day = await rig.get("power", end=at(1800), duration_s=DAY_S)
    assert day["power_kw"][-15:] == [100] * 8 + [None] * 4 + [500] * 3
    assert day["target_kw"][-16:] == [None] + [1000] * 15
    periods = [(p["start"][11:16], p["power_kw"]) for p in await rig.get("periods")]
    assert periods == [("13:00", 1000), ("12:30", None), ("12:00", 200)]


async def test_a_released_fleet_is_charted_with_no_target(rig):
    rig.run(60)
    await rig.client.post("/api/release")
    rig.run(180)
    day = await rig.get("power", end=at(240), duration_s=DAY_S)
    assert (day["target_kw"][-2:], day["power_kw"][-2:]) == ([1000, None], [1000, 1000])


async def test_a_late_tick_leaves_no_gap(rig):
    for time_s in (2, 2, 6, 8, 14):
        rig.tick(time_s)
    assert (await rig.get("power", duration_s=16))["power_kw"] == [1000] * 5 + [None, None, 1000]


async def test_old_power_goes_but_results_stay_and_a_wrong_clock_erases_nothing(tmp_path):
    async with open_rig(tmp_path, retention_days=2) as rig:
        await rig.plan(duration_s=360)
        rig.run(3000)

        async def days_after(day):
            rig.tick(day * DAY_S)
            await rig.get("events")
            tables = ("samples", "means", "periods")
            found = [sql(tmp_path, f"SELECT DISTINCT time_s / {DAY_S} FROM {t}") for t in tables]
            (days,) = {tuple(sorted(day - 20666 for (day,) in rows)) for rows in found}
            return days

        assert await days_after(20_000) == (0, 20_000)
        assert await days_after(1) == (0, 1, 20_000)
        assert await days_after(2) == (1, 2, 20_000)
        assert await days_after(3) == (1, 2, 3)
        assert (await rig.get("events"))[0]["result"]["delivered_kwh"] == pytest.approx(100)


async def test_events_and_the_log_are_bounded_and_unpaid_events_push_out_no_result(
    rig, monkeypatch
):
    monkeypatch.setattr(order_tables, "MAX_EVENTS", 2)
    monkeypatch.setattr(order_tables, "MAX_AUDIT_ENTRIES", 3)
    await rig.plan(duration_s=60, name="Paid")
    prices = [event(4000 + n, 5000, id=f"{n}", name=f"{n}", kind="unsupported") for n in range(5)]
    await rig.operations.sync_openadr(prices)
    for time_s in (6000, DAY_S):
        rig.tick(time_s)
        await rig.get("events")
    assert [row["name"] for row in await rig.get("events")] == ["4", "3", "Paid"]
    assert [row["name"] for row in await rig.get("events", with_result=True)] == ["Paid"]
    assert len(await rig.get("audit")) == 3


async def test_a_hung_disk_holds_up_no_tick_release_or_utility(rig, monkeypatch):
    monkeypatch.setattr("thermofleet.aggregator.orders.standing._RELEASE_WAIT_S", 0.05)
    async with stuck(rig.operations.database.write):
        await rig.operations.sync_openadr([event(0, 600)])
        rig.run(60)
        assert (await rig.client.get("/api/status")).json()["driver"] == "openadr"
        assert (await rig.client.post("/api/release")).json() == {"released": True, "stored": False}
        assert rig.fleet.orders.released
    assert len(await rig.get("audit")) == 2
    assert (await rig.get("power", duration_s=60))["power_kw"] == [0] * 30


async def test_a_release_outranks_a_resume_that_was_still_being_written(rig, tmp_path):
    standing = rig.operations.standing
    await standing.release("first")
    async with stuck(rig.operations.database.write):
        jobs = asyncio.gather(standing.resume("second"), standing.release("third"))
        await asyncio.sleep(0)
    await jobs
    assert rig.fleet.orders.released
    assert sql(tmp_path, "SELECT value FROM orders WHERE name = 'released'") == [("true",)]


async def test_slow_queries_hold_up_no_change(rig):
    async with stuck(rig.operations.database.read, threads=2):
        await rig.plan(duration_s=60)
        rig.run(10)
        assert (await rig.client.get("/api/status")).json()["target_kw"] == 0


async def test_a_full_disk_is_a_507_that_changes_nothing(rig):
    await rig.operations.database.write(
        lambda db: db.execute("PRAGMA max_page_count = 1").fetchall()
    )
    file = "time,power_kw\n" + "\n".join(f"{at(60 * n)},900" for n in range(2000))
    answer = await rig.client.put("/api/schedule", content=file)
    assert (answer.status_code, rig.fleet.orders.schedule) == (507, None)
    assert await rig.get("audit") == []


async def test_an_older_file_is_migrated_whole_or_not_at_all(tmp_path, monkeypatch):
    async with open_rig(tmp_path) as rig:
        await rig.plan(duration_s=60)
    released, added = schema.MIGRATIONS, "ALTER TABLE audit ADD COLUMN reason TEXT"
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, f"{added}; SELECT * FROM missing"])
    with pytest.raises(InputError, match="no such table"):
        schema.open_to_write(tmp_path / "history.sqlite")
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, added])
    schema.open_to_write(tmp_path / "history.sqlite").close()
    assert sql(tmp_path, "PRAGMA user_version") == [(len(released) + 1,)]
    assert sql(tmp_path, "SELECT action, reason FROM audit") == [("event planned", None)]


def scribble(path, offset):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * 4096)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: sql(path.parent, "PRAGMA user_version = 99"), "version 99, from a newer"),
        (lambda path: sql(path.parent, "PRAGMA application_id = 1"), "other program's"),
        (lambda path: sql(path.parent, "INSERT INTO events VALUES ('a', 0, 0, 0, '{')"), "damaged"),
        (lambda path: scribble(path, 0), "damaged"),
        (lambda path: scribble(path, 4096), "damaged"),
    ],
)
async def test_a_file_that_cannot_be_used_is_refused_and_left_alone(tmp_path, spoil, cause):
    path = tmp_path / "history.sqlite"
    schema.open_to_write(path).close()
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        async with open_rig(tmp_path):
            pass
    assert path.read_bytes() == before
