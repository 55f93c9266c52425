"""Old agents under a new aggregator, and the reverse."""

import json
import math

import pytest

from tests.live.cluster import table
from tests.released.programs import TODAY

pytestmark = pytest.mark.faults


@pytest.mark.parametrize("old", ["agent", "aggregator"])
def test_a_mixed_fleet_follows_its_target(old, released, local_broker, tmp_path):
    """It crosses into a second period. The released plant is the judge."""
    agent, aggregator = (released, TODAY) if old == "agent" else (TODAY, released)
    signal, out = tmp_path / "signal.csv", tmp_path / "run"
    rows = (f"{t},{math.sin(math.tau * t / 900):.3f}\n" for t in range(0, 3000, 2))
    signal.write_text("seconds,signal\n" + "".join(rows))
    broker, homes = ("--broker", local_broker.url), ("--devices", 200)
    operations = ("--port", 0, "--data-dir", tmp_path / "history")
    pace = ("--hours", 0.7, "--speed", 1e6, "--wait-for", 2, "--patience-s", 120)
    with (
        aggregator.started(
            "aggregator", *broker, *operations, "--clock", "plant", "--regulation", signal
        ),
        agent.started("agent", *broker, *homes),
    ):
        released.run("plant", *broker, *homes, *pace, "--out", out)
    summary, steps = json.loads((out / "summary.json").read_text()), table(out / "fleet.csv")
    asked = steps["target_kw"] / steps["baseline_kw"]
    assert (asked.min(), asked.max()) == pytest.approx((0.75, 1.25), abs=0.01)
    assert summary["figures"]["lockout_breaks"] == 0
    assert summary["figures"]["avoidable_excursion_c"] < 0.1
    assert summary["figures"]["precision"] > 0.9
    assert summary["live"]["dropped_messages"] == {}
