"""What reaches the aggregator on a broker that has no access list to protect anyone."""

import asyncio
import contextlib

import numpy as np
import pytest

from tests.live.cluster import started, table
from tests.live.tap import publications, tap
from thermofleet.demo.local_broker import free_port

HARMLESS = {
    "range": {"period", "min_kw", "max_kw", "baseline_kw", "rated_kw", "last_mean_kw"}
    | {"stored_kwh", "usual_kwh", "capacity_kwh", "holding_kw"},
    "status": {"state", "via", "off"},
    "meter": {"power_kw", "feeder"},
    "dispatch": {"baseline_kw", "target_kw", "shortfall_kw", "leading_since_s", "leader", "piece"},
    "clock": {"time_s", "speed"},
    "emulator": {"below", "in_band", "above", "starts", "lockout_breaks", "worst_excursion_c"},
}
STAMP = {"v", "session", "seq", "sent_s", "expires_s"}
PRIVATE = ("r_c_per_kw", "c_kwh_per_c", "cop", "lock_s", "min_c", "max_c", "start_c")


def write_fleet(path):
    """No private value is round, so none can turn up by chance."""
    low, high = (2.5, 1.5, 2.5, 170, 22, 26, 24, 2.5), (3.5, 2.5, 3, 190, 23, 27, 25, 3)
    rows = np.random.default_rng(1).uniform(low, high, (12, 8))
    lines = [f"home{n},{','.join(map(str, row))}" for n, row in enumerate(rows)]
    path.write_text("\n".join([f"id,{','.join(PRIVATE)},rated_kw", *lines]))


def numbers(messages):
    return {v for _, fields in messages for v in fields.values() if isinstance(v, float)}


@pytest.mark.faults
async def test_nothing_that_the_aggregator_receives_is_private(local_broker, tmp_path):
    write_fleet(tmp_path / "fleet.csv")
    fleet = ("--fleet", tmp_path / "fleet.csv")
    operations = ("--port", free_port(), "--data-dir", tmp_path / "history")
    run = ("--hours", 0.55, "--speed", 1e6, "--wait-for", 2, "--patience-s", 60)
    async with (
        tap(local_broker.port) as (aggregator_url, to_aggregator),
        tap(local_broker.port) as (agents_url, to_agents),
    ):
        with contextlib.ExitStack() as roles:
            for command in (
                ("aggregator", "--broker", aggregator_url, "--clock", "plant", *operations),
                ("agent", "--broker", agents_url, *fleet),
                ("plant", "--broker", local_broker.url, *fleet, *run, "--out", tmp_path / "run"),
            ):
                last = roles.enter_context(started(*command))
            assert await asyncio.to_thread(last.wait, 250) == 0

    heard = list(publications(to_aggregator))
    for topic, fields in heard:
        assert set(fields) - STAMP <= HARMLESS[topic.rsplit("/", 1)[1]], topic
    ranges = [fields for topic, fields in heard if topic.endswith("/range")]
    assert sum("last_mean_kw" in fields for fields in ranges) >= 12

    temperatures = {f["temp_c"] for _, f in publications(to_agents) if "temp_c" in f}
    assert len(temperatures) > 300
    homes = table(tmp_path / "run" / "devices.csv")
    parameters = {value for column in PRIVATE for value in homes[column]}
    assert numbers(heard) >= set(homes["rated_kw"])
    assert not numbers(heard) & (temperatures | parameters)
