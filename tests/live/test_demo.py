"""Whole runs of the demo, as processes on a real broker."""

import asyncio
import json
import math
import random

import numpy as np
import pytest

import thermofleet as api
from tests.live.cluster import summary, table, thermofleet
from thermofleet.common.broker import Broker
from thermofleet.common.link import Link
from thermofleet.common.topics import Topics
from thermofleet.demo.local_broker import free_port

HOURS = 0.6


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    signal = tmp_path_factory.mktemp("signal") / "signal.csv"
    rows = (f"{s},{math.sin(s / 130) * math.cos(s / 410):.4f}" for s in range(0, 3600, 2))
    signal.write_text("\n".join(["seconds,signal", *rows]))
    return {"devices": 120, "hours": HOURS, "outdoor_c": 35, "regulation": signal}


def demo(scenario, out, *more):
    flags = [word for k, v in scenario.items() for word in (f"--{k.replace('_', '-')}", v)]
    ran = thermofleet("demo", *flags, "--speed", 1e6, "--port", free_port(), "--out", out, *more)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


@pytest.fixture(scope="module")
def run(scenario, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    return out, demo(scenario, out)


def test_the_demo_prints_its_link_and_figures_and_writes_its_folder(run):
    out, printed = run
    assert "/#token=" in printed
    assert "Lockout breaks" in printed
    names = {
        "devices.csv",
        "fleet.csv",
        "switches.csv",
        "summary.json",
        "report.html",
    }
    assert {path.name for path in out.iterdir()} == names
    assert table(out / "fleet.csv")["time_s"].tolist() == list(range(0, 2160, 2))
    live = summary(out)["live"]
    assert live["complete"]
    assert (live["followers_lost"], live["steps_without_dispatch"]) == (0, 0)
    assert not live["dropped_messages"]


def test_a_speed_that_no_machine_can_keep_is_owned_up_to(run):
    out, printed = run
    assert "slowed from" in printed
    assert summary(out)["live"]["kept_speed"] < 1e5


def test_the_switches_alone_give_the_recorded_power_and_keep_the_lockout(run):
    homes, fleet, switches = (table(run[0] / f"{n}.csv") for n in ("devices", "fleet", "switches"))
    power_kw = np.zeros(len(fleet))
    for home in homes:
        own = switches[switches["id"] == home["id"]]
        assert (np.diff(own["time_s"]) >= home["lock_s"]).all()
        states = np.append(home["start_on"], own["on"])
        assert (np.diff(states) != 0).all()
        on = states[np.searchsorted(own["time_s"], fleet["time_s"], side="right")]
        power_kw += home["rated_kw"] * on
    assert len(switches) > 100
    assert power_kw == pytest.approx(fleet["power_kw"], abs=1e-3)


def test_the_cluster_agrees_with_the_simulator(run, scenario):
    """Each figure is within five standard deviations of thirty simulations of the same homes."""
    out, _ = run
    same = scenario | {"devices": None, "fleet": out / "devices.csv"}
    results = [api.simulate(api.Scenario(**same, seed=seed)) for seed in range(30)]
    assert table(out / "fleet.csv")["target_kw"] == pytest.approx(results[0].target_kw, abs=1e-3)
    live = summary(out)["figures"]
    for name in ("settled_error_pct_of_rated", "precision", "starts_per_hour"):
        simulated = [getattr(result.figures, name) for result in results]
        assert live[name] == pytest.approx(np.mean(simulated), abs=5 * np.std(simulated)), name
    assert live["avoidable_excursion_c"] <= 0.005


def test_a_poor_meter_reaches_the_aggregator_but_not_the_record(run, scenario, tmp_path):
    poor = {"hours": 0.1, "meter_noise": 0.1, "meter_every_s": 10}
    demo(scenario | poor, tmp_path)
    exact, fleet = (table(out / "fleet.csv")[:180] for out in (run[0], tmp_path))
    exact_kw, poor_kw = (np.std(rows["power_kw"] - rows["target_kw"]) for rows in (exact, fleet))
    assert exact_kw < poor_kw
    assert np.std(np.diff(fleet["power_kw"])) < 0.05 * fleet["power_kw"].mean()  # Half the noise.
    assert np.isin(
        fleet["time_s"][1:][np.diff(fleet["power_kw"]) != 0],
        table(tmp_path / "switches.csv")["time_s"],
    ).all()


def spoiled(payload, rng):
    """A real message, made unacceptable in one of the ways that the protocol names."""
    fields = json.loads(payload)
    loud = {"on": not fields.get("on"), "probability": 1.0, "power_kw": 0.0, "temp_c": 40.0}
    value = rng.choice([name for name, v in fields.items() if isinstance(v, float)])
    fresh = fields | loud | {"seq": fields["seq"] + 1}
    changed = rng.choice(
        [
            fields,
            fields | loud | {"seq": fields["seq"] - 1},
            fresh | {"session": "late", "sent_s": 1.0, "expires_s": 2.0},
            fresh | {value: math.nan},
            fresh | {"sent_s": -1.0},
            fresh | {"v": 2},
            fresh | {"padding": "x" * 5000},
        ]
    )
    return rng.choice([json.dumps(changed).encode()] * 3 + [payload[:-9], rng.randbytes(40)])


@pytest.mark.faults
@pytest.mark.parametrize("each_broker", ["nats"], indirect=True)
async def test_bad_messages_change_nothing(run, scenario, each_broker, tmp_path):
    """On the other broker, and with spoiled copies of its traffic, every switch is the same."""
    rng, ours = random.Random(0), set()
    async with Link(Broker.parse(each_broker.url)) as link:

        def echo(packet):
            if packet.payload not in ours and b'"seq"' in packet.payload and rng.random() < 0.2:
                ours.update([bad := spoiled(packet.payload, rng), packet.payload])
                link.publish(packet.topic, bad)

        link.subscribe(f"{Topics('demo').root}/#", echo)
        await link.require(30)
        printed = await asyncio.to_thread(demo, scenario, tmp_path, "--broker", each_broker.url)

    assert len(ours) > 1000
    for role in ("plant", "agent", "aggregator"):
        assert f"thermofleet {role}: dropped a message" in printed
    assert printed.count("dropped a message") < len(ours) / 10
    assert "unhandled" not in printed
    assert (tmp_path / "switches.csv").read_text() == (run[0] / "switches.csv").read_text()
