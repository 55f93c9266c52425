"""A mixed fleet as real processes, and as containers."""

import statistics

import pytest

from benchmarks.inputs import write_signal
from benchmarks.loads import MIX
from tests.compose.stack import DEVICES, Stack, soon
from tests.live.cluster import summary, table, thermofleet
from thermofleet import Scenario, simulate
from thermofleet.demo.local_broker import free_port


def test_the_demo_has_the_simulators_baseline_and_follows_a_signal(tmp_path):
    flags = {"mix": MIX, "devices": 100, "outdoor_c": -3, "start": "02-20T07:00", "hours": 0.3}
    flags |= {"regulation": write_signal(tmp_path / "signal.csv"), "capacity": 0.4}
    words = [
        word for name, value in flags.items() for word in (f"--{name}".replace("_", "-"), value)
    ]
    out = tmp_path / "run"
    ran = thermofleet("demo", *words, "--speed", 1e6, "--port", free_port(), "--out", out)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    simulated, figures = simulate(Scenario(**flags)), summary(out)["figures"]
    baseline_kw = table(out / "fleet.csv")["baseline_kw"]
    assert baseline_kw.mean() == pytest.approx(simulated.baseline_kw.mean(), rel=0.02)
    assert figures["precision"] > simulated.figures.precision - 0.15
    assert (figures["lockout_breaks"], figures["strip_kwh"]) == (0, 0)
    assert figures["hot_water_l"] == pytest.approx(simulated.figures.hot_water_l)


@pytest.mark.docker
@pytest.mark.timeout(2400)
def test_the_cluster_runs_a_mix():
    stack, powers_kw = Stack(mix=MIX), []
    try:
        stack.up()
        target_kw = round(1.3 * stack.wait_for_online(DEVICES)["baseline_kw"])
        stack.api(
            "POST", "events", json={"kind": "setpoint", "power_kw": target_kw, "duration_s": 7200}
        )

        def holds_it():
            powers_kw.append(stack.status()["power_kw"] or 0.0)
            errors_kw = [abs(power_kw - target_kw) for power_kw in powers_kw[-10:]]
            return len(errors_kw) == 10 and statistics.mean(errors_kw) < 0.04 * target_kw

        soon(holds_it)
        devices = stack.api("GET", "devices")
        assert sum(device["id"].startswith("fr") for device in devices) == DEVICES // 5
        assert {device["rated_kw"] for device in devices} == {None}
    finally:
        stack.remove()
