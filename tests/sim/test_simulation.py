"""A caller's own controller, and the Gymnasium environment around it."""

import json
import re
import runpy
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from tests.faults.audit import Audit
from thermofleet import InputError, Scenario, Simulation, load, simulate
from thermofleet.gym import FleetEnv

MIX = "ac=3,heat-pump=3,water-heater=2,fridge=2"


def small(**flags):
    return Scenario(**{"devices": 200, "hours": 0.6} | flags)


@pytest.mark.parametrize(
    "flags",
    [{}, {"delay_s": 8, "loss": 0.1}, {"mix": MIX, "outdoor_c": 0}, {"controller": "paper"}],
)
def test_stepping_our_controller_is_simulate_and_looking_changes_nothing(flags, signal):
    scenario = small(regulation=signal, **flags)
    sim, rows = Simulation(scenario), []
    while not sim.done:
        rows.append((sim.time_s, sim.power_kw, sim.target_kw, sim.baseline_kw, sim.outdoor_c))
        sim.temp_c[:], sim.on[:] = 0, True
        sim.step()
    whole = simulate(scenario)
    names = ["time_s", "power_kw", "target_kw", "baseline_kw", "outdoor_c"]
    assert np.array_equal(rows, np.transpose([getattr(whole, name) for name in names]))
    assert sim.result().figures == whole.figures
    assert sim.result().own_steps is None


@pytest.mark.parametrize(
    "order",
    [
        lambda sim: {"on": np.ones(40, bool)},
        lambda sim: {"on": [0] * 40},
        lambda sim: {"on": ~sim.on},
        lambda sim: {"trim": 1e9 if sim.time_s % 4 else -1},
    ],
)
def test_no_order_breaks_a_lockout_or_a_band(order, mixed_fleet, tmp_path):
    sim = Simulation(Scenario(fleet=mixed_fleet, hours=3))
    while not sim.done:
        sim.step(**order(sim))
    sim.result().save(tmp_path)
    audit, ours = Audit(tmp_path), simulate(sim.scenario).figures
    assert audit.lockout_breaks() == 0
    assert audit.excursion_c((-10, -10)) < 0.01
    assert sim.result().figures.starts_per_hour > 1.5 * ours.starts_per_hour
    assert "your own controller" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert sum(load(tmp_path).own_steps.values()) == 5400


@pytest.mark.parametrize(("delay_s", "steps"), [(2, 1), (10, 5)])
def test_a_wish_comes_true_after_the_delay_for_that_device_alone(delay_s, steps):
    sim = Simulation(small(delay_s=delay_s))
    chosen = np.abs(np.where(sim.on, 0, sim.temp_c) - 25).argmin()
    wanted, seen = sim.on, []
    wanted[chosen] = True
    for _ in range(steps):
        sim.step(on=wanted)
        seen.append(bool(sim.on[chosen]))
    assert seen == [False] * (steps - 1) + [True]
    assert sim.locked[chosen]
    assert sim.power_kw == pytest.approx(sim.rated_kw[sim.on].sum())
    assert ((sim.on != wanted) & (np.abs(sim.temp_c - 25) < 1.9)).sum() == 0


def test_wishes_are_lost_as_messages_are():
    def started(loss):
        sim = Simulation(small(devices=2000, loss=loss))
        before = sim.on.sum()
        sim.step(on=np.ones(2000, bool))
        return sim.on.sum() - before

    assert started(0.3) / started(0) == pytest.approx(0.7, abs=0.05)


def test_a_trim_starts_about_that_share_of_those_at_rest():
    sim = Simulation(small(devices=20_000))
    resting = (~sim.on).sum()
    sim.step(trim=np.array([0.01]))
    assert 0.01 < 1 - (~sim.on).sum() / resting < 0.03


def test_our_controller_takes_over_again():
    sim = Simulation(small(devices=1000, hours=0.45, score_from_h=0.2))
    while not sim.done:
        sim.step(on=np.zeros(1000, bool)) if sim.time_s < 60 else sim.step()
    assert sim.result().power_kw[20] < 0.5 * sim.target_kw
    assert sim.result().figures.error_pct_of_mean < 1


def test_a_run_can_be_scored_midway_and_go_on(signal):
    sim = Simulation(small(regulation=signal))
    for _ in range(100):
        sim.step()
    early = sim.result()
    while not sim.done:
        sim.step()
    assert len(early.time_s) == 101
    assert np.array_equal(early.power_kw, sim.result().power_kw[:101])
    assert sim.result().figures == simulate(sim.scenario).figures
    with pytest.raises(InputError, match="the run is over"):
        sim.step()


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        ({"trim": float("nan")}, "one finite number"),
        ({"trim": "0.1"}, "one finite number"),
        ({"trim": np.zeros(2)}, "one finite number"),
        ({"on": [True]}, r"shape \(1,\), for 200"),
        ({"on": [0.5] * 200}, "True or False"),
        ({"on": [True] * 200, "trim": 0}, "not both"),
    ],
)
def test_a_bad_order_is_refused_and_takes_no_step(order, cause):
    sim = Simulation(small())
    with pytest.raises(InputError, match=cause):
        sim.step(**order)
    assert (sim.time_s, sim.result().own_steps) == (0, None)


def test_devices_that_would_ignore_an_order_say_so():
    with pytest.raises(InputError, match="thermostat devices take no"):
        Simulation(small(controller="thermostat")).step(trim=0.1)


@pytest.mark.parametrize("options", [{}, {"action": "on", "see_rooms": True}])
def test_the_environment_passes_gymnasiums_checker(options):
    env = gymnasium.make("thermofleet.gym:Thermofleet-v0", scenario=small(), **options)
    with warnings.catch_warnings(action="error"):
        check_env(env.unwrapped)
    shape = env.observation_space["place"].shape if options else env.observation_space.shape
    assert shape == ((200,) if options else (5,))


def test_an_episode_is_a_run_and_its_rewards_are_its_errors(signal, tmp_path):
    env = FleetEnv(small(regulation=signal, hours=0.2, devices=1000))
    seen, rewards, over = env.reset(seed=3)[0], [], False
    while not over:
        seen, reward, _, over, _ = env.step(np.array([20 * (seen[1] - seen[0])]))
        rewards.append(reward)
    result = env.simulation.result()
    errors = np.abs(result.power_kw - result.target_kw) / env.simulation.rated_kw.sum()
    assert rewards[:-1] == pytest.approx(-errors[1:])
    assert result.figures.precision > 0.85
    result.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["scenario"]["seed"] == 3
    assert env.reset()[1] != env.reset(seed=3)[1]


@pytest.mark.parametrize(("name", "most_pct"), [("pi_trim", 0.45), ("every_room", 0.07)])
def test_the_examples_track_about_as_well_as_ours(name, most_pct, capsys):
    runpy.run_path(str(Path(__file__).parents[2] / f"examples/{name}.py"))
    theirs, ours = map(float, re.findall(r"([\d.]+)% error", capsys.readouterr().out))
    assert max(theirs, ours) <= most_pct
    assert (theirs < ours) == (name == "every_room")
